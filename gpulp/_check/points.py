"""Whether a point is optimal. The formulas are in the package's docstring."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array, select, to_host
from .._formulas.fused import fused
from .._formulas.vectors import inner, largest, total
from .._model.model import Model
from . import compiled
from .allowances import (
    IGNORED,
    ROUNDING,
    Scale,
    allowance,
    cost_scale,
    largest_bound,
    least_cost,
    pointed_to,
    row_scale,
    size,
)
from .sums import Measured, Sums, exact_sums, rounded_sums

# How the doubt in a rounded sum is counted: against the point, not at all, or for it.
AT_WORST, EXACTLY, AT_BEST = 1.0, 0.0, -1.0


@dataclass(frozen=True, eq=False)
class Assessment:
    """A point within its bounds, with duals of the right signs, and how good it is."""

    x: Array  # (B, n)
    y: Array  # (B, m)
    reduced_costs: Array  # (B, n)
    objective: Array  # (B,), on the host
    residuals: Array  # (B, 3), on the host: primal, dual and gap, each scaled to pass at `tol`

    @classmethod
    def of(cls, found: Measured, tol: float) -> "Assessment":
        return cls(found.x, found.y, found.reduced_costs, found.objective, tol * found.errors)

    def is_optimal(self, tol: float) -> Array:
        return np.logical_and.reduce(tol >= self.residuals.T)

    def is_feasible(self, tol: float) -> Array:
        return self.residuals[:, 0] <= tol

    def put(self, members: Array, other: "Assessment") -> None:
        """Overwrite these members."""
        for name, values in vars(other).items():
            getattr(self, name)[members] = values


def assess(model: Model, x: Array, y: Array, tol: float) -> Assessment:
    """In float64, and then exactly for the members that only its rounding keeps from passing."""
    worst = compiled.measured(model, x, y, tol)
    worst = worst or measured(model, rounded_sums(model, x, y), tol, AT_WORST)
    seen = Assessment.of(worst, tol)
    undecided = (worst.doubt > 0) & ~seen.is_optimal(tol)
    if undecided.any():
        best = measured(model, rounded_sums(model, x, y), tol, AT_BEST)
        undecided &= Assessment.of(best, tol).is_optimal(tol)
    for member in np.flatnonzero(undecided)[:, None]:
        parts = to_host(select(seen.x, member)), to_host(select(seen.y, member))
        seen.put(member, assess_exactly(select(model, member), *parts, tol))
    return seen


def assess_exactly(model: Model, x_parts: Array, y_parts: Array, tol: float) -> Assessment:
    """For one member, whose x and y are the exact sums of the rows of two host arrays."""
    return Assessment.of(measured(model, exact_sums(model, x_parts, y_parts), tol, EXACTLY), tol)


def measured(model: Model, sums: Sums, tol: float, caution: float) -> Measured:
    """`caution` is AT_WORST, EXACTLY or AT_BEST."""
    figures = to_host(_figures(model, sums, tol, caution))
    return Measured.of(sums.x, sums.y, _without_noise(sums), figures)


@fused
def _without_noise(sums: Sums) -> Array:
    """The reduced costs to report. Noise times a far bound would spoil the dual objective."""
    return np.where(
        abs(sums.reduced_costs) <= ROUNDING * sums.column_terms, 0.0, sums.reduced_costs
    )


@fused
def _figures(model: Model, sums: Sums, tol: float, caution: float) -> Array:
    x, y, d = sums.x, sums.y, sums.reduced_costs
    above, below = sums.above_row_lower, sums.below_row_upper
    rows = row_scale(model, sums.row_terms)

    nearer_bound = np.where(above <= below, model.row_lower, model.row_upper)
    of_rows = allowance(size(nearer_bound), rows, tol)
    primal = largest(_row_errors(above, below, *of_rows, caution))

    of_costs = allowance(size(model.c), cost_scale(model, sums.column_terms), tol)
    costs = x, model.c, sums.column_terms, largest_bound(model), *of_costs, caution
    lower_errors, lower_gaps = _towards_bound(d, sums.above_lower, *costs)
    upper_errors, upper_gaps = _towards_bound(-d, sums.below_upper, *costs)
    dual = largest(np.maximum(lower_errors, upper_errors))

    gap = total(abs(y * pointed_to(y, above, below))) + total(lower_gaps + upper_gaps)
    objective = sums.value + model.offset
    least_objective = np.minimum(abs(sums.value), abs(objective))  # an offset loosens nothing
    of_gap = allowance(least_objective, _gap_scale(model, sums, rows), tol)
    gap = np.maximum(gap + caution * of_gap.doubt, 0.0) / of_gap.allowed

    doubt = total(of_rows.doubt) + total(of_costs.doubt) + of_gap.doubt
    return np.concatenate([primal, dual, gap, objective, doubt], axis=1)


def _row_errors(above: Array, below: Array, allowed: Array, doubt: Array, caution: float) -> Array:
    """Each row's miss over its allowance, given how far it is inside each of its bounds."""
    return np.maximum(caution * doubt - np.minimum(above, below), 0.0) / allowed


def _towards_bound(
    d: Array,
    distance: Array,
    x: Array,
    c: Array,
    terms: Array,
    farthest: Array,
    allowed: Array,
    doubt: Array,
    caution: float,
) -> Any:
    """For the positive part of each d, which points to a bound at this distance: its error over its
    allowance, and its term of the gap.

    It is a miss of the cost if there is no such bound, and may be one if it is small enough.
    """
    d = np.maximum(d + caution * doubt, 0.0)
    is_miss = np.isinf(distance) | ((d <= allowed) & (distance > np.abs(x)))
    ignored = np.where(d > IGNORED * (np.abs(c) + terms), np.minimum(d, np.abs(c)), 0.0)
    worth = d * np.abs(x) + ignored * np.minimum(distance, farthest)
    return is_miss * d / allowed, np.where(is_miss, worth, d * np.where(is_miss, 0.0, distance))


def _gap_scale(model: Model, sums: Sums, rows: Scale) -> Scale:
    y, norms = sums.y, model.A.norms.rows
    primal_terms = total(abs(model.c * sums.x))
    dual_terms = total(abs(y * pointed_to(y, model.row_lower, model.row_upper)))
    least_row = total(np.minimum(rows.resolution, norms)) / norms.shape[1]
    floor = np.minimum(np.maximum(primal_terms + dual_terms, least_cost(model) * least_row), 1.0)
    return Scale(primal_terms + inner(abs(y), sums.row_terms), floor, np.zeros_like(floor))
