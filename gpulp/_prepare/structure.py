"""Finding the core of a matrix: what is left after singleton and mirrored columns are folded."""

import threading
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse

from .._arrays import Array, on_device, to_host
from .._formulas.vectors import chosen, taken, times
from .._matrices.blocks import BlockMatrix, find_blocks, labels_of_rows
from .._matrices.dense import DenseMatrix
from .._matrices.parallel import parallel_columns
from .._matrices.protocol import Matrix
from .._matrices.sparse import SparseMatrix
from .._newton.sparse import dense_rows, pair_count
from .scaling import equilibrate
from .singletons import singletons_of

# Below this many flops in the normal matrix, setting up a sparse factor costs more than it saves.
TINY_GRAM = 4e6
FULLEST = 0.3  # the share of nonzeros above which neither sparsity nor blocks are looked for
LEAST_BLOCKED = 150  # the order of the normal matrix from which blocks are looked for
PIVOTS_SPARSE_BELOW = 0.12  # the share of nonzeros under which their products are the faster

Layout = str | tuple[int, ...]  # "auto", "dense", "sparse", or each row's block


class Structure:
    """What the working form needs to know of a matrix. A shared matrix is analysed once.

    Scaled column j is `multiples[j]` times column `homes[j]` of `[core, I]`.
    """

    def __init__(self, A: DenseMatrix | SparseMatrix) -> None:
        backend, (m, n), singletons = A.backend, A.shape, singletons_of(A)
        self.counts, self.has_singleton = singletons.counts, singletons.in_row
        single = singletons.mask
        self.as_sparse = _as_sparse(A, int(self.counts.sum()))
        if self.as_sparse is not None:
            A = self.as_sparse
        self.rows, self.columns = equilibrate(A, self.counts)

        leaders, ratios = np.arange(n), np.ones(n)
        if A.members == 1:
            leaders, ratios = parallel_columns(A, self.rows, ~single)
        if (leaders != np.arange(n)).any():
            scales = to_host(self.columns)[0]
            ratios = ratios * scales / scales[leaders]
        in_core = ~single & (leaders == np.arange(n))
        self.core_columns = np.flatnonzero(in_core)
        places = np.cumsum(in_core) - 1
        self.homes = np.where(single, len(self.core_columns) + singletons.rows, places[leaders])
        self.multiples = backend.adopt(ratios[None])
        if single.any():  # the sum of a singleton column is its one entry
            entries = times(A.T.dot(self.rows), self.columns)
            self.multiples = chosen(backend.adopt(single[None]), entries, self.multiples)
        self._cores: dict[tuple[bool, Layout], Matrix] = {}
        self._lines: tuple[Any, Any] | None = None
        self._lock = threading.Lock()
        self.core_entries = int(self.counts[self.core_columns].sum())
        self.is_full = self.core_entries > FULLEST * m * len(self.core_columns)
        self.is_sparse_for_pivots = self.core_entries < PIVOTS_SPARSE_BELOW * m * in_core.sum()

    def core(self, A: DenseMatrix | SparseMatrix, by_rows: bool, layout: Layout) -> Matrix:
        """The scaled core. If dense, it is stored with the side that is eliminated first."""
        if layout == "auto" and self.is_full:
            layout = "dense"
        with self._lock:
            if (by_rows, layout) not in self._cores:
                self._cores[by_rows, layout] = self._build_core(
                    self.as_sparse or A, by_rows, layout
                )
            return self._cores[by_rows, layout]

    def dense_core(self, A: DenseMatrix | SparseMatrix) -> DenseMatrix:
        """The scaled core, stored with its longer side first."""
        core = self.core(A, A.shape[0] <= len(self.core_columns), "dense")
        assert isinstance(core, DenseMatrix)
        return core

    def rows_and_columns(
        self, A: DenseMatrix | SparseMatrix, always_dense: bool
    ) -> tuple[Any, Any]:
        """The scaled core of one matrix on the host, by rows and by columns, for pivots.

        These are two dense arrays, of which the second is the transpose, or a CSR and a CSC matrix.
        """
        with self._lock:
            if self._lines is None:
                self._lines = self._build_lines(self.as_sparse or A, always_dense)
            return self._lines

    def _build_lines(self, A: DenseMatrix | SparseMatrix, always_dense: bool) -> tuple[Any, Any]:
        if self.is_sparse_for_pivots and not always_dense:
            core = self._build_core(A, False, "sparse")
            assert isinstance(core, SparseMatrix)
            return core.csr, core.csr.tocsc()
        m, k = A.shape[0], len(self.core_columns)
        A.backend.require(16 * m * k, "pivoting on this problem")
        rows = self._build_core(A, False, "dense")
        assert isinstance(rows, DenseMatrix)
        ones = np.ones((1, k)), np.ones((1, m))
        columns = A.backend.scaled_copy(rows.T.entries, np.arange(k), np.arange(m), *ones)
        return rows.stored[0], columns[0]

    def _build_core(self, A: DenseMatrix | SparseMatrix, by_rows: bool, layout: Layout) -> Matrix:
        backend, m, k = A.backend, A.shape[0], len(self.core_columns)
        size = m if by_rows else k
        if isinstance(A, DenseMatrix) and A.members == 1 and layout not in ("auto", "dense"):
            A = SparseMatrix(backend, scipy.sparse.csr_array(to_host(A.entries[0])))
        if isinstance(A, SparseMatrix) and layout != "dense":
            core = A.csr[:, self.core_columns]
            core.data *= np.repeat(to_host(self.rows)[0], np.diff(core.indptr))
            core.data *= to_host(self.columns)[0, self.core_columns].take(core.indices)
            if found := _structured(SparseMatrix(backend, core), by_rows, layout):
                return found
        backend.require(8 * A.members * (m * k + size**2), f"solving this dense {m} x {k} problem")
        if isinstance(A, SparseMatrix):
            core = A.csr[:, self.core_columns].toarray(order="F" if by_rows else "C")
            core *= to_host(self.rows).T
            core *= to_host(self.columns)[:, self.core_columns]
            return DenseMatrix(backend, backend.adopt(core.T if by_rows else core)[None], by_rows)
        rows, columns = backend.adopt(np.arange(m)), backend.adopt(self.core_columns)
        column_scale = taken(self.columns, columns)
        if by_rows:
            stored = backend.scaled_copy(A.T.entries, columns, rows, column_scale, self.rows)
        else:
            stored = backend.scaled_copy(A.entries, rows, columns, self.rows, column_scale)
        return DenseMatrix(backend, stored, flipped=by_rows)


