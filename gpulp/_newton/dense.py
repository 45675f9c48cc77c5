"""The factor for a dense core: float32 and screened while that pays, float64 when it must be."""

from typing import NamedTuple

import numpy as np

from .._arrays import TINY, Array
from .._backends.protocol import Backend, Entries
from .._formulas.fused import fused
from .._formulas.vectors import largest
from .._matrices.dense import DenseMatrix
from .._matrices.protocol import Matrix
from .cholesky import Cholesky
from .estimates import Estimate
from .normal import Factor
from .screening import screen


class Grade(NamedTuple):
    dtype: type
    screened: bool


EXACT = Grade(np.float64, False)
# From cheap to exact. A factor moves on when conjugate gradients grow slow, and never back.
MIXED = (Grade(np.float32, True), Grade(np.float64, True), EXACT)

# Relative to the largest weight. The limits keep products clear of float32's overflow, and of its
# subnormal numbers, which are slow.
LEAST_WEIGHT, GREATEST_DIAGONAL = 1e-22, 1e30
# A float32 factor that needs a larger shift than two tries give is a poor preconditioner.
FLOAT32_TRIES = 2
FLOPS_PER_PASS = 12.5  # on a CPU, that take as long as a pass takes for one entry of the core


@fused
def _within_range(w: Array, d: Array | float) -> tuple[Array, Array, Array]:
    """The largest weight, and w and d relative to it."""
    top = np.maximum(largest(w), TINY)
    w = np.where(w > 0, np.maximum(w / top, LEAST_WEIGHT), 0.0)
    return top, w, np.minimum(d / top, GREATEST_DIAGONAL)


class DenseFactor(Factor):
    """See `Factor`."""

    def __init__(self, backend: Backend, estimate: Estimate, mixed: bool) -> None:
        self.backend, self.patience = backend, estimate.patience
        self.solves_per_factor = estimate.solves_per_factor(mixed)
        self._grades = list(MIXED if mixed else [EXACT])
        if not backend.costs.reads_are_free:  # to gather columns, the host must know their number
            self._grades = list(dict.fromkeys(Grade(grade.dtype, False) for grade in self._grades))
        self._grade = self._grades[0]  # of the current factor
        self._cholesky = Cholesky(backend, int(estimate.size), self._grades[0].dtype)
        self._norms: Array | None = None
        self._scale: Array | None = None
        self._rounded: DenseMatrix | None = None

    @property
    def precision(self) -> str:
        return self._cholesky.dtype.name

    @property
    def exact(self) -> bool:
        return self._grade == EXACT

    def operator(self, C: Matrix) -> Matrix:
        """Beside a float32 factor, a float32 copy of C.

        Its error grows with the root of M's condition number only, far less than the factor's own.
        """
        return self._rounded or C

    def improve(self) -> bool:
        if len(self._grades) == 1:
            return False
        del self._grades[0]
        return True

    def update(self, C: DenseMatrix, w: Array, d: Array | float, verify: bool) -> None:
        while not self._try(C, w, d, self._grades[0], verify):
            dtype = self._grades[0].dtype
            self._grades = [grade for grade in self._grades if grade.dtype != dtype] or [EXACT]
            if dtype == np.float64:
                return

    def _try(self, C: DenseMatrix, w: Array, d: Array | float, grade: Grade, verify: bool) -> bool:
        xp, size = self.backend.xp, C.shape[1]
        if self._cholesky.dtype != grade.dtype:
            self._cholesky, self._rounded = Cholesky(self.backend, size, grade.dtype), None
        self._cholesky.resize(len(w))
        self._grade, self.complete, self._scale = grade, not grade.screened, None
        if grade.screened:
            if self._norms is None or len(self._norms) != C.members:
                self._norms = C.dot(xp.ones((1, size)), Entries.SQUARED)
            w, d = screen(w, d, self._norms, size, size / FLOPS_PER_PASS)
        if grade.dtype == np.float64:
            return self._cholesky.factor(
                lambda M: self.backend.gram(C.stored, w, M), d, wait=verify
            )
        self._scale, w, d = _within_range(w, d)
        self._rounded = C.rounded()
        stored = self._rounded.stored
        return self._cholesky.factor(lambda M: self.backend.gram(stored, w, M), d, FLOAT32_TRIES)

    def solve(self, r: Array) -> Array:
        return self._cholesky.solve(r, self._scale)
