"""The one linear system that every method solves."""

from dataclasses import dataclass, replace
from typing import Any

from .._backends.fusion import fused
from .._data.arrays import Array, largest, smallest
from .._matrices.folded import FoldedMatrix
from .normal import ROUGH, NormalEquations

FINEST = 1e-7  # of one round of refinement; beyond it a fresh residual is worth more
REFINEMENTS = 4
# Eliminating y divides by each row's diagonal, which is zero for an equality. It is raised to this
# share of the smallest weight, and each round of refinement then gains about that factor.
EQUALITY_SHARE = 1e-4
FIXED_WEIGHT = 1e-100  # stands in for zero where a weight is inverted


@fused
def _recover(xp: Any, weights: Array, pull: Array, f: Array) -> Array:
    return weights * (pull - f)


@fused
def _dual_miss(xp: Any, weights: Array, pull: Array, f: Array, dx: Array) -> Array:
    return xp.where(weights > 0, f - pull + dx / xp.maximum(weights, FIXED_WEIGHT), 0.0)


@fused
def _or_one(xp: Any, weights: Array) -> Array:
    return xp.where(weights > 0, xp.minimum(weights, 1.0), 1.0)


@fused
def _inverse_diagonal(xp: Any, d: Array, least: Array) -> Array:
    return 1 / xp.where(d > 0, d, EQUALITY_SHARE * least)


@fused
def _scaled_sum(xp: Any, scale: Array, first: Array, sign: float, second: Array) -> Array:
    return scale * (first + sign * second)


@fused
def _excess(xp: Any, miss: Array, allowed: Array) -> Array:
    return xp.abs(miss) / allowed


@dataclass(eq=False)
class NewtonSystem:
    """Solves, for each member of a batch and with `W = diag(weights)`,

        [ -W⁻¹  Aᵀ ] [ dx ]   [ f ]
        [  A    0  ] [ dy ] = [ g ]

    A weight of zero holds its variable still. Call `factor`, then `solve` as often as needed, then
    `refine` on the direction that is taken.

    Folding the columns of A gives weights w for its core C and a diagonal d for its rows. What is
    factored is the smaller of `C w Cᵀ + d` (`by_rows`) and `Cᵀ d⁻¹ C + w⁻¹`.
    """

    A: FoldedMatrix
    normal: NormalEquations
    by_rows: bool
    # The driver sets this on a GPU, to save the waits for each factor's status and for refinement.
    # It clears it, and repeats the step, at the first sign of trouble.
    hasty: bool = False

    @property
    def precision(self) -> str:
        """The type of the current factor."""
        return self.normal.factor.precision

    @property
    def solves_per_factor(self) -> float:
        """Roughly how many calls of `solve` cost as much as one of `factor`."""
        return self.normal.factor.solves_per_factor

    def factor(self, weights: Array) -> None:
        """Set the weights (B, N), which are finite and not negative."""
        xp = self.A.core.backend.xp
        self._weights = weights
        w, d = self.A.fold(weights, squared=True)
        if self.by_rows:
            self.normal.update(w, d, self.hasty)
            return
        d = xp.zeros((len(w), self.A.core.shape[0])) if isinstance(d, float) else d
        self._over_d = _inverse_diagonal(d, smallest(_or_one(weights)))
        self._over_w = 1 / xp.maximum(w, FIXED_WEIGHT)
        self.normal.update(self._over_d, self._over_w, self.hasty)

    def solve(self, f: Array, g: Array, accuracy: Array | float = ROUGH) -> tuple[Array, Array]:
        """`dx` (B, N) and `dy` (B, m), to this relative accuracy in the norm of the weights."""
        return self._solve(f, g, accuracy, correcting=False)

    def _solve(
        self, f: Array, g: Array, accuracy: Array | float, correcting: bool
    ) -> tuple[Array, Array]:
        in_core, in_rows = self.A.fold(self._weights * f)
        if self.A.homes is not None:
            g = g + in_rows
        if self.by_rows:
            dy, core_pull = self.normal.solve(in_core, g, accuracy)
            return _recover(self._weights, self.A.unfold(core_pull, dy), f), dy
        u, reached = self.normal.solve(self._over_d * g, -self._over_w * in_core, accuracy)
        dy, core_pull = (
            _scaled_sum(self._over_d, g, -1.0, reached),
            _scaled_sum(self._over_w, u, 1.0, in_core),
        )
        dx = _recover(self._weights, self.A.unfold(core_pull, dy), f)
        if correcting:  # then f may be large on heavy columns, whose dx has lost digits that u has
            lost = self._over_w * (u - self.A.fold(dx)[0])
            dx = dx + self._weights * self.A.unfold(lost, 0 * dy)
        return dx, dy

    def refine(
        self, f: Array, g: Array, dx: Array, dy: Array, f_error: Array, g_error: Array
    ) -> tuple[Array, Array]:
        """Improve a solution until no equation is off by more than `f_error` or `g_error` (B, 1).

        Stops early where rounding allows no better.
        """
        xp = self.A.core.backend.xp

        def misses(dx: Array, dy: Array) -> tuple[Array, Array, Array]:
            reached, pull = self.A.both(dx, dy)
            f_miss, g_miss = _dual_miss(self._weights, pull, f, dx), g - reached
            worst = xp.maximum(largest(_excess(f_miss, f_error)), largest(_excess(g_miss, g_error)))
            return f_miss, g_miss, worst

        f_miss, g_miss, excess = misses(dx, dy)
        wanted = excess > 1
        for _ in range(REFINEMENTS):
            if not wanted.any():
                break
            ddx, ddy = self._solve(f_miss, g_miss, xp.clip(0.3 / excess, FINEST, 1.0), True)
            new_dx, new_dy = dx + ddx, dy + ddy
            f_miss, g_miss, new_excess = misses(new_dx, new_dy)
            better = wanted & (new_excess < excess)
            dx, dy = xp.where(better, new_dx, dx), xp.where(better, new_dy, dy)
            wanted, excess = wanted & (new_excess > 1) & (2 * new_excess < excess), new_excess
        return dx, dy

    def select(self, members: Array) -> "NewtonSystem":
        """The system of these members, to be factored anew."""
        A = self.A.select(members)
        return replace(self, A=A, normal=self.normal.over(A.core.T if self.by_rows else A.core))
