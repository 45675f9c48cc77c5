"""Two ways to factor matrices of one sparse pattern: qdldl, and dense panels on its ordering."""

import copy
from typing import Any

import numpy as np
import qdldl

from .._backends import blas, native
from .._data import memory
from .._data.arrays import Array

WIDEST_PANEL = 96  # wider ones would no longer stay in cache while they update the others


class Qdldl:
    """For the pattern of `upper`, a CSC triangle, which must have `positive` positive pivots."""

    def __init__(self, upper: Any, positive: int) -> None:
        self.upper, self._positive = upper, positive
        self.solver = qdldl.Solver(upper, upper=True)

    def another(self) -> "Qdldl":
        return Qdldl(self.upper, self._positive)

    def factor(self, values: Array) -> bool:
        matrix = copy.copy(self.upper)
        matrix.data = values
        self.solver.update(matrix, upper=True)
        return bool((self.solver.factors()[1] > 0).sum() == self._positive)

    def solve(self, r: Array) -> Array:
        return self.solver.solve(r)


class Supernodal:
    """As `Qdldl`, for a positive definite matrix, given qdldl's pattern L and ordering."""

    def __init__(self, upper: Any, L: Any, order: Array) -> None:
        size, counts = len(order), np.diff(L.indptr)
        columns, parents = np.arange(size), np.append(L.indices, 0)[L.indptr[:-1]]
        # A column continues a panel if it has just the rows that the one before has below it.
        continues = np.append(
            False, (counts[:-1] == counts[1:] + 1) & (parents[:-1] == columns[1:])
        )
        along = columns - np.maximum.accumulate(np.where(continues, 0, columns))
        firsts = np.flatnonzero(along % WIDEST_PANEL == 0)
        panels, widths = np.cumsum(along % WIDEST_PANEL == 0) - 1, np.diff(firsts, append=size)
        below, heights = L[:, firsts], counts[firsts] + 1
        rows = np.insert(below.indices, below.indptr[:-1], firsts)
        row_starts, value_starts = (
            np.append(0, np.cumsum(each)) for each in (heights, heights * widths.astype(np.int64))
        )
        parts = np.append(firsts, size), row_starts, value_starts, rows, panels
        self._layout, self._order = [part.astype(np.longlong) for part in parts], order

        entries, rank = upper.tocoo(), np.argsort(order)
        column, row = np.sort([rank[entries.row], rank[entries.col]], axis=0)
        panel, keys = panels[column], np.repeat(np.arange(len(firsts)), heights) * size + rows
        down = np.searchsorted(keys, panel * size + row) - row_starts[panel]
        self._places = value_starts[panel] + down * widths[panel] + column - firsts[panel]
        memory.require(8 * value_starts[-1], "the sparse factor")
        self._values = np.empty(value_starts[-1])

    def another(self) -> "Supernodal":
        other = copy.copy(self)
        other._values = np.empty_like(self._values)
        return other

    def factor(self, values: Array) -> bool:
        self._values.fill(0)
        self._values[self._places] = values
        routines = map(blas.address, ("dpotrf", "dtrsm", "dgemm"))
        return native.extension.factor_panels(*self._layout, self._values, *routines)

    def solve(self, r: Array) -> Array:
        ordered, u = r[self._order], np.empty_like(r)
        native.extension.solve_panels(*self._layout, self._values, ordered)
        u[self._order] = ordered
        return u
