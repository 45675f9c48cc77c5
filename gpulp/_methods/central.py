"""One point of the central path, and its derivative. See path.py for the equations."""

from dataclasses import replace

import numpy as np

from .._arrays import TINY, Array, to_host
from .._formulas.fused import fused
from .._formulas.vectors import chosen, inner, largest, total
from .._newton.system import NewtonSystem
from .form import Form, over_sides
from .path import Direction, Iterate, Newton, corrected_change, starting_iterate

MOST_STEPS = 100
ACCURACY = 1e-12  # of the equations, so that differences of two such points mean something
ENOUGH = 1e-7  # where rounding allows no better, as when the rows leave a variable no room
TO_BOUNDARY = 0.99
NEAR = 2.0  # within this factor of its goal, μ needs no predictor
# The proximal term only slows the last steps here, each of which gains about this factor.
PROXIMAL = 1e-6
PROXIMAL_ROUNDS = 3


def central_point(form: Form, system: NewtonSystem, goal: Array) -> tuple[Iterate, Array]:
    """The point with `s z = goal` (B, 1), and a host mask (B,) of the members that reached it.

    Mehrotra's steps lower μ as far as the goal, and Newton's then converge on it.
    """
    best = iterate = starting_iterate(form, system)
    least = np.full(len(goal), np.inf)
    for _ in range(MOST_STEPS):
        newton = Newton(form, system, replace(iterate, proximal=0 * goal + PROXIMAL))
        error, is_far = (to_host(each)[:, 0] for each in _distance(newton, goal))
        is_done = (np.fmin(error, least) <= ACCURACY) | ((least <= ENOUGH) & ~(error < least / 2))
        best = _kept(form, form.xp.asarray(error < least)[:, None], iterate, best)
        least = np.fmin(error, least)
        if (is_done | np.isnan(error)).all():
            break
        change = form.bounded * goal[:, None] - newton.products
        if is_far.any():
            change = _corrector(newton, newton.direction(-newton.products), goal)
        direction, _ = newton.refined(newton.direction(change), change)
        iterate = newton.moved(direction, *_lengths(newton, direction))
    return best, least <= ENOUGH


@fused
def _distance(newton: Newton, goal: Array) -> tuple[Array, Array]:
    """The largest relative error in the path's equations, and whether μ is far above its goal."""
    form, point, s = newton.form, newton.iterate.point, newton.iterate.s
    primal = np.maximum(largest(abs(point.residual)), largest(abs(newton.slack_residual) / (1 + s)))
    dual = largest(abs(newton.dual_residual) / (1 + over_sides(newton.iterate.z)))
    centring = largest(form.bounded * abs(newton.products / goal[:, None] - 1))
    scale = 1 + np.sqrt(inner(form.b, form.b))
    return np.maximum(np.maximum(primal / scale, dual), centring), newton.mu > NEAR * goal


@fused
def _corrector(newton: Newton, predictor: Direction, goal: Array) -> Array:
    form, mu = newton.form, newton.mu
    gap = total(newton.products_after(predictor, *_lengths(newton, predictor)))
    target = mu * np.fmin(gap / (form.bound_count * mu), 1.0) ** 3
    # The predictor's second-order term belongs to a step towards zero.
    ds = predictor.s * (target > goal)[:, None]
    target = np.maximum(target, goal)[:, None]
    return corrected_change(form.bounded, target, newton.products, ds, predictor.z)


@fused
def _lengths(newton: Newton, direction: Direction) -> tuple[Array, Array]:
    primal, dual = newton.longest_steps(direction)
    return np.minimum(TO_BOUNDARY * primal, 1.0), np.minimum(TO_BOUNDARY * dual, 1.0)


def _kept(form: Form, is_better: Array, new: Iterate, old: Iterate) -> Iterate:
    """Of the point, only x and y are kept up."""
    x, y = chosen(is_better, new.point.x, old.point.x), chosen(is_better, new.point.y, old.point.y)
    s, z = chosen(is_better, new.s, old.s), chosen(is_better, new.z, old.z)
    return replace(new, point=replace(new.point, x=x, y=y), s=s, z=z)


def newton_solution(
    form: Form, system: NewtonSystem, iterate: Iterate, f: Array, g: Array
) -> tuple[Array, Array]:
    """Solve `-Θ⁻¹ u + Aᵀp = f`, `A u = g` at a central point.

    A free variable has no curvature, so the system has a proximal term ρ, and each round moves
    `ρ u` to the right-hand side.
    """
    curvature = over_sides(iterate.z / iterate.s)
    mean = total(iterate.z * iterate.s) / form.bound_count
    rho = PROXIMAL * np.where(mean > 0, mean, 1.0) / (1 + iterate.point.x**2) * (curvature == 0)
    system.factor(form.movable / (curvature + rho))
    allowed = ACCURACY * (largest(abs(f)) + largest(abs(g))) + TINY
    u = 0 * f
    for _ in range(PROXIMAL_ROUNDS if to_host(largest(rho * form.movable)).any() else 1):
        right = f - rho * u
        u, p = system.refine(right, g, *system.solve(right, g), allowed, allowed)
    return u, p
