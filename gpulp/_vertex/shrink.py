"""From a basis that is mostly right to an optimum, for a large dense matrix on the host.

A pivot passes over the whole matrix, though few variables are in doubt. So the basis is factored
once, and only the block of its tableau that belongs to the doubtful variables is formed. That block
is a small linear program. Its answer is then priced in full, and what it violates joins the block.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._data.arrays import Array
from .._data.interruption import checkpoint
from .._matrices.dense import DenseMatrix
from .._model.model import Model
from .._prepare.units import Units, model_units
from .compiled import CompiledEngine
from .engine import Ending, Label, Vertex, held_by, vectors_of
from .factor import LEAST_PIVOT, Singular

TOLERANCE = 1e-10  # for bounds and the signs of reduced costs, in units near one
FIRST_SHARE = 0.25  # of the order of the kernel: the rows, and the columns, of the first block
LEAST_SIDE = 20
ROUNDS = 8  # each adds at most as many again
PIVOTS_PER_VARIABLE = 3  # of the block; with more, the basis was not mostly right


class Levels(NamedTuple):
    """The value and reduced cost of each variable of `v = (x, w)`."""

    v: Array
    d: Array


class Finished(NamedTuple):
    vertex: Vertex
    pivots: int
    has_ties: bool  # whether a nonbasic variable could move at no cost


class FactoredBasis:
    """The kernel K is A's entries in the tight rows and the basic columns. Raises Singular."""

    def __init__(self, A: DenseMatrix, labels: Array) -> None:
        self._A, self._n = A, A.shape[1]
        self._columns = np.flatnonzero(labels[: self._n] == Label.BASIC)
        self._rows = np.flatnonzero(labels[self._n :] != Label.BASIC)
        self.order = len(self._rows)
        if self.order == 0 or self.order != len(self._columns):
            raise Singular
        kernel = self._entries(self._rows, self._columns)
        self._scales = _balance(kernel), _balance(kernel.T)
        self._lu, self._swaps, _ = scipy.linalg.lapack.dgetrf(kernel.T, overwrite_a=True)
        pivots = abs(self._lu.diagonal())
        if not pivots.min() > LEAST_PIVOT * pivots.max():
            raise Singular

    def _entries(self, rows: Array, columns: Array) -> Array:
        return self._A.entries[0][np.ix_(rows, columns)]

    def _solve(self, r: Array, transposed: bool = False) -> Array:
        """`K⁻¹ r` or `K⁻ᵀ r`, for the columns of r."""
        before, after = self._scales[::-1] if transposed else self._scales
        solved = scipy.linalg.lapack.dgetrs(self._lu, self._swaps, before * r, trans=not transposed)
        return after * solved[0]

    def levels(self, held: Array, costs: Array) -> Levels:
        """With the nonbasic variables at `held`, and no reduced cost left on the basic ones."""
        A, n, rows, columns = self._A, self._n, self._rows, self._columns
        x, y = held[:n].copy(), -costs[n:]
        x[columns] = y[rows] = 0
        for _ in range(2):  # the second is a refinement
            w, prices = (each[0] for each in A.both(x[None], y[None]))
            x[columns] += self._solve((held[n:] - w)[rows, None])[:, 0]
            y[rows] += self._solve((costs[:n] - prices)[columns, None], transposed=True)[:, 0]
        w, prices = (each[0] for each in A.both(x[None], y[None]))
        return Levels(np.append(x, w), np.append(costs[:n] - prices, costs[n:] + y))

    def block(self, basic: Array, nonbasic: Array) -> Array:
        """How fast these basic variables rise with each of these nonbasic ones. Both are sorted."""
        n = self._n
        columns, rows = nonbasic[nonbasic < n], nonbasic[nonbasic >= n] - n
        sides = np.hstack([-self._entries(self._rows, columns), self._rows[:, None] == rows])
        of_kernel, loose_rows = self._solve(sides), basic[basic >= n] - n
        of_rows = scipy.linalg.blas.dgemm(1.0, self._entries(loose_rows, self._columns), of_kernel)
        of_rows[:, : len(columns)] += self._entries(loose_rows, columns)
        return np.vstack([of_kernel[np.searchsorted(self._columns, basic[basic < n])], of_rows])


def _balance(M: Array) -> Array:
    """Scale each row, in place, to a largest entry of one. Returns the scales as a column."""
    scales = 1 / np.maximum(M.max(axis=1, keepdims=True), -M.min(axis=1, keepdims=True))
    M *= scales
    return scales


