"""The check behind every verdict: in float64, on the user's own numbers, row by row."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._backends.fusion import fused
from .._data.arrays import Array, inner, largest, namespace, to_host, total
from .._prepare.model import Model
from .._prepare.scaling import Units

# A row may miss by `tol` times its bound, plus a floor for bounds at or near zero. The floor is one
# unless the problem's own numbers are smaller, and stays above this share of the row's unit, which
# rounding elsewhere in the problem could not honour. The same goes for costs and the objective.
LEAST_FLOOR = 1e-4
# Sums cannot be known better than rounding leaves them, so this share of `tol` of their terms' size
# is allowed as well.
TERM_SHARE = 1e-4
ROUNDING = 2e-15  # the least such allowance, whatever `tol` is
# Rounding noise in a dual, times a bound that stands in for infinity, is no gap. Any duals may be
# proposed, so zeroing those whose bound is this many times the point's size is safe.
REACH = 1e6
# A certificate must be exact for a matrix whose entries differ from A's by a relative error of at
# most `tol`, and its margin must exceed that error by this factor.
MARGIN = 1e3
# An interior point is a ray plus something bounded. Entries below one of these shares of the
# largest are taken for the latter.
NOISE_LEVELS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-3)


@dataclass(frozen=True, eq=False)
class Assessment:
    """A point within its bounds, with duals of the right signs, and how good it is."""

    x: Array
    y: Array
    reduced_costs: Array
    objective: Array  # (B, 1)
    residuals: Array  # (B, 3): primal, dual and gap.

    def passes(self, tol: float) -> Array:
        """A host mask (B,) of the members that are optimal."""
        return (to_host(self.residuals) <= tol).all(axis=1)


def assess(model: Model, units: Units, x: Array, y: Array, tol: float) -> Assessment:
    xp, A = model.backend.xp, model.A
    x = xp.clip(x, model.lower, model.upper)
    size, value = largest(abs(x) / units.x), inner(model.c, x)
    y = _within_reach(y, model.row_lower, model.row_upper, units.activity, size)
    activity, pull = A.both(x, y)
    row_squares, column_squares = A.both(x * x, y * y, squared=True)
    terms = max(TERM_SHARE, ROUNDING / tol)
    primal, row_gaps, row_terms = _of_rows(
        *(activity, row_squares, y, model.row_lower, model.row_upper),
        *(units.activity, units.least_side, terms * _earned(model, units, size, value)),
    )
    d, dual, column_gaps, column_terms = _of_columns(
        *(model.c, pull, column_squares, x, model.lower, model.upper),
        *(units.x, units.objective, units.least_cost, terms, tol),
    )
    dual_terms = xp.concatenate([row_terms, column_terms], axis=1)
    objective, gap = _of_objective(
        *(value, model.offset, total(row_gaps) + total(column_gaps)),
        *(total(dual_terms), total(abs(dual_terms))),
        *(units.objective, units.least_side, units.least_cost, terms),
    )
    residuals = xp.concatenate([largest(primal), largest(dual), gap], axis=1)
    return Assessment(x, y, d, objective, residuals)


def _earned(model: Model, units: Units, size: Array, value: Array) -> Array:
    """The share (B, 1) of the rows' allowance that a point of this size and objective gets.

    It grows with the point, and so could hide any conflict. Hence it stops at REACH times the size
    that the bounds or the objective call for.
    """
    xp = model.backend.xp
    if not model.backend.remote and not (size > REACH).any():  # a GPU would have to wait to know
        return xp.ones_like(size)
    needed = 1 + abs(value) / units.objective
    for lower, upper, unit in (
        (model.lower, model.upper, units.x),
        (model.row_lower, model.row_upper, units.activity),
    ):
        needed = xp.maximum(needed, largest(xp.maximum(lower, -upper) / unit))
    return 1 / xp.maximum(size / (REACH * needed), 1.0)


@fused
def _of_rows(
    xp: Any, activity: Array, squares: Array, y: Array, lower: Array, upper: Array,
    unit: Array, least: Array, terms: Array,
) -> Any:  # fmt: skip
    """Each row's relative violation, its part in the gap, and its term in the dual objective."""
    nearest = xp.minimum(xp.maximum(activity, lower), upper)
    scale = xp.abs(nearest) + _floor(xp, unit, least) + terms * xp.sqrt(squares)
    bound = _bound(xp, y, lower, upper)
    return xp.abs(activity - nearest) / scale, xp.abs(y * (activity - bound)), y * bound


@fused
def _of_columns(
    xp: Any, c: Array, pull: Array, squares: Array, x: Array, lower: Array, upper: Array,
    unit: Array, objective_unit: Array, least: Array, terms: float, tol: float,
) -> Any:  # fmt: skip
    """Each reduced cost, its relative error, its part in the gap, and in the dual objective.

    A reduced cost is paid for in the gap, by the distance to the bound it points to; or it counts
    as an error in the cost, which it must if there is no such bound, and may if it is negligible.
    """
    d = c - pull
    scale = xp.abs(c) + _floor(xp, objective_unit / unit, least) + terms * xp.sqrt(squares)
    bound = xp.where(d > 0, lower, upper)
    distance = xp.abs(x - bound)
    as_error = xp.isinf(distance) | ((xp.abs(d) <= tol * scale) & (distance > xp.abs(x)))
    error = xp.where(as_error, xp.abs(d) / scale, 0.0)
    return d, error, xp.abs(d * xp.where(as_error, x, distance)), d * xp.where(as_error, 0.0, bound)


