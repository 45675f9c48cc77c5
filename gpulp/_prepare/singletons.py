"""Finding the columns that have at most one entry, in all members of a stack."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from .._arrays import Array
from .._backends.small import Folding
from .._matrices.dense import DenseMatrix
from .._matrices.sparse import SparseMatrix


class Singletons:
    """The arrays are on the host."""

    def __init__(self, A: DenseMatrix | SparseMatrix) -> None:
        self._backend, self._m = A.backend, A.shape[0]
        self.counts, self.rows = _pattern(A)  # each column's entries, and the row of a lone one
        self.mask = self.counts <= 1
        self.mask[0] &= not self.mask.all()  # an empty core would be a special case everywhere
        self.core = len(self.mask) - int(self.mask.sum())  # the number of other columns
        # Whether each row has one.
        self.in_row = np.bincount(self.rows[self.mask & (self.counts > 0)], minlength=self._m) > 0

    @cached_property
    def folding(self) -> Folding | None:
        """For the fused kernel; None if there is nothing to fold."""
        if not self.mask.any():
            return None
        homes = np.where(self.mask, self.rows, -1)
        order = np.argsort(homes, kind="stable")
        starts = np.searchsorted(homes[order], np.arange(self._m + 1))
        order, homes, starts = (
            self._backend.adopt(each.astype(np.intc)) for each in (order, homes[order], starts)
        )
        return Folding(order, homes, starts, self.core)


_known: WeakKeyDictionary[object, Singletons] = WeakKeyDictionary()


def singletons_of(A: DenseMatrix | SparseMatrix) -> Singletons:
    """They are kept for as long as A lives."""
    if A not in _known:
        _known[A] = Singletons(A)
    return _known[A]


def _pattern(A: DenseMatrix | SparseMatrix) -> tuple[Array, Array]:
    if isinstance(A, SparseMatrix):
        n = A.shape[1]
        columns, rows = A.csr.indices.astype(np.intp), np.zeros(n, np.int64)
        counts = np.bincount(columns, minlength=n)
        lone = np.flatnonzero((counts == 1).take(columns))
        rows[columns[lone]] = np.searchsorted(A.csr.indptr, lone, side="right") - 1
        return counts, rows
    return A.backend.pattern(A.entries)