class Shrinker:
    """For one member. `labels` and `levels` are those of the latest vertex. Raises Singular."""

    def __init__(self, model: Model, labels: Array, scores: Array) -> None:
        assert isinstance(model.A, DenseMatrix)
        self.model, self.labels, self.scores, self.pivots = model, labels, scores, 0
        self.c, self.lower, self.upper = vectors_of(model)
        self.is_basic = self.labels == Label.BASIC  # in the factored basis
        self.basis = FactoredBasis(model.A, self.labels)
        self.first = self.levels = self.basis.levels(self._held(), self.c)

    def finish(self) -> Finished | None:
        """None if too much was in doubt."""
        margins = self._margins(Units.as_written(self.model))
        if margins.min() >= 0:  # which needs no scaling to tell
            return self._finished(margins)
        chosen, units = np.zeros(len(self.c), bool), model_units(self.model)
        side = max(int(FIRST_SHARE * self.basis.order), LEAST_SIDE)
        for _ in range(ROUNDS):
            checkpoint()
            margins = self._margins(units)
            if margins.min() >= -TOLERANCE:
                return self._finished(margins)
            # The first basis magnifies a change, so the scores say more of what is in doubt.
            certainty = margins if chosen.any() else self._first_certainty(units)
            for mask in (self.is_basic, ~self.is_basic & (self.lower < self.upper)):
                others = np.flatnonzero(mask & ~chosen)
                chosen[others[np.argsort(certainty[others])[:side]]] = True
            if self._solve_block(chosen) is Ending.OPTIMAL:
                side = max(side // 2, LEAST_SIDE)
        return None

    def _held(self) -> Array:
        held = held_by(self.labels, self.lower, self.upper)
        if not np.isfinite(held).all():  # the labels belong to other bounds
            raise Singular
        return held

    def _first_certainty(self, units: Units) -> Array:
        """By the scores of a `Suggestion` that was made in the units as written."""
        scores = self.scores * units.objective[0, 0] / units.of_variables()[0] ** 2
        return np.where(self.is_basic, scores, -scores)

    def _margins(self, units: Units) -> Array:
        """In units: how far each value, or reduced cost, is from violating optimality."""
        (v, d), labels, unit = self.levels, self.labels, units.of_variables()[0]
        d = d * unit / units.objective[0, 0]
        of_costs = np.select([labels == Label.LOWER, labels == Label.UPPER], [d, -d], -abs(d))
        of_values = np.minimum(v - self.lower, self.upper - v) / unit
        of_costs[self.lower == self.upper] = np.inf
        return np.where(labels == Label.BASIC, of_values, of_costs)

    def _block(self, basic: Array, nonbasic: Array) -> Model:
        """Its variables are the changes from the first vertex."""
        lower, upper = (bound[None] - self.first.v for bound in (self.lower, self.upper))
        entries = np.ascontiguousarray(self.basis.block(basic, nonbasic))
        return replace(
            self.model,
            A=DenseMatrix(self.model.backend, entries[None]),
            c=self.first.d[None, nonbasic],
            lower=lower[:, nonbasic],
            upper=upper[:, nonbasic],
            row_lower=lower[:, basic],
            row_upper=upper[:, basic],
        )

    def _solve_block(self, chosen: Array) -> Ending:
        """Moves to its optimum, if it has one."""
        basic = np.flatnonzero(chosen & self.is_basic)
        nonbasic = np.flatnonzero(chosen & ~self.is_basic)
        if len(nonbasic) == 0:
            return Ending.INFEASIBLE
        block = self._block(basic, nonbasic)
        engine, variables = CompiledEngine(block.A, model_units(block)), np.append(nonbasic, basic)
        engine.pose(*vectors_of(block))
        engine.load(self.labels[variables])
        ending, most_pivots = Ending.PAUSED, PIVOTS_PER_VARIABLE * len(variables)
        while ending is Ending.PAUSED and engine.pivots < most_pivots:
            checkpoint()
            ending = engine.optimise(most_pivots)
        self.pivots += engine.pivots
        if ending is Ending.OPTIMAL:
            found, held, costs = engine.vertex(), self.first.v.copy(), self.c.copy()
            held[nonbasic] += found.x
            costs[basic] -= found.y  # which those variables keep as their reduced costs
            self.labels[variables] = found.labels
            v, d = self.basis.levels(held, costs)
            self.levels = Levels(v, d + self.c - costs)
        return ending

    def _finished(self, margins: Array) -> Finished:
        n, is_basic = self.model.A.shape[1], self.labels == Label.BASIC
        at_bound = (self.labels == Label.LOWER) | (self.labels == Label.UPPER)
        x, y = np.where(at_bound, self._held(), self.levels.v), self.levels.d * ~is_basic
        has_ties = bool((margins[~is_basic] <= TOLERANCE).any())
        return Finished(Vertex(x[:n], y[n:], self.labels), self.pivots, has_ties)
