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

from .._backends.fusion import fused, moved
from .._data.arrays import Array, inner, largest, total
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
    xp = form.xp
    system.factor(form.movable)
    origin = xp.clip(xp.zeros_like(form.c), form.lower, form.upper)
    dx, _ = system.solve(xp.zeros_like(form.c), form.b - form.A.dot(origin))
    _, y = system.solve(form.c, xp.zeros_like(form.b))
    return form.point(origin + dx, y)


def starting_iterate(form: Form, system: NewtonSystem) -> Iterate:
    """Mehrotra's start (1992): the least-squares point, with s and z shifted to be positive.

    A far bound takes no part in the shifts. It keeps its slack, and gets the dual `μ / s`.
    """
    xp, point = form.xp, least_squares_point(form, system)
    slacks = form.slacks(point.x)
    near = form.bounded * (slacks < FAR * (1 + largest(xp.abs(point.x)))[:, None])
    z = near * form.sign * point.reduced_costs[:, None]
    boxed = over_sides(near)[:, None] > 1  # its reduced cost goes to the bound that it points to
    z = xp.where(boxed, xp.maximum(z, 0), z)

    # First past zero, by 1.5 times the most negative entry; then so that no product is small.
    s = near * (slacks + xp.maximum(1.5 * largest(-slacks * near), LEAST_START)[:, None])
    z = near * (z + xp.maximum(1.5 * largest(-z), LEAST_START)[:, None])
    half_gap = 0.5 * inner(s, z)
    s = s + near * (half_gap / xp.maximum(total(z), LEAST_START))[:, None]
    z = z + near * (half_gap / xp.maximum(total(s), LEAST_START))[:, None]

    mu = xp.maximum(inner(s, z) / xp.maximum(total(near), 1), LEAST_START**2)
    s = xp.where(near > 0, s, slacks)
    z = xp.where(near > 0, z, form.bounded * mu[:, None] / s)
    return Iterate(point, s, z, first_proximal(form, system))


@fused
def _of_bounds(xp: Any, sign: Array, limit: Array, x: Array, s: Array, z: Array) -> Any:
    """For each bound: `r_s`, its terms of `Gᵀz` and of `Θ⁻¹`, and its product."""
    return sign * x - limit - s, sign * z, z / s, s * z


@fused
def _proximal_term(
    xp: Any, proximal: Array, mu: Array, primal_error: Array, squares: Array, count: float
) -> Any:
    """`proximal error`, and what is added to x²: the mean of x², so that no ρ is huge, up to 1."""
    error = xp.minimum(xp.maximum(mu, primal_error), 1.0)
    error = xp.where(error > 0, error, ERROR_WITHOUT_BOUNDS)
    return proximal * error, xp.minimum(squares / count + error, 1.0)


@fused
def _weights(
    xp: Any, movable: Array, theta_inverse: Array, x: Array, strength: Array, least_square: Array
) -> Array:
    """`1 / (Θ⁻¹ + ρ)`."""
    return movable / (theta_inverse + strength / (x * x + least_square))


@fused
def _dual_residual(xp: Any, movable: Array, reduced_costs: Array, bound_duals: Array) -> Array:
    return movable * (reduced_costs - bound_duals)


@fused
def _eliminated(xp: Any, sign: Array, r_c: Array, r_s: Array, s: Array, z: Array) -> Array:
    """Each bound's term of `Gᵀ(r_c - z r_s) / s`."""
    return sign * (r_c - z * r_s) / s


@fused
def _ds_and_dz(xp: Any, sign: Array, dx: Array, r_s: Array, r_c: Array, s: Array, z: Array) -> Any:
    ds = sign * dx + r_s
    return ds, (r_c - z * ds) / s


@fused
def _allowed_error(xp: Any, residual: Array, mu: Array) -> Array:
    return NEWTON_ERROR * xp.maximum(residual, xp.minimum(mu, 1.0)) + LEAST_NEWTON_ERROR