def _structured(core: SparseMatrix, by_rows: bool, layout: Layout) -> Matrix | None:
    """The core as blocks or as a sparse matrix; None if dense is faster."""
    backend = core.backend
    if layout == "sparse":
        return core
    C = SparseMatrix(backend, core.T.csr) if by_rows else core
    labels: tuple[Array, Array] | None = None
    if isinstance(layout, tuple):
        labels = labels_of_rows(C.csr, np.array(layout)), np.array(layout)
    elif C.shape[1] >= LEAST_BLOCKED:
        labels = find_blocks(C.csr, backend.costs.least_block_flops)
    if labels:
        blocks = BlockMatrix.of(C, *labels)
        return blocks.T if by_rows else blocks
    return core if _stays_sparse(np.diff(C.csr.indptr), C.shape[1]) else None


_known: WeakKeyDictionary[object, Structure] = WeakKeyDictionary()
_locks: WeakKeyDictionary[object, threading.Lock] = WeakKeyDictionary()


def structure_of(A: DenseMatrix | SparseMatrix) -> Structure:
    """The structure of A, which the chunks of a batch share for as long as A lives."""
    with _locks.setdefault(A, threading.Lock()):
        if A not in _known:
            _known[A] = Structure(A)
        return _known[A]


def _as_sparse(A: DenseMatrix | SparseMatrix, entries: int) -> SparseMatrix | None:
    """A sparse matrix that arrived in a dense array, as what it is."""
    m, n = A.shape
    if isinstance(A, SparseMatrix) or A.members > 1 or on_device(A.stored):
        return None
    if entries > FULLEST * m * n or m * n * min(m, n) <= TINY_GRAM:
        return None
    return SparseMatrix(A.backend, scipy.sparse.csr_array(A.entries[0]))


def _stays_sparse(counts: Array, size: int) -> bool:
    """Whether assembling the normal matrix takes fewer products than a dense core has entries."""
    cells = len(counts) * size
    return cells * size > TINY_GRAM and pair_count(counts[~dense_rows(counts, size)]) < cells
