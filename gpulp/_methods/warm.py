"""Starting a path-following method near an earlier answer."""

from .._arrays import Array, namespace
from .._formulas.vectors import inner, largest, total
from .._newton.system import NewtonSystem
from .form import Form, Point, over_sides
from .path import FAR, Iterate, first_proximal, starting_iterate

# Slacks and duals all grow by this multiple of their typical size, times the square root of the
# start's relative error. Less leaves the first steps blocked; more forgets the start.
DEPTH = 0.2
LEAST_ERROR = 1e-9


def resumed_iterate(form: Form, system: NewtonSystem, near: Point) -> Iterate:
    """Members whose errors are unknown, or as large as a cold start's, start cold."""
    xp, slacks = form.xp, form.slacks(near.x)
    s = xp.maximum(slacks, 0)
    if xp.isnan(near.y).any():  # the duals that best suit the variables that are off their bounds
        weights = xp.minimum(s.min(axis=1), 1.0) ** 2 + LEAST_ERROR
        system.factor(form.movable * xp.nan_to_num(weights, nan=1.0))
        _, y = system.solve(form.c, xp.zeros_like(form.b), LEAST_ERROR)
        near = form.point(near.x, xp.where(xp.isnan(near.y), y, near.y))
    z = xp.maximum(form.sign * near.reduced_costs[:, None], 0)
    s_size, z_size = _typical(s, form.bounded * (s > z)), _typical(z, form.bounded * (z > s))

    unexplained = (near.reduced_costs - over_sides(form.sign * z)) * form.movable
    primal = xp.maximum(largest(abs(near.residual)), largest(-slacks)) / s_size
    dual = largest(abs(unexplained)) / z_size
    overlap = total(xp.minimum(s / s_size[:, None], z / z_size[:, None])) / form.bound_count
    error = xp.maximum(xp.maximum(primal, dual), overlap) + LEAST_ERROR
    depth, warm = DEPTH * xp.sqrt(error), error < 1
    s = xp.where(form.bounded > 0, s + (depth * s_size)[:, None], 1.0)
    z = form.bounded * (z + (depth * z_size)[:, None] * xp.minimum(FAR * s_size[:, None] / s, 1.0))
    if warm.all():
        return Iterate(near, s, z, first_proximal(form, system), warm=True)
    cold = starting_iterate(form, system)
    point = form.point(xp.where(warm, near.x, cold.point.x), xp.where(warm, near.y, cold.point.y))
    s, z = xp.where(warm[:, None], s, cold.s), xp.where(warm[:, None], z, cold.z)
    return Iterate(point, s, z, cold.proximal)


def _typical(values: Array, counted: Array) -> Array:
    """The mean of the counted values; one if there are none. A far bound counts as a near one."""
    xp, count = namespace(values), total(counted)
    return xp.where(count > 0, inner(xp.minimum(values, FAR), counted) / xp.maximum(count, 1), 1.0)
