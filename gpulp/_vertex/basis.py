"""One basis of a folded problem, factored on the core's backend. Its vectors are on the host."""

import numpy as np

from .._arrays import Array, to_host
from .._backends import blas
from .._data.errors import Singular
from .._matrices.dense import DenseMatrix
from .._model.staircases import Levels
from .factor import LEAST_PIVOT

MOST_DEPENDENT = 0.2  # of the kernel's order


def entries_of(core: DenseMatrix, rows: Array, columns: Array) -> Array:
    """A copy of these entries, on the backend. If the core is flipped, so is its memory."""
    backend, lines = core.backend, (columns, rows) if core.flipped else (rows, columns)
    ones = (backend.xp.ones((1, len(each))) for each in lines)
    stored = backend.scaled_copy(core.stored, *map(backend.adopt, lines), *ones)[0]
    return stored.T if core.flipped else stored


class FactoredBasis:
    """The kernel K is the core's entries in the tight rows and the basic columns.

    `wanted` is a mask of `v = (t, r)` with m members. A few columns that depend on the others give
    way to rows, as they must if the core's rank is deficient. With more, it raises Singular.
    """

    def __init__(self, core: DenseMatrix, wanted: Array) -> None:
        self._core, self._backend, self._k = core, core.backend, core.shape[1]
        self.is_basic, dependent = wanted, self._factor(wanted)
        if 0 < len(dependent) <= 2 * (MOST_DEPENDENT * self.order + 1):
            self.is_basic = wanted ^ np.isin(np.arange(len(wanted)), dependent)
            dependent = self._factor(self.is_basic)
        if len(dependent):
            raise Singular
        # For the nonbasic variables that `block` has seen: how the basic columns move with each.
        self._edges = np.empty((0, self.order))
        self._edge_of = np.full(len(wanted), -1)

    def _factor(self, is_basic: Array) -> Array:
        """Returns the variables of the rows and columns that have had no pivot."""
        self._columns = np.flatnonzero(is_basic[: self._k])
        self._rows = np.flatnonzero(~is_basic[self._k :])
        self.order = len(self._rows)
        if self.order == 0 or self.order != len(self._columns):
            raise Singular
        kernel = entries_of(self._core, self._rows, self._columns)
        self._factors = kernel.T if self._core.flipped else kernel
        self._swaps = self._backend.lu(self._factors)
        pivots = abs(to_host(self._factors.diagonal()))
        is_tiny = ~(pivots > LEAST_PIVOT * pivots.max())
        if not is_tiny.any():
            return np.empty(0, int)
        lines = self._k + self._rows, self._columns
        swapped, in_order = (each.copy() for each in (lines if self._core.flipped else lines[::-1]))
        for step, other in enumerate((to_host(self._swaps) - 1).tolist()):
            swapped[[step, other]] = swapped[[other, step]]
        return np.append(swapped[is_tiny], in_order[is_tiny])

    def solve(self, R: Array, transposed: bool = False) -> Array:
        """`K⁻¹ r` or `K⁻ᵀ r`, for each row r of R, which may be overwritten."""
        R = self._backend.adopt(R)
        self._backend.lu_solve(self._factors, self._swaps, R, transposed != self._core.flipped)
        return to_host(R)

    def reciprocal_condition(self) -> float:
        """Roughly, by a step of inverse iteration. The core's rows have norms of one."""
        probe = np.random.default_rng(0).standard_normal((1, self.order))
        once = self.solve(probe)
        twice = self.solve(once.copy(), transposed=True)
        return float(np.linalg.norm(once) / np.linalg.norm(twice))

    def levels(self, held: Levels) -> Levels:
        """Keeps the nonbasic values and the basic prices, and finds the others."""
        k, rows, columns = self._k, self._rows, self._columns
        t, prices = held.values[:, :k].copy(), held.prices[:, k:].copy()
        t[:, columns] = prices[:, rows] = 0
        r, products = self._both(t, prices) if t.any() or prices.any() else (0.0, 0.0)
        t[:, columns] = self.solve((held.values[:, k:] - r)[:, rows])
        prices[:, rows] = -self.solve((held.prices[:, :k] + products)[:, columns], transposed=True)
        return self._completed(t, prices, held)

    def response(self, basic: Array, nonbasic: Array, moves: Levels) -> Levels:
        """The changes of all levels, as a block's nonbasic values and basic prices move.

        `moves` has the nonbasic variables first. It takes one pass over the core.
        """
        k, zeros = self._k, np.zeros((len(moves.values), len(self.is_basic)))
        values, prices, loose_rows = zeros, zeros.copy(), basic[basic >= k]
        steps = np.ascontiguousarray(moves.values[:, : len(nonbasic)])
        values[:, nonbasic], prices[:, basic] = steps, moves.prices[:, len(nonbasic) :]
        values[:, self._columns] = blas.product(steps, self._edges[self._edge_of[nonbasic]], False)
        misses = prices[:, self._columns]
        if len(loose_rows):
            entries = np.ascontiguousarray(self._entries(loose_rows - k, self._columns))
            misses += blas.product(prices.take(loose_rows, axis=1), entries, transposed=False)
        prices[:, k + self._rows] = -self.solve(misses, transposed=True)
        return self._completed(values[:, :k], prices[:, k:], Levels(values, prices))

    def _completed(self, t: Array, row_prices: Array, held: Levels) -> Levels:
        r, products = self._both(t, row_prices)
        values, prices = np.hstack([t, r]), np.hstack([-products, row_prices])
        return Levels(
            np.where(self.is_basic, values, held.values),
            np.where(self.is_basic, held.prices, prices),
        )

    def _both(self, t: Array, prices: Array) -> tuple[Array, Array]:
        forward, backward = self._core.both(self._backend.adopt(t), self._backend.adopt(prices))
        return to_host(forward), to_host(backward)

    def block(self, basic: Array, nonbasic: Array) -> Array:
        """How fast these basic variables rise with each of these nonbasic ones. Both are sorted."""
        k = self._k
        self._find_edges(nonbasic[self._edge_of[nonbasic] < 0])
        edges, loose_rows = self._edges[self._edge_of[nonbasic]], basic[basic >= k] - k
        of_columns = edges.T[np.searchsorted(self._columns, basic[basic < k])]
        if len(loose_rows) == 0:
            return np.ascontiguousarray(of_columns)
        columns = nonbasic[nonbasic < k]
        through_kernel = np.ascontiguousarray(self._entries(loose_rows, self._columns))
        of_rows = blas.product(through_kernel, edges, transposed=True)
        of_rows[:, : len(columns)] += self._entries(loose_rows, columns)
        return np.vstack([of_columns, of_rows])

    def _find_edges(self, nonbasic: Array) -> None:
        columns, rows = nonbasic[nonbasic < self._k], nonbasic[nonbasic >= self._k] - self._k
        sides = np.vstack([-self._entries(self._rows, columns).T, rows[:, None] == self._rows])
        self._edge_of[nonbasic] = len(self._edges) + np.arange(len(nonbasic))
        if len(nonbasic):
            self._edges = np.vstack([self._edges, self.solve(sides)])

    def _entries(self, rows: Array, columns: Array) -> Array:
        return to_host(entries_of(self._core, rows, columns))
