"""The normal equations: a factor where it is exact, conjugate gradients where it is not."""

from typing import Any, Protocol

from .._backends.fusion import fused, plus_times
from .._data.arrays import Array, inner
from .._matrices.protocol import Matrix

# A direction this accurate, relative to its length, gives the same step length as the exact one.
ROUGH = 1e-2
# Of conjugate gradients on a GPU, where each look at the error makes the host wait.
STEPS_PER_LOOK = 3


class Factor(Protocol):
    """An inverse of `M = Cᵀ diag(w) C + diag(d)`, perhaps only an approximate one.

    A float32 factor may offer C in that type as `rounded`, and solves then read that. Their error
    grows with the root of M's condition number only, and so stays far below the factor's own.
    A poor inverse makes errors look small, and gives as `caution` the share of them to aim for.
    """

    solves_per_factor: float
    patience: int  # the steps of conjugate gradients after which a better factor is cheaper

    @property
    def precision(self) -> str: ...

    @property
    def exact(self) -> bool:
        """Whether the current factor is as good as float64 allows."""

    def update(self, C: Any, w: Array, d: Array | float, hasty: bool) -> None:
        """If `hasty`, a failure may go unnoticed, and then shows as NaN."""

    def solve(self, r: Array) -> Array: ...

    def improve(self) -> bool:
        """Make later updates more accurate. Returns whether that was possible."""


@fused
def _quotient(xp: Any, top: Array, bottom: Array, goal: Array) -> Array:
    """Zero for members that have reached their goal, which therefore stay where they are."""
    return xp.where((top > goal) & (bottom > 0), top / bottom, 0.0)


class NormalEquations:
    """Solves `(Cᵀ diag(w) C + diag(d)) u = Cᵀ q + r`, where C is L x S."""

    def __init__(self, C: Matrix, factor: Factor) -> None:
        self.C, self.factor = C, factor
        self._slow = False

    def over(self, C: Matrix) -> "NormalEquations":
        return NormalEquations(C, self.factor)

    def update(self, w: Array, d: Array | float, hasty: bool = False) -> None:
        if self._slow:
            self.factor.improve()
        self._w, self._d, self._slow = w, d, False
        self.factor.update(self.C, w, d, hasty)

    def solve(self, q: Array, r: Array, accuracy: Array | float) -> tuple[Array, Array]:
        """`u` (B, S) and `C u` (B, L)."""
        factor = self.factor
        # On a GPU nothing is screened, so the factor alone is good for a rough solve.
        rough = self.C.backend.remote and isinstance(accuracy, float) and accuracy >= ROUGH
        while True:
            C = getattr(factor, "rounded", None) or self.C
            right = C.T.dot(q) + r
            if factor.exact or (rough and factor.precision == "float32"):
                u = factor.solve(right)
                return u, C.dot(u)
            u, Cu, steps = self._conjugate_gradients(C, right, accuracy, 2 * factor.patience)
            self._slow |= steps > factor.patience
            if steps <= 2 * factor.patience or not factor.improve():
                return u, Cu
            self._slow = False
            self.update(self._w, self._d)

    def _conjugate_gradients(
        self, C: Matrix, r: Array, accuracy: Array | float, limit: int
    ) -> tuple[Array, Array, int]:
        """Also returns the number of steps, which exceeds `limit` if they did not suffice."""
        p = self.factor.solve(r)
        energy = inner(r, p)
        goal = (getattr(self.factor, "caution", 1.0) * accuracy) ** 2 * energy
        stride = STEPS_PER_LOOK if C.backend.remote else 1
        for step in range(1, limit + 1):
            Cp, back = C.there_and_back(p, self._w)
            Mp = plus_times(back, self._d, p)
            length = _quotient(energy, inner(p, Mp), goal)
            if step == 1:
                u, Cu = length * p, length * Cp
            else:
                u, Cu = plus_times(u, length, p), plus_times(Cu, length, Cp)
            r = plus_times(r, -length, Mp)
            z = self.factor.solve(r)
            previous, energy = energy, inner(r, z)
            if step % stride == 0 and not (energy > goal).any():
                return u, Cu, step
            p = plus_times(z, _quotient(energy, previous, goal), p)
        return u, Cu, limit + 1
