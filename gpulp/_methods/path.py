"""What the two path-following methods share: the iterate, its start, and Newton's equations.

With the bounds written as `G x - s = h`, where G holds `form.sign`, the central path is

    A x = b,    G x - s = h,    Aᵀy + Gᵀz = c,    s z = μ.

With the residuals `r_p = b - A x`, `r_s = G x - s - h` and `r_d = c - Aᵀy - Gᵀz`, and a wanted
change `r_c` of the products `s z`, Newton's equations reduce to the augmented system

    [ -(Θ⁻¹ + ρ)  Aᵀ ] [ dx ]   [ r_d - Gᵀ(r_c - z r_s) / s ]          Θ⁻¹ = Gᵀ(z / s) G
    [      A      0  ] [ dy ] = [ r_p                       ]

    ds = G dx + r_s,    dz = (r_c - z ds) / s.

ρ is a primal regularisation: a proximal term `ρ (x - x_k)² / 2`, which leaves the optimum as it is.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._formulas.fused import fused
from .._formulas.vectors import inner, largest, longest_step, moved, plus, plus_times, total
from .._newton.system import NewtonSystem
from .form import Form, Point, over_sides

# A variable with no bound nearby would have an endless weight Θ. With `ρ = proximal error / x²`
# it has the weight of one whose bound is about `x / √proximal` away. The error is μ, or the primal
# residual if that lags behind, since smaller weights are what it then needs.
FIRST_PROXIMAL = 1e-2
# A stable factor can bear such weights, and an ill-conditioned problem needs the long steps.
STABLE_PROXIMAL = 1e-10
# When the weights outrun the factor, a direction misses `A dx = r_p`. Then the term grows.
PROXIMAL_GROWTH = 100.0
MOST_PROXIMAL = 100.0
ERROR_WITHOUT_BOUNDS = 1e-4  # stands in for the error where there is neither μ nor a residual

# A direction may miss its equations by this share of the residual that it removes, or of μ.
NEWTON_ERROR = 1e-2
LEAST_NEWTON_ERROR = 1e-30  # keeps that limit positive
FAILED = 30.0  # times that limit: the step would hardly lower the residual

# At the start, a bound this many times further away than the point is large counts as absent.
FAR = 1e3
LEAST_START = 1e-2  # keeps the start interior when the least-squares point is already optimal


@dataclass(frozen=True, eq=False)
class Iterate:
    point: Point
    s: Array  # (B, sides, N), positive: slacks of the bounds
    z: Array  # (B, sides, N), positive where there is a bound: their duals
    proximal: Array  # (B, 1): the strength of the primal regularisation
    warm: bool = False  # whether it comes from an earlier answer, and so is far off centre
    verified: bool = True  # whether a step from it checks its factor, and refines its direction


class Direction(NamedTuple):
    x: Array
    y: Array
    s: Array
    z: Array


def first_proximal(form: Form, system: NewtonSystem) -> Array:
    return form.xp.full_like(form.bound_count, STABLE_PROXIMAL if system.stable else FIRST_PROXIMAL)


def least_squares_point(form: Form, system: NewtonSystem) -> Point:
    """The x nearest the origin that meets the rows, and the y with the least reduced costs."""
    system.factor(form.movable)
    origin, no_costs, no_rows = _origin(form)
    dx, _ = system.solve(no_costs, plus_times(form.b, -1.0, form.A.dot(origin)))
    _, y = system.solve(form.c, no_rows)
    return form.point(plus(origin, dx), y)


@fused
def _origin(form: Form) -> tuple[Array, Array, Array]:
    zeros = np.zeros_like(form.c)
    return np.clip(zeros, form.lower, form.upper), zeros, np.zeros_like(form.b)


def starting_iterate(form: Form, system: NewtonSystem) -> Iterate:
    """Mehrotra's start (1992): the least-squares point, with s and z shifted to be positive."""
    point = least_squares_point(form, system)
    return Iterate(point, *_shifted(form, point), first_proximal(form, system))


@fused
def _shifted(form: Form, point: Point) -> tuple[Array, Array]:
    """A far bound takes no part in the shifts. It keeps its slack, and gets the dual `μ / s`."""
    slacks = form.slacks(point.x)
    near = form.bounded * (slacks < FAR * (1 + largest(abs(point.x)))[:, None])
    z = near * form.sign * point.reduced_costs[:, None]
    boxed = over_sides(near)[:, None] > 1  # its reduced cost goes to the bound that it points to
    z = np.where(boxed, np.maximum(z, 0), z)

    # First past zero, by 1.5 times the most negative entry; then so that no product is small.
    s = near * (slacks + np.maximum(1.5 * largest(-slacks * near), LEAST_START)[:, None])
    z = near * (z + np.maximum(1.5 * largest(-z), LEAST_START)[:, None])
    half_gap = 0.5 * inner(s, z)
    s = s + near * (half_gap / np.maximum(total(z), LEAST_START))[:, None]
    z = z + near * (half_gap / np.maximum(total(s), LEAST_START))[:, None]

    mu = np.maximum(inner(s, z) / np.maximum(total(near), 1), LEAST_START**2)
    s = np.where(near > 0, s, slacks)
    return s, np.where(near > 0, z, form.bounded * mu[:, None] / s)


