"""What the two path-following methods share: the iterate, its start, and Newton's equations.

With the bounds written as `G x - s = h`, the central path is

    A x = b,    G x - s = h,    Aᵀy + Gᵀz = c,    s z = μ.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from .._backends.fusion import fused, moved
from .._data.arrays import Array, inner, largest, total
from .._newton.system import NewtonSystem
from .form import Form, Point, over_sides

# A variable with no bound nearby would have an endless weight. A proximal term gives it the weight
# of one whose bound is 1/√PROXIMAL times its own size away.
PROXIMAL = 1e-2
# A direction may miss its equations by this share of the residual that it removes, or of μ.
NEWTON_ERROR, LEAST_ERROR = 1e-2, 1e-30
# At the start, a bound this many times further away than the point is large counts as absent.
FAR = 1e3
LEAST_START = 1e-2  # keeps the start interior when the least-squares point is already optimal
TO_BOUNDARY = 0.9995  # the longest step, as a share of the way to the boundary


@dataclass(frozen=True, eq=False)
class Iterate:
    point: Point
    s: Array  # (B, sides, N), positive: slacks of the bounds
    z: Array  # (B, sides, N), positive where there is a bound: their duals
    warm: bool = False  # whether it comes from an earlier answer, and so is far off centre


class Direction(NamedTuple):
    x: Array
    y: Array
    s: Array
    z: Array


def least_squares_point(form: Form, system: NewtonSystem) -> Point:
    """The x nearest the origin that meets the rows, and the y with the least reduced costs."""
    xp = form.xp
    system.factor(form.movable)
    origin = xp.clip(xp.zeros_like(form.c), form.lower, form.upper)
    dx, _ = system.solve(xp.zeros_like(form.c), form.b - form.A.dot(origin))
    _, y = system.solve(form.c, xp.zeros_like(form.b))
    return form.point(origin + dx, y)


def starting_iterate(form: Form, system: NewtonSystem) -> Iterate:
    """Mehrotra's start: the least-squares point, shifted well inside the bounds."""
    xp, point = form.xp, least_squares_point(form, system)
    s = form.slacks(point.x)
    near = form.bounded * (s < FAR * (1 + largest(xp.abs(point.x)))[:, None])
    z = near * form.sign * point.reduced_costs[:, None]
    z = xp.where(
        over_sides(near)[:, None] > 1, xp.maximum(z, 0), z
    )  # a boxed variable has a choice
    s_near = near * (s + xp.maximum(1.5 * largest(-s * near), LEAST_START)[:, None])
    z = near * (z + xp.maximum(1.5 * largest(-z), LEAST_START)[:, None])
    product = inner(s_near, z)
    s_near = s_near + near * (0.5 * product / xp.maximum(total(z), LEAST_START))[:, None]
    z = z + near * (0.5 * product / xp.maximum(total(s_near), LEAST_START))[:, None]
    mu = xp.maximum(inner(s_near, z) / xp.maximum(total(near), 1), LEAST_START**2)
    s = xp.where(near > 0, s_near, s)
    return Iterate(point, s, xp.where(near > 0, z, form.bounded * mu[:, None] / s))


@fused
def _bound_terms(xp: Any, sign: Array, limit: Array, x: Array, s: Array, z: Array) -> Any:
    return sign * x - limit - s, sign * z, z / s, s * z


@fused
def _weights_and_residual(
    xp: Any,
    movable: Array,
    stiffness: Array,
    x: Array,
    mu: Array,
    mean_square: Array,
    d: Array,
    pull: Array,
) -> Any:
    level = xp.where(mu > 0, xp.minimum(mu, 1.0), PROXIMAL**2)  # with no bounds, there is no μ
    reach = xp.minimum(mean_square + level, 1.0) + x * x
    return movable / (stiffness + PROXIMAL * level / reach), movable * (d - pull)


@fused
def _push(xp: Any, sign: Array, change: Array, slack_residual: Array, s: Array, z: Array) -> Array:
    return sign * (change - z * slack_residual) / s


@fused
def _slack_and_dual(
    xp: Any, sign: Array, dx: Array, slack_residual: Array, change: Array, s: Array, z: Array
) -> Any:
    ds = sign * dx + slack_residual
    return ds, (change - z * ds) / s


@fused
def _allowed(xp: Any, residual: Array, mu: Array) -> Array:
    return NEWTON_ERROR * xp.maximum(residual, xp.minimum(mu, 1.0)) + LEAST_ERROR


class Newton:
    """Newton's equations at an iterate, factored.

    A direction removes a `share` of each residual, and changes the products `s z` by `change`.
    """

    def __init__(self, form: Form, system: NewtonSystem, iterate: Iterate) -> None:
        self.form, self.system, self.iterate = form, system, iterate
        point = iterate.point
        self.slack_residual, pull, stiffness, self.products = _bound_terms(
            form.sign, form.limit, point.x[:, None], iterate.s, iterate.z
        )
        self.mu = total(self.products) / form.bound_count
        mean_square = inner(point.x, point.x) / point.x.shape[1]
        weights, self.dual_residual = _weights_and_residual(
            *(form.movable, over_sides(stiffness), point.x, self.mu, mean_square),
            *(point.reduced_costs, over_sides(pull)),
        )
        system.factor(weights)

    def direction(
        self, change: Array, share: Array | None = None, improving: Direction | None = None
    ) -> Direction:
        """A rough direction; or, given one as `improving`, an accurate one."""
        if improving is not None and self.system.hasty:
            return improving
        form, s, z = self.form, self.iterate.s, self.iterate.z
        primal, slack, dual = self.iterate.point.residual, self.slack_residual, self.dual_residual
        if share is not None:
            primal, slack, dual = share * primal, share[:, None] * slack, share * dual
        f = dual - over_sides(_push(form.sign, change, slack, s, z))
        if improving is None:
            dx, dy = self.system.solve(f, primal)
        else:
            errors = (_allowed(largest(abs(r)), self.mu) for r in (dual, primal))
            dx, dy = self.system.refine(f, primal, improving.x, improving.y, *errors)
        return Direction(dx, dy, *_slack_and_dual(form.sign, dx[:, None], slack, change, s, z))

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
        point = self.form.point(x, y, step=primal)
        return Iterate(
            point, moved(old.s, primal, direction.s), moved(old.z, dual, direction.z), old.warm
        )


@fused
def corrected_change(
    xp: Any, bounded: Array, target: Array, products: Array, ds: Array, dz: Array
) -> Array:
    """Aim the products at `target`, allowing for the predictor's second-order term."""
    return bounded * target - products - ds * dz
