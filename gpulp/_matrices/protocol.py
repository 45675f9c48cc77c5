"""What the solver asks of a matrix."""

from typing import Protocol

from .._backends.protocol import Backend
from .._data.arrays import Array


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

    def dot(self, x: Array, squared: bool = False) -> Array:
        """`A x`: (B, n) gives (B, m). With `squared`, the entries of A are squared."""

    def both(self, x: Array, y: Array) -> tuple[Array, Array]:
        """`A x` and `Aᵀy`."""

    def there_and_back(self, p: Array, w: Array) -> tuple[Array, Array]:
        """`t = A p` and `Aᵀ(w t)`."""

    def select(self, members: Array) -> "Matrix":
        """The matrices of these members."""


class InTwoPasses:
    """`both` and `there_and_back` for a matrix that cannot do them in one pass."""

    def both(self: Matrix, x: Array, y: Array, squared: bool = False) -> tuple[Array, Array]:
        return self.dot(x, squared), self.T.dot(y, squared)

    def there_and_back(self: Matrix, p: Array, w: Array) -> tuple[Array, Array]:
        t = self.dot(p)
        return t, self.T.dot(w * t)
