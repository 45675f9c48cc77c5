"""The two alternatives to a fresh Cholesky factor: QR, and conjugate gradients."""

import numpy as np
import scipy.linalg

from .._data.arrays import Array, largest
from .._matrices.blocks import BlockMatrix
from .._matrices.dense import DenseMatrix
from .._matrices.protocol import Matrix
from .._matrices.sparse import SparseMatrix
from .cholesky import shifted
from .normal import Factor

QR_SHIFT = 1e-24  # keeps R regular; QR works with square roots, so this is far above its rounding


class QrFactor:
    """See `Factor`. R from the QR of `[√w C; √d]`, which squares no condition number."""

    precision, exact, patience = "float64", False, 2

    def __init__(self, C: Matrix) -> None:
        length, size = C.shape
        self.solves_per_factor = size / 10
        C.backend.require(24 * C.members * (length + size) * size, "the QR engine")

    def update(
        self, C: DenseMatrix | SparseMatrix | BlockMatrix, w: Array, d: Array | float, hasty: bool
    ) -> None:
        backend, xp = C.backend, C.backend.xp
        C = C.whole if isinstance(C, BlockMatrix) else C
        entries = (
            backend.adopt(C.stored.toarray())[None] if isinstance(C, SparseMatrix) else C.entries
        )
        full = C.T.dot(w, squared=True) + d
        roots = xp.sqrt(d + shifted(QR_SHIFT * full, QR_SHIFT * largest(full), 1.0))
        factors = []
        for member, weights in enumerate(xp.sqrt(w)):
            tall = xp.concatenate(
                [weights[:, None] * entries[member % len(entries)], xp.diag(roots[member])]
            )
            if xp is np:  # SciPy's, to stay in its pool of threads
                factors.append(scipy.linalg.qr(tall, True, mode="raw", check_finite=False)[1].T)
            else:
                factors.append(xp.linalg.qr(tall, mode="r").T)
        self._backend, self._L = backend, xp.ascontiguousarray(xp.stack(factors))

    def solve(self, r: Array) -> Array:
        return self._backend.cholesky_solve(self._L, r)

    def improve(self) -> bool:
        return False


class Preconditioner:
    """See `Factor`. For conjugate gradients: the diagonal while that does, then an old factor.

    It factors only when they grow slow, so it pays where a factorisation costs many products.
    """

    exact, patience = False, 30
    caution = 1e-3

    def __init__(self, factor: Factor) -> None:
        self._factor, self.solves_per_factor = factor, 0.0
        self._members, self._wanted, self._fresh = 0, False, False

    @property
    def precision(self) -> str:
        return self._factor.precision

    def update(self, C: Matrix, w: Array, d: Array | float, hasty: bool) -> None:
        self._fresh = self._wanted or self._members not in (0, len(w))
        if self._fresh:
            self._factor.update(C, w, d, False)
            self._members, self._wanted = len(w), False
        elif not self._members:
            diagonal = C.T.dot(w, squared=True) + d
            self._diagonal = shifted(diagonal, largest(diagonal), 1.0)

    def solve(self, r: Array) -> Array:
        return self._factor.solve(r) if self._members else r / self._diagonal

    def improve(self) -> bool:
        self._wanted = not self._fresh or self._factor.improve()
        return self._wanted
