"""Entries that are tiny beside both their row and their column, so that no choice of units
explains them: rounding noise where zeros belong, or the tails of a kernel or a distribution."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .._arrays import Array, to_host
from .._formulas.vectors import anywhere
from .dense import DenseMatrix
from .sparse import SparseMatrix

ENTRIES_PER_SCAN = 2**20  # bounds the temporary arrays
NOISE = 32 * float(np.finfo(float).eps)  # the relative size of an entry that stands for zero
# If the norms of the rows, and those of the columns, differ this much, units may explain an entry.
UNEVEN = 1e12

_noise: WeakKeyDictionary[object, Any] = WeakKeyDictionary()


def relative_sizes(A: DenseMatrix | SparseMatrix, rows: slice = slice(None)) -> Array:
    """Each `|a_ij| / min(‖row i‖, ‖column j‖)`: on the host for a sparse A, in CSR order."""
    if isinstance(A, DenseMatrix):
        norms = A.backend.xp.minimum(A.norms.rows[:, rows, None], A.norms.columns[:, None])
        return abs(A.entries[:, rows]) / norms
    sizes = abs(A.csr)
    of_entries = np.repeat(sizes.sum(axis=1), np.diff(sizes.indptr))
    return sizes.data / np.minimum(of_entries, sizes.sum(axis=0)[sizes.indices])


def noise_in(A: DenseMatrix | SparseMatrix) -> DenseMatrix | SparseMatrix | None:
    """The matrix of the entries that stand for zero; None if there are none."""
    if A not in _noise:
        uneven = all(norms.max() > UNEVEN * norms.min() for norms in map(to_host, A.norms))
        _noise[A] = None if uneven else _part_below(A, NOISE)
    return _noise[A]


def _part_below(A: DenseMatrix | SparseMatrix, share: float) -> DenseMatrix | SparseMatrix | None:
    if isinstance(A, SparseMatrix):
        small = relative_sizes(A) <= share
        return (
            SparseMatrix(A.backend, A.csr).with_entries(A.csr.data * small) if small.any() else None
        )
    (m, n), xp = A.shape, A.backend.xp
    height = max(1, ENTRIES_PER_SCAN // (n * A.members))
    scans = (relative_sizes(A, slice(top, top + height)) for top in range(0, m, height))
    if not any(anywhere((sizes > 0) & (sizes <= share)) for sizes in scans):
        return None
    return DenseMatrix(A.backend, xp.ascontiguousarray(A.entries * (relative_sizes(A) <= share)))