@fused
def _of_objective(
    xp: Any, value: Array, offset: Array, gap: Array, dual_value: Array, dual_size: Array,
    unit: Array, least_side: Array, least_cost: Array, terms: float,
) -> Any:  # fmt: skip
    """The objective, and the relative gap.

    Only the dual's terms earn an allowance. A point that has run far along a ray of the optimal
    face has huge terms of its own making, and its objective is lost in their rounding.
    """
    size = xp.minimum(xp.abs(value), xp.abs(value + offset))
    scale = size + _floor(xp, unit, least_side * least_cost) + terms * dual_size
    return value + offset, xp.maximum(gap, xp.abs(value - dual_value)) / scale


def farkas_vector(model: Model, units: Units, y: Array, tol: float) -> tuple[Array, Array]:
    """Try to make a proof of infeasibility from y. Returns it, and where it holds (B,).

    With `d = -Aᵀy`, every feasible x would give `0 = y·Ax + d·x >= y·bounds + d·bounds > 0`.
    """
    xp = model.backend.xp

    def error_and_margin(y: Array) -> tuple[Array, Array]:
        d = -model.A.T.dot(y)
        error = xp.abs(d) / _positive(xp.sqrt(model.A.T.dot(y * y, squared=True)))
        bound = _bound(xp, d, model.lower, model.upper)
        as_error = xp.isinf(bound) | ((error <= MARGIN * ROUNDING) & (d * bound < 0))
        rows = y * _bound(xp, y, model.row_lower, model.row_upper)
        terms = xp.concatenate([rows, d * xp.where(as_error, 0.0, bound)], axis=1)
        return largest(error * as_error), total(terms) / _positive(total(xp.abs(terms)))

    y = _supported(y, model.row_lower, model.row_upper)
    return _cleanest(y, y * units.activity, error_and_margin, tol)


def improving_ray(model: Model, units: Units, x: Array, tol: float) -> tuple[Array, Array]:
    """As `farkas_vector`, for a direction that lowers the cost and meets no bound."""
    xp = model.backend.xp

    def blocked(change: Array, lower: Array, upper: Array) -> Array:
        return xp.isfinite(xp.where(change > 0, upper, lower))

    def error_and_margin(ray: Array) -> tuple[Array, Array]:
        change = model.A.dot(ray)
        error = xp.abs(change) / _positive(xp.sqrt(model.A.dot(ray * ray, squared=True)))
        error = error * blocked(change, model.row_lower, model.row_upper)
        return largest(error), -inner(model.c, ray) / _positive(total(xp.abs(model.c * ray)))

    ray = xp.where(blocked(x, model.lower, model.upper), 0.0, x)
    return _cleanest(ray, ray / units.x, error_and_margin, tol)


def _cleanest(
    vector: Array,
    in_units: Array,
    error_and_margin: Callable[[Array], tuple[Array, Array]],
    tol: float,
) -> tuple[Array, Array]:
    xp = namespace(vector)
    share = xp.abs(in_units) / _positive(largest(xp.abs(in_units)))
    proof, proven = xp.zeros_like(vector), xp.zeros((len(vector), 1), bool)
    for level in NOISE_LEVELS:
        trial = xp.where(share > level, vector, 0.0)
        trial = trial / _positive(largest(xp.abs(trial)))
        error, margin = error_and_margin(trial)
        holds = (error <= tol) & (margin > MARGIN * xp.maximum(error, MARGIN * ROUNDING))
        proof, proven = xp.where(holds & ~proven, trial, proof), proven | holds
        if proven.all():
            break
    return proof, proven[:, 0]


def _bound(xp: Any, dual: Array, lower: Array, upper: Array) -> Array:
    """The bound that each dual points to, and zero for a dual of zero."""
    return xp.where(dual > 0, lower, xp.where(dual < 0, upper, 0.0))


@fused
def _within_reach(xp: Any, y: Array, lower: Array, upper: Array, unit: Array, size: Array) -> Array:
    """Zero the duals that point to no bound, or to one that a point of this size is far from."""
    return xp.where(xp.abs(xp.where(y > 0, lower, upper)) > REACH * unit * (1 + size), 0.0, y)


@fused
def _supported(xp: Any, y: Array, lower: Array, upper: Array) -> Array:
    """Zero the duals that point to no bound."""
    return xp.where(xp.isinf(_bound(xp, y, lower, upper)), 0.0, y)


def _floor(xp: Any, unit: Array, least: Array) -> Array:
    return xp.maximum(xp.minimum(unit * xp.minimum(least, 1.0), 1.0), LEAST_FLOOR * unit)


def _positive(scale: Array) -> Array:
    return scale + (scale == 0)
