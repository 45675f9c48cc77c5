"""How far a row, a cost or the gap may be missed. The formulas are in the package's docstring."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._formulas.fused import fused
from .._formulas.vectors import largest, smallest, total
from .._model.model import Model

# Of a sum's absolute terms: the error of adding them in float64, and of rounding its solution.
ROUNDING = 4 * float(np.finfo(float).eps)
# The largest relative miss that is put down to rounding, unless `tol` is larger. With a tenth of
# 1e-6, the miss and the uncertainty in it together stay below that.
MOST_HIDDEN = 1e-7
# A large bound is often an offset, beside which a conflict of one unit is still a conflict. So a
# bound counts in full only up to LARGE, and past that with a share that float64 can still resolve.
LARGE, SHARE_OF_LARGE = 1e5, 1e-4
# A cost that is missed by this share of its own terms passes only by its floor: it is ignored.
IGNORED = 1e-3


class Scale(NamedTuple):
    """The sizes against which the rows (B, m), or the costs (B, n), are measured."""

    terms: Array  # the sum of the absolute terms
    floor: Array
    resolution: Array  # what the problem's least nonzero number amounts to in this sum


class Allowance(NamedTuple):
    """For each sum."""

    allowed: Array  # the miss that passes
    doubt: Array  # the rounding error beyond that, which only an exact sum can rule out


@fused
def row_scale(model: Model, terms: Array) -> Scale:
    """For a point whose rows have the absolute terms `|A| |x|`."""
    return _scale(terms, model.A.norms.rows, _least_nonzero(_all_bounds(model)))


def largest_bound(model: Model) -> Array:
    """The largest finite one (B, 1), as a guess at how far a variable could go."""
    bounds = _all_bounds(model)
    return largest(np.where(np.isinf(bounds), 0.0, abs(bounds)))


def _all_bounds(model: Model) -> Array:
    """In the units of x."""
    norms = model.A.norms.rows
    bounds = model.lower, model.upper, model.row_lower / norms, model.row_upper / norms
    return np.concatenate(bounds, axis=1)


@fused
def cost_scale(model: Model, terms: Array) -> Scale:
    """For duals whose columns have the absolute terms `|A|ᵀ|y|`."""
    return _scale(terms, model.A.norms.columns, least_cost(model))


def least_cost(model: Model) -> Array:
    """The least nonzero cost for each unit of its column (B, 1); infinite if there are no costs."""
    return _least_nonzero(model.c / model.A.norms.columns)


def _least_nonzero(values: Array) -> Array:
    return smallest(np.where(values == 0, np.inf, abs(values)))


def _scale(terms: Array, norms: Array, least: Array) -> Scale:
    """The floor is one where there is no point to go by, and its terms are NaN."""
    mean = total(terms) / total(norms)  # of |x| or |y|, weighted by the entries that they meet
    floor = np.fmin(np.maximum(terms, norms * np.minimum(np.maximum(mean, least), 1.0)), 1.0)
    return Scale(terms, floor, norms * least)


@fused
def size(bounds: Array) -> Array:
    """What a bound or a cost counts for in its allowance."""
    return np.maximum(np.minimum(np.abs(bounds), LARGE), SHARE_OF_LARGE * np.abs(bounds))


def allowance(target_size: Array, scale: Scale, tol: float) -> Allowance:
    """For sums that should reach numbers of this size."""
    rounding, measure = ROUNDING * scale.terms, target_size + scale.floor
    most_hidden = np.maximum(MOST_HIDDEN, tol) * np.maximum(measure, scale.resolution)
    excused = np.minimum(rounding, most_hidden)
    return Allowance(tol * measure + excused, rounding - excused)


@fused
def pointed_to(duals: Array, of_lower: Array, of_upper: Array) -> Array:
    """A positive dual points to the lower bound, a negative one to the upper, and zero to zero."""
    return np.where(duals > 0, of_lower, np.where(duals < 0, of_upper, 0.0))
