"""The `cg` engine: conjugate gradients, with a factorisation only when they need one."""

from .._arrays import Array
from .._backends.protocol import Entries
from .._formulas.vectors import largest
from .._matrices.protocol import Matrix
from .cholesky import shifted
from .normal import Factor


class Preconditioner(Factor):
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

    def update(self, C: Matrix, w: Array, d: Array | float, verify: bool) -> None:
        self._fresh = self._wanted or self._members not in (0, len(w))
        if self._fresh:
            self._factor.update(C, w, d, True)
            self._members, self._wanted = len(w), False
        elif not self._members:
            diagonal = C.T.dot(w, Entries.SQUARED) + d
            self._diagonal = shifted(diagonal, largest(diagonal), 1.0)

    def solve(self, r: Array) -> Array:
        return self._factor.solve(r) if self._members else r / self._diagonal

    def improve(self) -> bool:
        self._wanted = not self._fresh or self._factor.improve()
        return self._wanted
