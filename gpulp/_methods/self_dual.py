"""The homogeneous self-dual embedding of Xu, Hung and Ye, which always has a solution.

    A x = b τ,    G x - s = h τ,    Aᵀy + Gᵀz = c τ,    b·y + h·z - c·x = κ

The iterate is divided by τ after each step. If the problem has no optimum τ tends to zero, and so
y or x grows along a certificate. A direction that changes τ is split into dτ times the iterate,
which the division removes, and a rest. The rest solves the ordinary Newton equations, and has none
of the cancellation that b and c would bring as right-hand sides.
"""

from dataclasses import dataclass
from typing import ClassVar

from .._arrays import Array
from .._formulas.vectors import inner, moved, total
from .._newton.system import NewtonSystem
from .form import Form, Point
from .path import (
    Direction,
    Iterate,
    Newton,
    corrected_change,
    starting_iterate,
)
from .warm import LEAST_ERROR, resumed_iterate

TO_BOUNDARY = 0.99  # more careful than the primal-dual method, whose failures this one takes over


@dataclass(frozen=True, eq=False)
class Embedded:
    iterate: Iterate
    kappa: Array  # (B, 1)

    @property
    def point(self) -> Point:
        return self.iterate.point


@dataclass(frozen=True)
class SelfDual:
    """Slower than `PrimalDual`, but as sure to prove infeasibility as to find an optimum."""

    name: ClassVar[str] = "self-dual"
    patience: ClassVar[int] = 24
    final_patience: ClassVar[int] = 8

    def start(self, form: Form, system: NewtonSystem) -> Embedded:
        iterate = starting_iterate(form, system)
        return Embedded(iterate, form.xp.maximum(inner(iterate.s, iterate.z) / form.bound_count, 1))

    def resume(self, form: Form, system: NewtonSystem, near: Point) -> Embedded:
        iterate = resumed_iterate(form, system, near)
        return Embedded(iterate, inner(iterate.s, iterate.z) / form.bound_count + LEAST_ERROR)

    def step(self, form: Form, system: NewtonSystem, state: Embedded) -> Embedded:
        xp, kappa, iterate = form.xp, state.kappa, state.iterate
        newton = Newton(form, system, iterate)
        gap = total(newton.products) + kappa
        per_tau = newton.direction(-2 * newton.products)

        def gap_change(d: Direction) -> Array:
            primal, slack = inner(iterate.point.residual, d.y), inner(newton.slack_residual, d.z)
            return primal - slack - inner(newton.dual_residual, d.x)

        def homogeneous(
            change: Array, kappa_change: Array, share: Array
        ) -> tuple[Direction, Array, Array]:
            d = newton.direction(change, share)
            excess = share * gap + kappa_change + total(change) - gap_change(d)
            dtau = excess / (gap + gap_change(per_tau))
            rest = Direction(*map(moved, d, [dtau] * 4, per_tau))
            return rest, dtau, kappa_change - 2 * kappa * dtau

        def length(rest: Direction, dtau: Array, dkappa: Array, share: float) -> Array:
            """A share of the way to the boundary of s, z, κ and τ, and at most one."""
            reach = xp.minimum(
                xp.minimum(*newton.longest_steps(rest)), form.longest_step(kappa, dkappa)
            )
            return share / xp.maximum(1 / reach - dtau, share)

        rest, dtau, dkappa = homogeneous(-newton.products, -kappa, xp.ones_like(kappa))
        sigma = (1 - length(rest, dtau, dkappa, 1.0)) ** 3
        target = sigma * gap / (total(form.bounded) + 1)
        ds, dz = (moved(d, dtau, v) for d, v in ((rest.s, iterate.s), (rest.z, iterate.z)))
        change = corrected_change(form.bounded, target[:, None], newton.products, ds, dz)
        kappa_change = target - kappa - dtau * (dkappa + dtau * kappa)

        rest, dtau, dkappa = homogeneous(change, kappa_change, 1 - sigma)
        change = moved(change, -2 * dtau, newton.products)
        rest, _ = newton.refined(rest, change, 1 - sigma + dtau)
        step = length(rest, dtau, dkappa, TO_BOUNDARY)
        step = step / (1 + step * dtau)
        return Embedded(newton.moved(rest, step, step), kappa + step * dkappa)
