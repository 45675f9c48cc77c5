"""Equilibration: row and column scales that bring a matrix's entries near one."""

import numpy as np

from .._arrays import Array
from .._backends.cpu import CpuBackend
from .._backends.protocol import Entries
from .._data.interruption import checkpoint
from .._formulas.fused import fused
from .._formulas.vectors import any_member, largest, smallest, times
from .._matrices.dense import DenseMatrix
from .._matrices.negligible import relative_sizes
from .._matrices.protocol import Matrix, Norms
from .._matrices.sparse import SparseMatrix

LOG_PASSES = 12
# An entry below this share of both its row and its column says nothing of their units. Counted, its
# logarithm would outweigh those of all the entries that matter.
NEGLIGIBLE = 1e-7
# A matrix with more entries than this, that fills more than this share of its cells, is dense.
# Balancing its norms converges by itself, because nearly every entry takes part.
LEAST_DENSE_ENTRIES = 2**16
LEAST_DENSE_SHARE = 0.5
# Balancing logarithms needs two more arrays of A's size, so a larger dense array goes without.
MOST_CELLS_FOR_LOGS = 2**22
NORM_PASSES_AFTER_LOGS = 2
MOST_NORM_PASSES = 30
BALANCED = 1.2  # a pass that changes all rows alike, within this factor, is the last
# Outside this range a 1-norm suggests entries whose squares would overflow or underflow.
LEAST_SQUARABLE, MOST_SQUARABLE = 1e-70, 1e70


def is_dense(m: int, counts: Array) -> bool:
    """Whether a matrix is so large and full that work on its pattern costs more than it gains.

    `counts` are the entries in each column. Singleton columns fold away, and do not count.
    """
    core = counts[counts > 1]
    return bool(core.sum() > max(LEAST_DENSE_ENTRIES, LEAST_DENSE_SHARE * m * len(core)))


def equilibrate(A: DenseMatrix | SparseMatrix, counts: Array) -> tuple[Array, Array]:
    """Scales (B or 1, m) and (B or 1, n) that give A rows of norm one, and columns of one norm."""
    backend, (m, n) = A.backend, A.shape
    if isinstance(A, SparseMatrix):
        A, has_zeros = (A if backend.factors_sparse else SparseMatrix(CpuBackend(), A.csr)), True
    else:
        has_zeros = counts.sum() < m * n <= MOST_CELLS_FOR_LOGS
    columns, passes = A.backend.xp.ones((A.members, n)), MOST_NORM_PASSES
    if has_zeros and not is_dense(m, counts):
        columns, passes = _balance_logs(A), NORM_PASSES_AFTER_LOGS
    rows, columns = _balance_norms(A, columns, passes)
    return backend.adopt(rows), backend.adopt(columns)


def _balance_logs(A: DenseMatrix | SparseMatrix) -> Array:
    """Column scales that bring the logarithms of the entries near zero (Curtis and Reid, 1972).

    This is Gauss-Seidel on `min Σ (log|a_ij| - r_i + c_j)²`, over the entries that are not
    negligible.
    """
    xp, (m, n) = A.backend.xp, A.shape
    counted = 1.0 * (relative_sizes(A) > NEGLIGIBLE)
    pattern: Matrix
    logs: Matrix
    if isinstance(A, SparseMatrix):
        pattern = A.with_entries(counted)
        logs = A.with_entries(counted * np.log(np.abs(A.csr.data)))
    else:
        pattern = DenseMatrix(A.backend, xp.ascontiguousarray(counted))
        sizes = xp.where(counted > 0, abs(A.entries), 1.0)
        logs = DenseMatrix(A.backend, xp.ascontiguousarray(xp.log(sizes)))
    ones = xp.ones((A.members, n)), xp.ones((A.members, m))
    row_logs, column_logs = logs.both(*ones)
    row_counts, column_counts = (xp.maximum(counts, 1) for counts in pattern.both(*ones))
    columns = xp.zeros((A.members, n))
    for _ in range(LOG_PASSES):
        checkpoint()
        rows = (row_logs + pattern.dot(columns)) / row_counts
        columns = (pattern.T.dot(rows) - column_logs) / column_counts
    return xp.exp(columns)


def _balance_norms(
    A: DenseMatrix | SparseMatrix, columns: Array, passes: int
) -> tuple[Array, Array]:
    """Sinkhorn and Knopp's iteration: in the 2-norm, or the 1-norm if squares are out of range."""
    squared = not any_member(_is_out_of_range(A.norms))

    def inverse_norms(M: Matrix, scales: Array) -> Array:
        if squared:
            return _inverse(M.dot(times(scales, scales), Entries.SQUARED), True)
        return _inverse(M.dot(scales, Entries.ABSOLUTE), False)

    rows = inverse_norms(A, columns)
    for _ in range(passes):
        checkpoint()
        columns = inverse_norms(A.T, rows)
        before, rows = rows, inverse_norms(A, columns)
        if not any_member(_is_uneven(rows, before)):
            break
    return rows, columns


@fused
def _is_out_of_range(norms: Norms) -> Array:
    both = np.concatenate(norms, axis=1)
    return largest(~((both > LEAST_SQUARABLE) & (both < MOST_SQUARABLE)))


@fused
def _inverse(norms: Array, squared: bool) -> Array:
    norms = np.where(norms > 0, norms, 1.0)
    return 1 / (np.sqrt(norms) if squared else norms)


@fused
def _is_uneven(rows: Array, before: Array) -> Array:
    change = rows / before
    moved = change != 1  # empty rows never move
    return largest(change * moved) > BALANCED * smallest(np.where(moved, change, np.inf))
