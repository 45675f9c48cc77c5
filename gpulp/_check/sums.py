"""The sums by which a point is judged: in float64, or exactly."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Array, to_host
from .._backends.protocol import Entries
from .._formulas.fused import fused
from .._formulas.vectors import inner, largest
from .._model.model import Model
from .exact import exact_product, exact_total

# A row's bound is out of reach at this multiple of the most that its terms could add up to. Noise
# in its dual, times a bound that stands in for infinity, would otherwise be a large gap.
OUT_OF_REACH = 1e3


@dataclass(frozen=True, eq=False)
class Sums:
    """Of a point within its bounds, whose duals point to bounds within reach."""

    x: Array  # (B, n), as are the next four
    above_lower: Array  # x - lower
    below_upper: Array  # upper - x
    reduced_costs: Array  # c - Aᵀy
    column_terms: Array  # |A|ᵀ|y|
    y: Array  # (B, m), as are the next three
    above_row_lower: Array  # A x - row_lower
    below_row_upper: Array  # row_upper - A x
    row_terms: Array  # |A| |x|
    value: Array  # (B, 1): c·x


class Measured(NamedTuple):
    """What the sums come to. The last three are on the host."""

    x: Array
    y: Array
    reduced_costs: Array
    errors: Array  # (B, 3): primal, dual and gap, each over its allowance
    objective: Array  # (B,)
    doubt: Array  # (B,): the sum of the rounding errors that no allowance covers

    @classmethod
    def of(cls, x: Array, y: Array, reduced_costs: Array, figures: Array) -> "Measured":
        """From the last three side by side (B, 5)."""
        return cls(x, y, reduced_costs, figures[:, :3], figures[:, 3], figures[:, 4])


def rounded_sums(model: Model, x: Array, y: Array) -> Sums:
    """In float64, on the model's backend."""
    x, y, x_sizes, y_sizes = _within_reach(model, x, y)
    return _sums(model, x, y, model.A.both(x, y), model.A.both(x_sizes, y_sizes, Entries.ABSOLUTE))


@fused
def _within_reach(model: Model, x: Array, y: Array) -> tuple[Array, Array, Array, Array]:
    """x and y, and their absolute values."""
    x = np.clip(x, model.lower, model.upper)
    y = np.where(_is_idle(model, x, y), 0.0, y)
    return x, y, abs(x), abs(y)


@fused
def _sums(
    model: Model, x: Array, y: Array, products: tuple[Array, Array], terms: tuple[Array, Array]
) -> Sums:
    (activity, prices), (row_terms, column_terms) = products, terms
    return Sums(
        x=x,
        above_lower=x - model.lower,
        below_upper=model.upper - x,
        reduced_costs=model.c - prices,
        column_terms=column_terms,
        y=y,
        above_row_lower=activity - model.row_lower,
        below_row_upper=model.row_upper - activity,
        row_terms=row_terms,
        value=inner(model.c, x),
    )


def exact_sums(model: Model, x_parts: Array, y_parts: Array) -> Sums:
    """For one member, whose x and y are the exact sums of the rows of two host arrays.

    Each difference is rounded only once, at the end.
    """
    backend, A = model.backend, model.A.on_host()
    c, lower, upper, row_lower, row_upper = (to_host(vector)[0] for vector in model.vectors)
    first = np.arange(len(x_parts))[:, None] == 0
    x_parts = np.where(exact_total(x_parts, -lower) < 0, np.where(first, lower, 0.0), x_parts)
    x_parts = np.where(exact_total(x_parts, -upper) > 0, np.where(first, upper, 0.0), x_parts)
    x, y = (backend.adopt(exact_total(parts)[None]) for parts in (x_parts, y_parts))
    idle = _is_idle(model, x, y)
    y, y_parts = backend.xp.where(idle, 0.0, y), np.where(to_host(idle), 0.0, y_parts)
    row_terms, column_terms = model.A.both(abs(x), abs(y), Entries.ABSOLUTE)

    def adopted(vector: Array) -> Array:
        return backend.adopt(vector[None])

    activity = exact_product(A, x_parts)
    return Sums(
        x=x,
        above_lower=adopted(exact_total(x_parts, -lower)),
        below_upper=adopted(exact_total(-x_parts, upper)),
        reduced_costs=adopted(exact_total(exact_product(A.T, -y_parts), c)),
        column_terms=column_terms,
        y=y,
        above_row_lower=adopted(exact_total(activity, -row_lower)),
        below_row_upper=adopted(exact_total(-activity, row_upper)),
        row_terms=row_terms,
        value=adopted(exact_total(exact_product(c[None], x_parts))),
    )


@fused
def _is_idle(model: Model, x: Array, y: Array) -> Array:
    """Whether each dual points to no bound, or to one that a point of this size cannot reach."""
    room = np.where(y > 0, -model.row_lower, model.row_upper)
    return room > OUT_OF_REACH * model.A.norms.rows * largest(abs(x))
