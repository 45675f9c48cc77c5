"""A small problem as the geometric methods see it: `min c·w` over `G w >= h`, in d dimensions.

The problem is scaled, its equations are removed through an orthonormal basis of their null space,
and c and each row of G get length one. So a slack is a distance.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg

from .._arrays import Array, is_sparse
from .._data.problem import Problem
from .._methods.standard import IGNORED
from .._model.model import Model
from .._prepare.units import model_units
from .._tools.inequalities import Inequalities

FLAT = 1e-11  # a vector that the equations cut to this share of its length is constant on them


@dataclass(frozen=True, eq=False)
class Polyhedron:
    c: Array  # (d,); zero if every point is as good as any other
    G: Array
    h: Array

    def slacks(self, w: Array) -> Array:
        return self.G @ w - self.h

    def snapped(self, w: Array, multipliers: Array) -> Array:
        """The nearest point to w on the rows that have positive multipliers (Murty, section 5)."""
        rows = multipliers > 0
        for _ in range(2 * rows.any()):  # the second mends the rounding of a long move
            w = w - np.linalg.lstsq(self.G[rows], self.slacks(w)[rows])[0]
        return w

    def step_to_boundary(self, w: Array, direction: Array, margin: float = 0.0) -> float:
        """The longest step that keeps every slack above the margin; infinite if nothing blocks."""
        rates = self.G @ direction
        blocks = rates < -FLAT * np.linalg.norm(direction)
        room = np.maximum(self.slacks(w)[blocks] - margin, 0)
        return float((room / -rates[blocks]).min(initial=np.inf))

    def with_row(self, row: Array, side: float) -> "Polyhedron":
        return replace(self, G=np.vstack([self.G, row]), h=np.append(self.h, side))


class View:
    """One member's polyhedron, and the way back from its points and multipliers."""

    def __init__(self, model: Model) -> None:
        units = model_units(model)
        A: Any = model.A.on_host()
        self._x_unit, row_unit, cost_unit = units.x[0], units.activity[0], units.objective[0, 0]
        self._y_unit, self._costs = cost_unit / row_unit, model.c[0] * self._x_unit / cost_unit
        scaled = Problem(
            self._costs,
            (A.toarray() if is_sparse(A) else A) * self._x_unit / row_unit[:, None],
            *(side[0] / row_unit for side in (model.row_lower, model.row_upper)),
            *(bound[0] / self._x_unit for bound in (model.lower, model.upper)),
        )
        listed = Inequalities.of(scaled)
        self._equations = listed.where(listed.is_equation)
        self._basis, self._inverse = _null_space_and_inverse(self._equations.G)
        self._origin = self._inverse @ self._equations.h

        G, h = listed.G @ self._basis, listed.h - listed.G @ self._origin
        lengths = np.linalg.norm(G, axis=1)
        kept = (lengths > FLAT * np.linalg.norm(listed.G, axis=1)) & (listed.h > -IGNORED)
        self._rows, self._lengths = listed.where(kept), lengths[kept]
        c = self._costs @ self._basis
        length = np.linalg.norm(c)
        self._cost_length = length if length > FLAT * np.linalg.norm(self._costs) else 0.0
        self.polyhedron = Polyhedron(
            c / (self._cost_length or np.inf),
            G[kept] / self._lengths[:, None],
            h[kept] / self._lengths,
        )

    def point(self, w: Array) -> Array:
        return self._origin * self._x_unit + self.ray(w)

    def ray(self, direction: Array) -> Array:
        return self._basis @ direction * self._x_unit

    def duals(self, multipliers: Array) -> Array:
        return self._completed(self._cost_length * multipliers, self._costs)

    def farkas_vector(self, multipliers: Array) -> Array:
        return self._completed(multipliers, 0 * self._costs)

    def _completed(self, multipliers: Array, costs: Array) -> Array:
        """The rows' y. The equations take what the inequalities leave of the costs."""
        y, of_rows = np.zeros(len(self._y_unit) + len(costs)), multipliers / self._lengths
        np.add.at(y, self._rows.origins, self._rows.signs * of_rows)
        y[self._equations.origins] = (costs - of_rows @ self._rows.G) @ self._inverse
        return y[: len(self._y_unit)] * self._y_unit


def _null_space_and_inverse(E: Array) -> tuple[Array, Array]:
    if len(E) == 0:
        return np.eye(E.shape[1]), E.T
    U, sizes, VT = scipy.linalg.svd(E, full_matrices=len(E) < E.shape[1])
    rank = int((sizes > FLAT * sizes[0]).sum())
    return VT[rank:].T, VT[:rank].T / sizes[:rank] @ U[:, :rank].T
