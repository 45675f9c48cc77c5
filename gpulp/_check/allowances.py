"""How far a row, a cost or the gap may be missed. The formulas are in the package's docstring."""

from typing import Any, NamedTuple

import numpy as np

from .._backends.fusion import fused
from .._data.arrays import Array, largest, smallest, total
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


def row_scale(model: Model, terms: Array) -> Scale:
    """For a point whose rows have the absolute terms `|A| |x|`."""
    return _scale(terms, model.A.norms.rows, _least_nonzero(_all_bounds(model)))


def largest_bound(model: Model) -> Array:
    """The largest finite one (B, 1), as a guess at how far a variable could go."""
    return largest(_finite_sizes(_all_bounds(model)))


@fused
def _finite_sizes(xp: Any, values: Array) -> Array:
    return xp.where(xp.isinf(values), 0.0, xp.abs(values))


def _all_bounds(model: Model) -> Array:
    """In the units of x."""
    norms = model.A.norms.rows
    bounds = model.lower, model.upper, model.row_lower / norms, model.row_upper / norms
    return model.backend.xp.concatenate(bounds, axis=1)


def cost_scale(model: Model, terms: Array) -> Scale:
    """For duals whose columns have the absolute terms `|A|ᵀ|y|`."""
    return _scale(terms, model.A.norms.columns, least_cost(model))


def least_cost(model: Model) -> Array:
    """The least nonzero cost for each unit of its column (B, 1); infinite if there are no costs."""
    return _least_nonzero(model.c / model.A.norms.columns)


def _least_nonzero(values: Array) -> Array:
    return smallest(_nonzero_sizes(values))


@fused
def _nonzero_sizes(xp: Any, values: Array) -> Array:
    return xp.where(values == 0, np.inf, xp.abs(values))


def _scale(terms: Array, norms: Array, least: Array) -> Scale:
    mean = total(terms) / total(norms)  # of |x| or |y|, weighted by the entries that they meet
    return Scale(terms, _floor(terms, norms, mean, least), norms * least)


@fused
def _floor(xp: Any, terms: Array, norms: Array, mean: Array, least: Array) -> Array:
    """One where there is no point to go by, and its terms are NaN."""
    return xp.fmin(xp.maximum(terms, norms * xp.minimum(xp.maximum(mean, least), 1.0)), 1.0)


@fused
def size(xp: Any, bounds: Array) -> Array:
    """What a bound or a cost counts for in its allowance."""
    return xp.maximum(xp.minimum(xp.abs(bounds), LARGE), SHARE_OF_LARGE * xp.abs(bounds))


def allowance(target_size: Array, scale: Scale, tol: float) -> Allowance:
    """For sums that should reach numbers of this size."""
    return Allowance(*_allowance(target_size, *scale, tol, max(MOST_HIDDEN, tol)))


@fused
def _allowance(
    xp: Any, size: Array, terms: Array, floor: Array, resolution: Array, tol: float, share: float
) -> Any:
    rounding = ROUNDING * terms
    excused = xp.minimum(rounding, share * xp.maximum(size + floor, resolution))
    return tol * (size + floor) + excused, rounding - excused


@fused
def pointed_to(xp: Any, duals: Array, of_lower: Array, of_upper: Array) -> Array:
    """A positive dual points to the lower bound, a negative one to the upper, and zero to zero."""
    return xp.where(duals > 0, of_lower, xp.where(duals < 0, of_upper, 0.0))
