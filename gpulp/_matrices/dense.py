"""A dense matrix, or a stack of them."""

import weakref
from collections.abc import Callable
from functools import cached_property

from .._arrays import Array, select, to_host
from .._backends.protocol import Backend, Entries
from .protocol import InTwoPasses, Norms


class DenseMatrix(InTwoPasses):
    """See `Matrix`. `stored` is contiguous: (B, m, n), or (B, n, m) if `flipped`."""

    def __init__(self, backend: Backend, stored: Array, flipped: bool = False) -> None:
        self.backend, self.stored, self.flipped = backend, stored, flipped
        self.entries = stored.transpose(0, 2, 1) if flipped else stored
        self.members, m, n = self.entries.shape
        self.shape = (m, n)
        self._rounded: Callable[[], DenseMatrix | None] = lambda: None

    @cached_property
    def T(self) -> "DenseMatrix":
        return DenseMatrix(self.backend, self.stored, not self.flipped)

    @cached_property
    def norms(self) -> Norms:
        return Norms.of(self)

    def on_host(self) -> Array:
        """The first member's matrix, as a NumPy array."""
        return to_host(self.entries[0])

    def rounded(self) -> "DenseMatrix":
        """The same to float32's precision, and perhaps faster to read. Its users share one copy."""
        copy = self._rounded()
        if copy is None:
            copy = DenseMatrix(self.backend, self.backend.rounded(self.stored), self.flipped)
            self._rounded = weakref.ref(copy)
        return copy

    def dot(self, x: Array, entries: Entries = Entries.PLAIN) -> Array:
        if self.flipped:
            return self.backend.sweep(self.stored, q=x, entries=entries)[1]
        return self.backend.sweep(self.stored, p=x, entries=entries)[0]

    def both(self, x: Array, y: Array, entries: Entries = Entries.PLAIN) -> tuple[Array, Array]:
        if self.flipped:
            return self.backend.sweep(self.stored, p=y, q=x, entries=entries)[::-1]
        return self.backend.sweep(self.stored, p=x, q=y, entries=entries)

    def there_and_back(self, p: Array, w: Array) -> tuple[Array, Array]:
        if self.flipped:
            return super().there_and_back(p, w)
        return self.backend.sweep(self.stored, p=p, w=w)

    def select(self, members: Array) -> "DenseMatrix":
        if self.members == 1:
            return self
        return DenseMatrix(self.backend, select(self.stored, members), self.flipped)
