"""A dense Cholesky factorisation that survives rank deficiency."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._backends.protocol import Backend
from .._formulas.fused import fused
from .._formulas.vectors import largest

# Each diagonal entry grows by a share of itself, which is what equilibrating and adding a multiple
# of the identity would do. The share starts at rounding level, and grows when a pivot fails.
FIRST_SHIFT = 2.0  # in units of the type's epsilon
SHIFT_GROWTH = 16.0
LAST_SHIFT = 1e-3  # a matrix that still fails holds NaN, and no shift will help
# Without its dense rows or its links a matrix may be singular, and pivots at rounding level would
# ruin that border. This share keeps them larger, and conjugate gradients make up for it.
BORDERED_SHIFT = 1e-11


@fused
def shifted(diagonal: Array, top: Array, share: Array | float) -> Array:
    """A zero belongs to an empty row, which is given a share of the largest entry instead."""
    return np.where(diagonal > 0, diagonal + share * diagonal, np.where(top > 0, share * top, 1.0))


@fused
def _complete(diagonal: Array, d: Array | float, share: Array) -> None:
    full = diagonal + d
    diagonal[...] = shifted(full, largest(full), share)


class Cholesky:
    """Factors a stack of S x S matrices in place, in a buffer that is kept between calls."""

    def __init__(self, backend: Backend, size: int, dtype: type, bordered: bool = False) -> None:
        self.backend, self.size, self.dtype = backend, size, np.dtype(dtype)
        self._first_share = BORDERED_SHIFT if bordered else FIRST_SHIFT * float(np.finfo(dtype).eps)
        self._L: Array = np.empty((0, size, size))

    def factor(
        self,
        assemble: Callable[[Array], None],
        d: Array | float,
        tries: int = 16,
        wait: bool = True,
    ) -> bool:
        """Factor what `assemble` writes into lower triangles, plus `diag(d)`. Returns success."""
        members = len(self._shares)
        for _ in range(tries):
            assemble(self._L)
            diagonal = self._L.reshape(members, -1)[:, :: self.size + 1]
            _complete(diagonal, d, self._shares_there)
            failed = self.backend.cholesky(self._L, wait) & (self._shares < LAST_SHIFT)
            if not failed.any():
                return True
            self._set_shares(np.where(failed, SHIFT_GROWTH, 1.0) * self._shares)
        return False

    def resize(self, members: int) -> None:
        if len(self._L) != members:
            self._L = np.empty(0)  # frees the old buffer first
            self._L = self.backend.xp.zeros((members, self.size, self.size), self.dtype)
            self._set_shares(np.full(members, self._first_share))

    def _set_shares(self, shares: Array) -> None:
        self._shares, self._shares_there = shares, self.backend.adopt(shares[:, None])

    def solve(self, r: Array, scale: Array | None = None) -> Array:
        return self.backend.cholesky_solve(self._L, r, scale)
