"""More digits for a point that is optimal but for rounding, as a point with huge entries may be.

Its misses are added up exactly and projected away. The corrections are too small to be added to
the point in float64, so they go to the check beside it. If only the gap then fails, the point is
projected onto the optimal face that its duals suggest (Ye, 1992).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Array, to_host
from ..._check.exact import exact_product, exact_total
from ..._data.interruption import checkpoint
from ..._data.result import Residuals
from ..._matrices.projection import least_change
from ..._prepare.units import model_units
from ..contract import Case, Proposal, Solution

ROUNDS = 4  # each gains about ten digits
LARGEST_MISS = 1e-7  # against the point's size; a larger one is more than rounding
# What lies within this multiple of the largest miss from its bound is meant to be on it.
NEAR = 1e2
PROGRESS = 0.25  # a round that leaves more of the miss than this is the last
EPSILON = float(np.finfo(float).eps)
DRIFTED = 1e6  # times the size that the bounds or the objective call for
FAR = 1e3  # a bound this many times further away than the value is large asks nothing of its dual
CLEAR = 1e-5  # in units; a larger dual holds its variable at a bound, and a smaller one is zero


@dataclass(frozen=True, eq=False)
class Limits:
    """The bounds on a host vector, and the natural size of each entry."""

    lower: Array
    upper: Array
    unit: Array

    @property
    def least_size(self) -> float:
        """In units: how large the vector must be."""
        return float((np.maximum(np.maximum(self.lower, -self.upper), 0) / self.unit).max())

    def room(self, parts: Array) -> tuple[Array, Array]:
        """The exact distances up from the lower bound and down from the upper, in units."""
        above, below = exact_total(parts, -self.lower), exact_total(-parts, self.upper)
        return above / self.unit, below / self.unit

    def of_duals(self, values: Array, unit: Array) -> "Limits":
        """A dual may only point to a bound that is near."""
        reach = FAR * (abs(values) + self.unit)
        lower = np.where(self.upper - values < reach, -np.inf, 0.0)
        return Limits(lower, np.where(values - self.lower < reach, np.inf, 0.0), unit)

    def on_face(self, duals: Array, dual_unit: Array) -> tuple["Limits", "Limits"]:
        """The limits of the values and of their duals, under which the two are complementary."""
        at_lower = (duals > CLEAR * dual_unit) & np.isfinite(self.lower)
        at_upper = (duals < -CLEAR * dual_unit) & np.isfinite(self.upper)
        lower = np.where(at_upper, self.upper, self.lower)
        upper = np.where(at_lower, self.lower, self.upper)
        is_fixed = self.lower == self.upper
        of_duals = (
            np.where(at_upper | is_fixed, -np.inf, 0),
            np.where(at_lower | is_fixed, np.inf, 0),
        )
        return Limits(lower, upper, self.unit), Limits(*of_duals, dual_unit)


@dataclass(frozen=True)
class Polish:
    """The user gets the point rounded, which misses its rows by that rounding.

    So unless `any_size`, a point that has only drifted far out is left to stages that may find a
    smaller one.
    """

    any_size: bool = False

    def suits(self, case: Case) -> bool:
        return bool(np.isfinite(case.residuals.sum(axis=1)).any())

    def propose(self, case: Case) -> Iterator[Proposal]:
        for member in case.one_by_one(np.isfinite(case.residuals.sum(axis=1))):
            yield from _polished(member, self.any_size, on_face=False)
            is_feasible = member.residuals[0, :2].max() <= case.job.options.tol
            if member.is_open(member.members)[0] and is_feasible:
                yield from _polished(member, self.any_size, on_face=True)


def _polished(case: Case, any_size: bool, on_face: bool) -> Iterator[Proposal]:
    model, units = case.model, model_units(case.model)
    A, x, y = model.A.on_host(), to_host(case.best_x), to_host(case.best_y)
    c, lower, upper, row_lower, row_upper = (to_host(vector)[0] for vector in model.vectors)
    x_unit, row_unit, objective_unit = (to_host(unit)[0] for unit in vars(units).values())
    columns, rows = Limits(lower, upper, x_unit), Limits(row_lower, row_upper, row_unit)
    duals = rows.of_duals(A @ x[0], objective_unit / row_unit)
    reduced = columns.of_duals(x[0], objective_unit / x_unit)
    if on_face:
        rows, duals = rows.on_face(y[0], duals.unit)
        columns, reduced = columns.on_face(c - A.T @ y[0], reduced.unit)
        x, y = np.clip(x, columns.lower, columns.upper), np.clip(y, duals.lower, duals.upper)
    prices = Limits(c - reduced.upper, c - reduced.lower, reduced.unit)  # of Aᵀy = c - d
    method, value = case.best_method[0], abs(c @ x[0]) / objective_unit[0]
    forced = max(columns.least_size, rows.least_size), max(duals.least_size, prices.least_size)
    sizes = abs(x / x_unit).max(), abs(y / duals.unit).max()
    if not any_size and (np.array(sizes) > DRIFTED * (1 + value + np.array(forced))).any():
        return
    primal = Refined(A, x, columns, rows, LARGEST_MISS)
    dual = Refined(A.T, y, duals, prices, CLEAR if on_face else LARGEST_MISS)
    fails = Residuals(*(case.residuals[0] > case.job.options.tol))
    for _ in range(ROUNDS):
        checkpoint()
        if not (primal.is_close and dual.is_close) or primal.miss == dual.miss == 0:
            return
        x = primal.corrected() if fails.primal or fails.gap else x
        y = dual.corrected() if fails.dual or fails.gap else y
        if not (primal.is_close and dual.is_close):
            return
        yield Solution(
            members=case.members,
            x=model.backend.adopt(exact_total(x)[None]),
            y=model.backend.adopt(exact_total(y)[None]),
            parts=(x, y),
            method=method,
            origin=f"the {method} method, and polished with exact sums",
        )
        if not case.is_open(case.members)[0]:
            return


class Refined:
    """A vector v in parts, on its way to bringing `M v` within its limits."""

    def __init__(self, M: Any, parts: Array, own: Limits, image: Limits, most_miss: float) -> None:
        self._M, self._parts, self._own, self._image = M, parts, own, image
        self._product = exact_product(M, parts)
        self._measure(most_miss * (1 + abs(parts[0] / own.unit).max()))

    def _measure(self, expected: float) -> None:
        self._above, self._below = self._image.room(self._product)
        self.miss = max(0.0, -self._above.min(), -self._below.min())  # the largest, in units
        self.is_close = self.miss <= expected

    def corrected(self) -> Array:
        """The parts, with one more that projects the misses away."""
        if self.miss > 0:
            near = NEAR * self.miss
            tight = np.flatnonzero(np.minimum(self._above, self._below) < near)
            to_bound = np.where(self._above < self._below, -self._above, self._below)
            wanted = to_bound * self._image.unit
            weights = np.clip(np.minimum(*self._own.room(self._parts)) / near, 0, 1)
            change = least_change(self._M, tight, weights * self._own.unit, wanted[tight])[None]
            self._parts = np.vstack([self._parts, change])
            self._product = np.vstack([self._product, exact_product(self._M, change)])
            self._measure(max(PROGRESS * self.miss, EPSILON))
        return self._parts
