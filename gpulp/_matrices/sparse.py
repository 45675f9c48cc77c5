"""A sparse matrix, shared by all members of a batch."""

from functools import cached_property
from typing import Any

from .._arrays import Array
from .._backends.protocol import Backend, Entries
from .protocol import InTwoPasses, Norms


class SparseMatrix(InTwoPasses):
    """See `Matrix`. `stored` is CSR, or CSC in a transpose. It stays on the host, for analysis."""

    members = 1

    def __init__(self, backend: Backend, stored: Any) -> None:
        self.backend, self.stored = backend, stored
        self.shape: tuple[int, int] = stored.shape
        # These three hold no reference back to the matrix, which is therefore freed promptly.
        self._adopted: list[Any] = []
        self._adopted_transposes: list[Any] = []
        self._transpose: SparseMatrix | None = None

    @property
    def csr(self) -> Any:
        return self.stored.tocsr()

    @property
    def T(self) -> "SparseMatrix":
        if self._transpose is None:
            other = self._transpose = SparseMatrix(self.backend, self.stored.T)
            other._adopted, other._adopted_transposes = self._adopted_transposes, self._adopted
        return self._transpose

    @cached_property
    def norms(self) -> Norms:
        return Norms.of(self)

    def on_host(self) -> Any:
        """As a SciPy matrix."""
        return self.csr

    def with_entries(self, entries: Array) -> "SparseMatrix":
        """A matrix of the same pattern."""
        parts = entries, self.stored.indices, self.stored.indptr
        return SparseMatrix(self.backend, type(self.stored)(parts, shape=self.shape))

    @property
    def adopted(self) -> Any:
        """In the form that the backend multiplies by."""
        if not self._adopted:
            self._adopted.append(self.backend.adopt_sparse(self.stored))
        return self._adopted[0]

    def dot(self, x: Array, entries: Entries = Entries.PLAIN) -> Array:
        return self.backend.sparse_product(self.adopted, x, entries)

    def select(self, members: Array) -> "SparseMatrix":
        return self
