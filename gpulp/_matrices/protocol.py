"""What the solver asks of a matrix."""

from typing import NamedTuple, Protocol

from .._arrays import Array
from .._backends.protocol import Backend, Entries
from .._formulas.fused import fused
from .._formulas.vectors import times


class Matrix(Protocol):
    """An m x n matrix that the members of a batch share, or one for each of them."""

    @property
    def backend(self) -> Backend: ...

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def members(self) -> int:
        """One when the matrix is shared."""

    @property
    def T(self) -> "Matrix":
        """The transpose, without a copy."""

    def dot(self, x: Array, entries: Entries = Entries.PLAIN) -> Array:
        """`A x`: (B, n) gives (B, m)."""

    def both(self, x: Array, y: Array, entries: Entries = Entries.PLAIN) -> tuple[Array, Array]:
        """`A x` and `Aᵀy`."""

    def there_and_back(self, p: Array, w: Array) -> tuple[Array, Array]:
        """`t = A p` and `Aᵀ(w t)`."""

    def select(self, members: Array) -> "Matrix":
        """The matrices of these members."""


class InTwoPasses:
    """`both` and `there_and_back` for a matrix that cannot do them in one pass."""

    def both(
        self: Matrix, x: Array, y: Array, entries: Entries = Entries.PLAIN
    ) -> tuple[Array, Array]:
        return self.dot(x, entries), self.T.dot(y, entries)

    def there_and_back(self: Matrix, p: Array, w: Array) -> tuple[Array, Array]:
        t = self.dot(p)
        return t, self.T.dot(times(w, t))


class Norms(NamedTuple):
    """The 1-norms of a matrix's rows (B or 1, m) and columns (B or 1, n); one where it is empty."""

    rows: Array
    columns: Array

    @classmethod
    def of(cls, A: Matrix) -> "Norms":
        xp, (m, n) = A.backend.xp, A.shape
        sums = A.both(xp.ones((A.members, n)), xp.ones((A.members, m)), Entries.ABSOLUTE)
        return cls(*_or_ones(*sums))


@fused
def _or_ones(rows: Array, columns: Array) -> tuple[Array, Array]:
    return rows + (rows == 0), columns + (columns == 0)
