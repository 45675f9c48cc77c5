"""Two ways to factor matrices of one sparse pattern: qdldl, and dense panels."""

import copy
import itertools
from typing import Any, NamedTuple

import numpy as np
import qdldl

from .._arrays import Array
from .._backends import blas
from .._compiled import native
from .._data import memory
from .._data.interruption import checkpoint

WIDEST_PANEL = 96  # wider ones would no longer stay in cache while they update the others
FLOPS_PER_CHECKPOINT = 2e9


class Pattern(NamedTuple):
    """Of a Cholesky factor; see FactorPattern in kernels/cpu/symbolic.h."""

    order: Array
    firsts: Array
    starts: Array
    rows: Array

    @classmethod
    def of(cls, upper: Any) -> "Pattern":
        """For a CSC triangle. Without the kernels, this takes a whole factorisation."""
        if native.extension:
            lists = upper.indptr.astype(np.longlong), upper.indices.astype(np.longlong)
            return cls(
                *(part.astype(np.longlong) for part in native.extension.pattern_of_factor(*lists))
            )
        L, _, order = qdldl.Solver(upper, upper=True).factors()
        columns = np.arange(len(order))
        rows = np.insert(L.indices, L.indptr[:-1], columns)
        return cls(order, columns, L.indptr + np.arange(len(L.indptr)), rows)

    def supernodes(self) -> tuple[Array, Array]:
        """For each column: its supernode, and how many columns of that come before it."""
        size = len(self.order)
        nodes = np.repeat(np.arange(len(self.firsts)), np.diff(self.firsts, append=size))
        return nodes, np.arange(size) - self.firsts[nodes]

    def counts(self) -> Array:
        """The entries below the diagonal, in each column."""
        nodes, along = self.supernodes()
        return np.diff(self.starts)[nodes] - along - 1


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
    """As `Qdldl`, for a positive definite matrix, given its factor's pattern."""

    def __init__(self, upper: Any, pattern: Pattern) -> None:
        order, (nodes, along) = pattern.order, pattern.supernodes()
        size, begins_panel = len(order), along % WIDEST_PANEL == 0
        firsts, panels = np.flatnonzero(begins_panel), np.cumsum(begins_panel) - 1
        widths, heights = np.diff(firsts, append=size), pattern.counts()[firsts] + 1
        row_starts, value_starts = (
            np.append(0, np.cumsum(each)) for each in (heights, heights * widths.astype(np.int64))
        )
        origins = pattern.starts[nodes[firsts]] + along[firsts] - row_starts[:-1]
        rows = pattern.rows[np.repeat(origins, heights) + np.arange(row_starts[-1])]
        batches = np.cumsum(widths * heights.astype(float) ** 2) // FLOPS_PER_CHECKPOINT
        self._cuts = [0, *(np.flatnonzero(np.diff(batches)) + 1).tolist(), len(firsts)]
        parts = np.append(firsts, size), row_starts, value_starts, rows, panels
        self._layout, self._order = [part.astype(np.longlong) for part in parts], order

        checkpoint()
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
        routines = [blas.address(name) for name in ("dpotrf", "dtrsm", "dgemm")]
        for begin, end in itertools.pairwise(self._cuts):
            checkpoint()
            if not native.extension.factor_panels(
                *self._layout, self._values, begin, end, *routines
            ):
                return False
        return True

    def solve(self, r: Array) -> Array:
        ordered, u = r[self._order], np.empty_like(r)
        native.extension.solve_panels(*self._layout, self._values, ordered)
        u[self._order] = ordered
        return u
