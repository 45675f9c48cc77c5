"""The one linear system that every method solves."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, to_host
from .._formulas.fused import fused
from .._formulas.vectors import largest, plus, smallest
from .._matrices.folded import FoldedMatrix, Products
from .normal import ROUGH, NormalEquations

FINEST = 1e-7  # of one round of refinement; beyond it a fresh residual is worth more
REFINEMENTS = 4
AIM = 0.3  # of the allowed error, in each of them
# Eliminating y divides by each row's diagonal, which is zero for an equality. It is raised to this
# share of the smallest weight, and each round of refinement then gains about that factor.
EQUALITY_SHARE = 1e-4
FIXED_WEIGHT = 1e-100  # stands in for zero where a weight is inverted


class Misses(NamedTuple):
    """What a solution leaves of the two right-hand sides."""

    f: Array
    g: Array
    in_g: Array  # (B, 1): the largest miss in g, over its allowed error
    excess: Array  # (B, 1): the same for both


class Refining(NamedTuple):
    dx: Array
    dy: Array
    in_g: Array  # as in Misses
    wanted: Array  # (B, 1): whether another round is worth it


@fused
def _inverses(weights: Array, w: Array, d: Array) -> tuple[Array, Array]:
    least = smallest(np.where(weights > 0, np.minimum(weights, 1.0), 1.0))
    return 1 / np.where(d > 0, d, EQUALITY_SHARE * least), 1 / np.maximum(w, FIXED_WEIGHT)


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
        self._over_d, self._over_w = _inverses(weights, w, d)
        self.normal.update(self._over_d, self._over_w, verify)

    def solve(self, f: Array, g: Array, accuracy: Array | float = ROUGH) -> tuple[Array, Array]:
        """`dx` (B, N) and `dy` (B, m), to this relative accuracy in the norm of the weights."""
        return self._solve(f, g, accuracy, correcting=self.stable)

    def _solve(
        self, f: Array, g: Array, accuracy: Array | float, correcting: bool
    ) -> tuple[Array, Array]:
        in_core, in_rows = self.A.fold_product(self._weights, f)
        if self.by_rows:
            g = g if self.A.homes is None else plus(g, in_rows)
            dy, core_product = self.normal.solve(in_core, g, accuracy)
            return self._recovered(core_product, dy, f), dy
        u, reached = self.normal.solve(*self._eliminated(g, in_core, in_rows), accuracy)
        dy, core_product = self._substituted(g, in_core, in_rows, u, reached)
        dx = self._recovered(core_product, dy, f)
        if correcting:  # then f may be large on heavy columns, whose dx has lost digits that u has
            lost, no_dy = self._lost(u, self.A.fold(dx)[0], dy)
            dx = self._restored(dx, lost, no_dy)
        return dx, dy

    @fused
    def _recovered(self, core_product: Array, dy: Array, f: Array) -> Array:
        """`dx = W (Aᵀdy - f)`."""
        return self._weights * (self.A.unfold(core_product, dy) - f)

    @fused
    def _eliminated(self, g: Array, in_core: Array, in_rows: Array | float) -> tuple[Array, Array]:
        return self._over_d * (g + in_rows), -self._over_w * in_core

    @fused
    def _substituted(
        self, g: Array, in_core: Array, in_rows: Array | float, u: Array, reached: Array
    ) -> tuple[Array, Array]:
        """dy, and `Cᵀdy`."""
        return self._over_d * (g + in_rows - reached), self._over_w * (u + in_core)

    @fused
    def _lost(self, u: Array, in_core: Array, dy: Array) -> tuple[Array, Array]:
        return self._over_w * (u - in_core), np.zeros_like(dy)

    @fused
    def _restored(self, dx: Array, lost: Array, no_dy: Array) -> Array:
        return dx + self._weights * self.A.unfold(lost, no_dy)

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
        given = f, g, f_error, g_error
        missed = self._misses(*given, dx, self.A.parts(dx, dy))
        if (to_host(missed.excess) <= 1).all():
            return dx, dy, None
        best, accuracy = _first_round(dx, dy, missed)
        for _ in range(REFINEMENTS):
            dx, dy = _corrected(best, *self._solve(missed.f, missed.g, accuracy, True))
            before, missed = missed, self._misses(*given, dx, self.A.parts(dx, dy))
            best, accuracy, figures = _next_round(best, dx, dy, before.excess, missed)
            seen = to_host(figures)  # one wait for both
            if not seen[:, 1].any():
                break
        return best.dx, best.dy, seen[:, :1]

    @fused
    def _misses(
        self, f: Array, g: Array, f_error: Array, g_error: Array, dx: Array, parts: Products
    ) -> Misses:
        (A_dx, AT_dy), weights = self.A.whole(parts), self._weights
        f_miss = np.where(weights > 0, f - AT_dy + dx / np.maximum(weights, FIXED_WEIGHT), 0.0)
        g_miss = g - A_dx
        in_g = largest(abs(g_miss) / g_error)
        return Misses(f_miss, g_miss, in_g, np.maximum(largest(abs(f_miss) / f_error), in_g))

    def select(self, members: Array) -> "NewtonSystem":
        """The system of these members, to be factored anew."""
        A = self.A.select(members)
        return replace(self, A=A, normal=self.normal.over(A.core.T if self.by_rows else A.core))


def _accuracy_for(excess: Array) -> Array:
    return np.clip(AIM / excess, FINEST, 1.0)


@fused
def _first_round(dx: Array, dy: Array, missed: Misses) -> tuple[Refining, Array]:
    return Refining(dx, dy, missed.in_g, missed.excess > 1), _accuracy_for(missed.excess)


@fused
def _corrected(best: Refining, ddx: Array, ddy: Array) -> tuple[Array, Array]:
    return best.dx + ddx, best.dy + ddy


@fused
def _next_round(
    best: Refining, dx: Array, dy: Array, excess: Array, missed: Misses
) -> tuple[Refining, Array, Array]:
    """Keeps a solution that is better. Also gives the next accuracy, and `in_g` beside `wanted`."""
    better = best.wanted & (missed.excess < excess)
    best = Refining(
        np.where(better, dx, best.dx),
        np.where(better, dy, best.dy),
        np.where(better, missed.in_g, best.in_g),
        best.wanted & (missed.excess > 1) & (2 * missed.excess < excess),
    )
    return best, _accuracy_for(missed.excess), np.concatenate([best.in_g, best.wanted], axis=1)
