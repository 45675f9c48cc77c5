"""A sparse matrix, shared by all members of a batch."""

from functools import cached_property
from typing import Any

import scipy.sparse

from .._backends.protocol import Backend
from .._data.arrays import Array


class SparseMatrix:
    """See `Matrix`. `csr` stays on the host, where patterns are analysed."""

    members = 1

    def __init__(self, backend: Backend, csr: Any) -> None:
        self.backend, self.csr = backend, scipy.sparse.csr_array(csr)
        self.shape: tuple[int, int] = self.csr.shape

    @cached_property
    def T(self) -> "SparseMatrix":
        transpose = SparseMatrix(self.backend, self.csr.T)
        vars(transpose)["T"] = self
        return transpose

    @cached_property
    def _plain(self) -> Any:
        return self.backend.adopt_sparse(self.csr)

    @cached_property
    def _squared(self) -> Any:
        return self.backend.adopt_sparse(self.csr.power(2))

    def with_entries(self, entries: Array) -> "SparseMatrix":
        """A matrix of the same pattern."""
        parts = entries, self.csr.indices, self.csr.indptr
        return SparseMatrix(self.backend, scipy.sparse.csr_array(parts, shape=self.shape))

    def dot(self, x: Array, squared: bool = False) -> Array:
        return self.backend.sparse_product(self._squared if squared else self._plain, x)

    def both(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self.dot(x), self.T.dot(y)

    def there_and_back(self, p: Array, w: Array) -> tuple[Array, Array]:
        t = self.dot(p)
        return t, self.T.dot(w * t)

    def select(self, members: Array) -> "SparseMatrix":
        return self
