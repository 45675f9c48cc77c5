"""Solving with a basis of `[A, -I]`: an LU factorisation, and the pivots made since."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse.csgraph
import scipy.sparse.linalg

from .._arrays import Array, is_sparse
from .._data.errors import Singular

MOST_UPDATES = 64  # more would cost as much as factoring anew, and gather rounding errors
LEAST_PIVOT = 1e-11  # of the LU factors, against the largest; a smaller one means a singular basis


class BasisFactor:
    """Only the kernel is factored: the basic columns of A, in the rows whose activity is not basic.

    Pivots are kept in product form, `B⁻¹ = (I + Hᵀ T Pᵀ) B₀⁻¹`, with the eta vectors as the rows of
    H, their positions in P, and a small triangle T that chains them.
    """

    def __init__(self, A: Any, basic: Array, careful: bool = False) -> None:
        m, n = A.shape
        self._columns, self._logicals = np.flatnonzero(basic < n), np.flatnonzero(basic >= n)
        self._slack_rows = basic[self._logicals] - n
        self._rows = np.setdiff1d(np.arange(m), self._slack_rows, assume_unique=True)
        part = A[:, basic[self._columns]]
        self._solve, self._rest = (
            _lu(part[self._rows], 0.0 if careful else LEAST_PIVOT),
            part[self._slack_rows],
        )
        self._rest_transposed = self._rest.T
        self._H, self._T = np.empty((MOST_UPDATES, m)), np.eye(MOST_UPDATES)
        self._P, self.updates = np.empty(MOST_UPDATES, int), 0

    def solve(self, r: Array) -> Array:
        """`B⁻¹ r`, for one right-hand side or for several columns."""
        out, k = np.empty_like(r), self.updates
        out[self._columns] = inner = self._solve(r[self._rows], False)
        out[self._logicals] = self._rest @ inner - r[self._slack_rows]
        return out + self._H[:k].T @ (self._T[:k, :k] @ out[self._P[:k]]) if k else out

    def solve_transposed(self, r: Array) -> Array:
        out, k = np.empty_like(r), self.updates
        if k:
            r = r.copy()
            np.add.at(r, self._P[:k], self._T[:k, :k].T @ (self._H[:k] @ r))
        out[self._slack_rows] = -r[self._logicals]
        out[self._rows] = self._solve(
            r[self._columns] + self._rest_transposed @ r[self._logicals], True
        )
        return out

    def update(self, position: int, column: Array) -> None:
        """Replace the basic variable at `position` by the one whose `B⁻¹ a` is `column`."""
        k = self.updates
        self._H[k], self._P[k] = -column / column[position], position
        self._H[k, position] += 1 / column[position]
        self._T[k, :k] = self._H[:k, position] @ self._T[:k, :k]
        self.updates += 1


def _lu(kernel: Any, least_pivot: float) -> Any:
    """A function of a right-hand side, and of whether to transpose."""
    if kernel.shape[0] == 0:
        return lambda r, transposed: r
    if is_sparse(kernel):
        lu = sparse_lu(kernel.tocsc())
        _require_regular(lu.U.diagonal(), least_pivot)
        return lambda r, transposed: lu.solve(r, "T" if transposed else "N")
    factors, pivots, _ = scipy.linalg.lapack.dgetrf(kernel)
    _require_regular(factors.diagonal(), least_pivot)
    return lambda r, transposed: scipy.linalg.lapack.dgetrs(factors, pivots, r, int(transposed))[0]


def sparse_lu(kernel: Any) -> Any:
    """SuperLU's factors of a CSC matrix. Raises Singular."""
    if not _has_full_pattern(kernel):
        raise Singular
    try:
        return scipy.sparse.linalg.splu(kernel, relax=1)
    except RuntimeError:
        raise Singular from None


def _has_full_pattern(kernel: Any) -> bool:
    """Whether each column can be matched with a row of its own, without which SuperLU may crash.

    SciPy's `structural_rank` can take exponential time on banded matrices, and a flow cannot.
    """
    size, entries = kernel.shape[0], kernel.nnz
    nodes, source, sink = np.arange(size), 2 * size, 2 * size + 1
    heads = np.concatenate([kernel.indices + size, np.full(size, sink), nodes]).astype(np.int32)
    starts = np.concatenate([kernel.indptr, entries + 1 + nodes, [len(heads)] * 2]).astype(np.int32)
    arcs = scipy.sparse.csr_array((np.ones_like(heads), heads, starts), (sink + 1, sink + 1))
    return bool(scipy.sparse.csgraph.maximum_flow(arcs, source, sink).flow_value == size)


def _require_regular(pivots: Array, least_pivot: float) -> None:
    if not np.abs(pivots).min() > least_pivot * min(np.abs(pivots).max(), 1.0):
        raise Singular