@fused
def _terms(form: Form, iterate: Iterate) -> tuple[Array, Array, Array, Array, Array]:
    """`r_s`, `r_d`, the products, μ, and the weights `1 / (Θ⁻¹ + ρ)`."""
    point, s, z = iterate.point, iterate.s, iterate.z
    r_d = form.movable * (point.reduced_costs - over_sides(form.sign * z))
    mu = inner(s, z) / form.bound_count
    error = np.minimum(np.maximum(mu, largest(abs(point.residual))), 1.0)
    error = np.where(error > 0, error, ERROR_WITHOUT_BOUNDS)
    # The mean of x², up to one, is added to each x², so that no ρ is huge.
    x = point.x
    rho = iterate.proximal * error / (x * x + np.minimum(inner(x, x) / x.shape[1] + error, 1.0))
    return form.slacks(x) - s, r_d, s * z, mu, form.movable / (over_sides(z / s) + rho)


class Newton:
    """Newton's equations at an iterate, factored.

    A direction changes the products `s z` by `r_c`, and removes a `share` (B, 1) of each residual.
    """

    def __init__(self, form: Form, system: NewtonSystem, iterate: Iterate) -> None:
        self.form, self.system, self.iterate = form, system, iterate
        *terms, weights = _terms(form, iterate)
        self.slack_residual, self.dual_residual, self.products, self.mu = terms
        system.factor(weights, iterate.verified)

    def direction(self, r_c: Array, share: Array | float = 1.0) -> Direction:
        """A rough one, which is enough to choose a step length or a corrector."""
        dx, dy = self.system.solve(*self._right_sides(r_c, share))
        return Direction(dx, dy, *self._ds_and_dz(dx, r_c, share))

    def refined(
        self, rough: Direction, r_c: Array, share: Array | float = 1.0
    ) -> tuple[Direction, Array | None]:
        """An accurate one, and a host mask (B, 1) of the members for which that failed, if any."""
        dx, dy, excess = self.system.refine_and_measure(
            *self._right_sides(r_c, share), rough.x, rough.y, *self._allowed_errors(share)
        )
        failed = None if excess is None or (excess <= FAILED).all() else ~(excess <= FAILED)
        return Direction(dx, dy, *self._ds_and_dz(dx, r_c, share)), failed

    def _r_s(self, share: Any) -> Array:
        return (share[:, None] if getattr(share, "ndim", 0) else share) * self.slack_residual

    @fused
    def _right_sides(self, r_c: Array, share: Array | float) -> tuple[Array, Array]:
        s, z = self.iterate.s, self.iterate.z
        eliminated = over_sides(self.form.sign * (r_c - z * self._r_s(share)) / s)
        return share * self.dual_residual - eliminated, share * self.iterate.point.residual

    @fused
    def _ds_and_dz(self, dx: Array, r_c: Array, share: Array | float) -> tuple[Array, Array]:
        ds = self.form.sign * dx[:, None] + self._r_s(share)
        return ds, (r_c - self.iterate.z * ds) / self.iterate.s

    @fused
    def _allowed_errors(self, share: Array | float) -> tuple[Array, Array]:
        def allowed(residual: Array) -> Array:
            size = np.maximum(largest(abs(share * residual)), np.minimum(self.mu, 1.0))
            return NEWTON_ERROR * size + LEAST_NEWTON_ERROR

        return allowed(self.dual_residual), allowed(self.iterate.point.residual)

    @fused
    def longest_steps(self, direction: Direction) -> tuple[Array, Array]:
        """The primal and dual steps (B, 1) to the boundary."""
        return longest_step(self.iterate.s, direction.s), longest_step(self.iterate.z, direction.z)

    def products_after(self, direction: Direction, primal: Array, dual: Array) -> Array:
        return moved(self.iterate.s, primal, direction.s) * moved(self.iterate.z, dual, direction.z)

    def moved(self, direction: Direction, primal: Array, dual: Array) -> Iterate:
        old, (x, y, s, z) = self.iterate, self._moved(direction, primal, dual)
        point = self.form.point(x, y, step=primal)
        return Iterate(point, s, z, old.proximal, old.warm, old.verified)

    @fused
    def _moved(self, direction: Direction, primal: Array, dual: Array) -> tuple[Array, ...]:
        old = self.iterate
        x, y = moved(old.point.x, primal, direction.x), moved(old.point.y, dual, direction.y)
        return x, y, moved(old.s, primal, direction.s), moved(old.z, dual, direction.z)


def more_regularised(form: Form, iterate: Iterate, failed: Array) -> Iterate:
    """With a stronger proximal term for the members of a mask (B, 1)."""
    return replace(iterate, proximal=_stronger(iterate.proximal, form.xp.asarray(failed)))


@fused
def _stronger(proximal: Array, failed: Array) -> Array:
    return np.where(failed, np.minimum(PROXIMAL_GROWTH * proximal, MOST_PROXIMAL), proximal)


@fused
def corrected_change(bounded: Array, target: Array, products: Array, ds: Array, dz: Array) -> Array:
    """Mehrotra's `r_c = σ μ - s z - ds dz`, with the predictor's second-order term."""
    return bounded * target - products - ds * dz
