"""The one linear system that every method solves."""

from dataclasses import dataclass, replace
from typing import Any

from .._backends.fusion import fused
from .._data.arrays import Array, largest, smallest, to_host
from .._matrices.folded import FoldedMatrix
from .normal import ROUGH, NormalEquations

FINEST = 1e-7  # of one round of refinement; beyond it a fresh residual is worth more
REFINEMENTS = 4
# Eliminating y divides by each row's diagonal, which is zero for an equality. It is raised to this
# share of the smallest weight, and each round of refinement then gains about that factor.
EQUALITY_SHARE = 1e-4
FIXED_WEIGHT = 1e-100  # stands in for zero where a weight is inverted


@fused
def _recover(xp: Any, weights: Array, AT_dy: Array, f: Array) -> Array:
    return weights * (AT_dy - f)


@fused
def _dual_miss(xp: Any, weights: Array, AT_dy: Array, f: Array, dx: Array) -> Array:
    return xp.where(weights > 0, f - AT_dy + dx / xp.maximum(weights, FIXED_WEIGHT), 0.0)


@fused
def _or_one(xp: Any, weights: Array) -> Array:
    return xp.where(weights > 0, xp.minimum(weights, 1.0), 1.0)


@fused
def _inverse_diagonal(xp: Any, d: Array, least: Array) -> Array:
    return 1 / xp.where(d > 0, d, EQUALITY_SHARE * least)


@fused
def _inverse_weights(xp: Any, w: Array) -> Array:
    return 1 / xp.maximum(w, FIXED_WEIGHT)


@fused
def _negated_product(xp: Any, first: Array, second: Array) -> Array:
    return -first * second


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
    stable: bool = False  # whether the factor keeps the digits that a normal matrix would lose

    @property
    def precision(self) -> str:
        """The type of the current factor."""
        return self.normal.factor.precision

    @property
    def solves_per_factor(self) -> float:
        """Roughly how many calls of `solve` cost as much as one of `factor`."""
        return self.normal.factor.solves_per_factor

    def factor(self, weights: Array, verify: bool = True) -> None:
        """Set the weights (B, N), which are finite and not negative.

        Without `verify`, the host does not wait to learn whether the factorisation succeeded. If
        it did not, solves give NaN, and the caller should factor again with `verify`.
        """
        xp = self.A.core.backend.xp
        self._weights = weights
        w, d = self.A.fold(weights, squared=True)
        if self.by_rows:
            self.normal.update(w, d, verify)
            return
        d = xp.zeros((len(w), self.A.core.shape[0])) if isinstance(d, float) else d
        self._over_d = _inverse_diagonal(d, smallest(_or_one(weights)))
        self._over_w = _inverse_weights(w)
        self.normal.update(self._over_d, self._over_w, verify)

    def solve(self, f: Array, g: Array, accuracy: Array | float = ROUGH) -> tuple[Array, Array]:
        """`dx` (B, N) and `dy` (B, m), to this relative accuracy in the norm of the weights."""
        return self._solve(f, g, accuracy, correcting=self.stable)

    def _solve(
        self, f: Array, g: Array, accuracy: Array | float, correcting: bool
    ) -> tuple[Array, Array]:
        in_core, in_rows = self.A.fold_product(self._weights, f)
        if self.A.homes is not None:
            g = g + in_rows
        if self.by_rows:
            dy, core_product = self.normal.solve(in_core, g, accuracy)
            return _recover(self._weights, self.A.unfold(core_product, dy), f), dy
        u, reached = self.normal.solve(
            self._over_d * g, _negated_product(self._over_w, in_core), accuracy
        )
        dy, core_product = (
            _scaled_sum(self._over_d, g, -1.0, reached),
            _scaled_sum(self._over_w, u, 1.0, in_core),
        )
        dx = _recover(self._weights, self.A.unfold(core_product, dy), f)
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
        return self.refine_and_measure(f, g, dx, dy, f_error, g_error)[:2]

    def refine_and_measure(
        self, f: Array, g: Array, dx: Array, dy: Array, f_error: Array, g_error: Array
    ) -> tuple[Array, Array, Array | None]:
        """As `refine`, and `max |g - A dx| / g_error` (B, 1) on the host; None if all was met."""
        xp = self.A.core.backend.xp

        def misses(dx: Array, dy: Array) -> tuple[Array, Array, Array, Array]:
            A_dx, AT_dy = self.A.both(dx, dy)
            f_miss, g_miss = _dual_miss(self._weights, AT_dy, f, dx), g - A_dx
            in_g = largest(_excess(g_miss, g_error))
            return f_miss, g_miss, in_g, xp.maximum(largest(_excess(f_miss, f_error)), in_g)

        f_miss, g_miss, in_g, excess = misses(dx, dy)
        if (excess <= 1).all():
            return dx, dy, None
        wanted = excess > 1
        for _ in range(REFINEMENTS):
            ddx, ddy = self._solve(f_miss, g_miss, xp.clip(0.3 / excess, FINEST, 1.0), True)
            new_dx, new_dy = dx + ddx, dy + ddy
            f_miss, g_miss, new_in_g, new_excess = misses(new_dx, new_dy)
            better = wanted & (new_excess < excess)
            dx, dy = xp.where(better, new_dx, dx), xp.where(better, new_dy, dy)
            in_g = xp.where(better, new_in_g, in_g)
            wanted, excess = wanted & (new_excess > 1) & (2 * new_excess < excess), new_excess
            seen = to_host(xp.concatenate([in_g, wanted], axis=1))  # one wait for both
            if not seen[:, 1].any():
                break
        return dx, dy, seen[:, :1]

    def select(self, members: Array) -> "NewtonSystem":
        """The system of these members, to be factored anew."""
        A = self.A.select(members)
        return replace(self, A=A, normal=self.normal.over(A.core.T if self.by_rows else A.core))