class Newton:
    """Newton's equations at an iterate, factored.

    A direction changes the products `s z` by `r_c`, and removes a `share` (B, 1) of each residual.
    """

    def __init__(self, form: Form, system: NewtonSystem, iterate: Iterate) -> None:
        self.form, self.system, self.iterate = form, system, iterate
        x, reduced_costs = iterate.point.x, iterate.point.reduced_costs
        self.slack_residual, bound_duals, theta_inverse, self.products = _of_bounds(
            form.sign, form.limit, x[:, None], iterate.s, iterate.z
        )
        self.dual_residual = _dual_residual(form.movable, reduced_costs, over_sides(bound_duals))
        self.mu = total(self.products) / form.bound_count
        self._primal_error = largest(abs(iterate.point.residual))
        rho = _proximal_term(
            iterate.proximal, self.mu, self._primal_error, inner(x, x), float(x.shape[1])
        )
        weights = _weights(form.movable, over_sides(theta_inverse), x, *rho)
        system.factor(weights, iterate.verified)

    def direction(self, r_c: Array, share: Array | None = None) -> Direction:
        """A rough one, which is enough to choose a step length or a corrector."""
        r_p, r_s, r_d = self._residuals(share)
        dx, dy = self.system.solve(self._first_side(r_c, r_s, r_d), r_p)
        return self._completed(dx, dy, r_s, r_c)

    def refined(
        self, rough: Direction, r_c: Array, share: Array | None = None
    ) -> tuple[Direction, Array | None]:
        """An accurate one, and a host mask (B, 1) of the members for which that failed, if any."""
        r_p, r_s, r_d = self._residuals(share)
        primal_error = self._primal_error if share is None else largest(abs(r_p))
        errors = (_allowed_error(error, self.mu) for error in (largest(abs(r_d)), primal_error))
        f = self._first_side(r_c, r_s, r_d)
        dx, dy, excess = self.system.refine_and_measure(f, r_p, rough.x, rough.y, *errors)
        failed = None if excess is None or (excess <= FAILED).all() else ~(excess <= FAILED)
        return self._completed(dx, dy, r_s, r_c), failed

    def _residuals(self, share: Array | None) -> tuple[Array, Array, Array]:
        r_p, r_s, r_d = self.iterate.point.residual, self.slack_residual, self.dual_residual
        return (
            (r_p, r_s, r_d) if share is None else (share * r_p, share[:, None] * r_s, share * r_d)
        )

    def _first_side(self, r_c: Array, r_s: Array, r_d: Array) -> Array:
        s, z = self.iterate.s, self.iterate.z
        return r_d - over_sides(_eliminated(self.form.sign, r_c, r_s, s, z))

    def _completed(self, dx: Array, dy: Array, r_s: Array, r_c: Array) -> Direction:
        s, z = self.iterate.s, self.iterate.z
        return Direction(dx, dy, *_ds_and_dz(self.form.sign, dx[:, None], r_s, r_c, s, z))

    def longest_steps(self, direction: Direction) -> tuple[Array, Array]:
        """The primal and dual steps (B, 1) to the boundary."""
        form, iterate = self.form, self.iterate
        return form.longest_step(iterate.s, direction.s), form.longest_step(iterate.z, direction.z)

    def products_after(self, direction: Direction, primal: Array, dual: Array) -> Array:
        return moved(self.iterate.s, primal, direction.s) * moved(self.iterate.z, dual, direction.z)

    def gap_after(self, direction: Direction, primal: Array, dual: Array) -> Array:
        s, z = self.iterate.s, self.iterate.z
        return self.form.backend.products_after((s, direction.s, primal), (z, direction.z, dual))

    def moved(self, direction: Direction, primal: Array, dual: Array) -> Iterate:
        old = self.iterate
        x, y = moved(old.point.x, primal, direction.x), moved(old.point.y, dual, direction.y)
        s, z = moved(old.s, primal, direction.s), moved(old.z, dual, direction.z)
        return replace(old, point=self.form.point(x, y, step=primal), s=s, z=z)


def more_regularised(form: Form, iterate: Iterate, failed: Array) -> Iterate:
    """With a stronger proximal term for the members of a mask (B, 1)."""
    stronger = form.xp.minimum(PROXIMAL_GROWTH * iterate.proximal, MOST_PROXIMAL)
    return replace(
        iterate, proximal=form.xp.where(form.xp.asarray(failed), stronger, iterate.proximal)
    )


@fused
def corrected_change(
    xp: Any, bounded: Array, target: Array, products: Array, ds: Array, dz: Array
) -> Array:
    """Mehrotra's `r_c = σ μ - s z - ds dz`, with the predictor's second-order term."""
    return bounded * target - products - ds * dz
