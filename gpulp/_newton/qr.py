"""A factor that orthogonalises the core, and so does not square its condition number.

With `B = √w C`, the normal equations are those of a least-squares problem:

    (BᵀB + diag(d)) u = Bᵀ(q / √w) + r,    [B; √d] = Q R.

`B u` comes from Q. Computing it from u would lose the digits that the factor has kept.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._backends.protocol import Entries
from .._data.interruption import checkpoint
from .._formulas.vectors import inner, total
from .._matrices.blocks import BlockMatrix
from .._matrices.dense import DenseMatrix
from .._matrices.protocol import Matrix
from .._matrices.sparse import SparseMatrix
from .normal import Factor

# Rounding noise in r sends u far along any direction that the matrix hardly resists. So the
# diagonal grows by this share of what it would be if no weight exceeded the typical one, which
# leaves condition numbers of up to 1e10 alone.
TYPICAL_SHIFT = 1e-20
LEAST_SHIFT = 1e-26  # of the diagonal itself; its root is still well above rounding
# A column of C whose pivot, under equal weights, is below this share of its norm depends on the
# earlier ones. Its entry of u is held at zero, by doubling its diagonal.
DEPENDENT = 1e-12


class Factors(NamedTuple):
    """Of one member."""

    Q: Array  # (1, L, S): the rows that belong to B
    R: Array  # (S, S)


class QrFactor(Factor):
    """See `Factor`. It is dense, and takes about four times as long as a Cholesky factor."""

    precision, exact, patience = "float64", True, 0

    def __init__(self, C: Matrix) -> None:
        length, size = C.shape
        self._backend, self.solves_per_factor = C.backend, size / 10
        self._dependent: Array = np.empty(0)  # (B, S)
        C.backend.require(32 * C.members * (length + size) * size, "the QR engine")

    def update(
        self, C: DenseMatrix | SparseMatrix | BlockMatrix, w: Array, d: Array | float, verify: bool
    ) -> None:
        backend, xp = C.backend, C.backend.xp
        C = C.whole if isinstance(C, BlockMatrix) else C
        entries = (
            backend.adopt(C.stored.toarray())[None] if isinstance(C, SparseMatrix) else C.entries
        )
        d = xp.zeros((len(w), C.shape[1])) + d
        if len(self._dependent) != len(w):
            present = 1.0 * (w > 0), 1.0 * (d > 0)
            squares = C.T.dot(present[0], Entries.SQUARED) + present[1]
            factors = self._factor(entries, present[0], present[1] + LEAST_SHIFT * squares)
            pivots = xp.stack([own.R.diagonal() for own in factors])
            self._dependent = pivots**2 <= DEPENDENT**2 * squares

        typical = xp.exp(inner(xp.log(w + (w == 0)), 1.0 * (w > 0)) / xp.maximum(total(w > 0), 1))
        diagonal = C.T.dot(w, Entries.SQUARED) + d
        d = d + TYPICAL_SHIFT * C.T.dot(xp.minimum(w, typical), Entries.SQUARED)
        d = d + (LEAST_SHIFT + self._dependent) * diagonal + (diagonal == 0)
        self._roots, self._factors = xp.sqrt(w), self._factor(entries, w, d)

    def _factor(self, entries: Array, w: Array, d: Array) -> list[Factors]:
        xp, factors = self._backend.xp, []
        for member, roots in enumerate(xp.sqrt(w)):
            checkpoint()
            B = roots[:, None] * entries[member % len(entries)]
            Q, R = self._backend.qr(xp.concatenate([B, xp.diag(xp.sqrt(d[member]))]))
            factors.append(Factors(xp.ascontiguousarray(Q[None, : len(B)]), R))
        return factors

    def solve(self, r: Array) -> Array:
        return self._solve(0 * self._roots, r)[0]

    def solve_with_product(self, C: Matrix, q: Array, r: Array) -> tuple[Array, Array]:
        xp, weighted = self._backend.xp, self._roots > 0
        roots = xp.where(weighted, self._roots, 1.0)
        u, Bu = self._solve(q / roots, r)
        return u, xp.where(weighted, Bu / roots, C.dot(u))

    def _solve(self, q: Array, r: Array) -> tuple[Array, Array]:
        """u and `B u`, for the right-hand side `Bᵀq + r`."""
        backend, solutions, products = self._backend, [], []
        for member, (Q, R) in enumerate(self._factors):
            Ru = backend.triangular_solve(R, r[member], transposed=True)
            Ru = Ru + backend.sweep(Q, q=q[member, None])[1][0]
            solutions.append(backend.triangular_solve(R, Ru, transposed=False))
            products.append(backend.sweep(Q, p=Ru[None])[0][0])
        return backend.xp.stack(solutions), backend.xp.stack(products)
