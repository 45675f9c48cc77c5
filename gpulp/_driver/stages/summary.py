"""The handful of numbers by which the driver follows each member's progress."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, to_host
from ..._formulas.fused import fused
from ..._formulas.vectors import inner, largest
from ..._methods.form import Form, Point


class Summary(NamedTuple):
    """Of a point (x, y) with reduced costs d, for `min c·x, A x = b, lower <= x <= upper`."""

    objective: Array
    primal_error: Array  # the largest violation of a row or bound
    dual_error: Array  # the largest reduced cost that points away from any near bound
    gap: Array  # how far the objective may be from the optimum, to first order
    x_size: Array
    y_size: Array
    farkas_value: Array  # positive if y, taken as a ray, would prove infeasibility
    farkas_error: Array  # the largest entry of -Aᵀy that points away from any near bound
    ray_error: Array  # how far x, taken as a ray, is from staying feasible


# A bound is near if it lies within this multiple of the variable's size. Rounding noise in a
# reduced cost, times the distance to a bound that stands in for infinity, is no gap.
NEAR = 1e3


def summary_of(form: Form, point: Point) -> Summary:
    """With arrays (B,) on the host, which waits once for all of them."""
    return Summary(*to_host(_fields(form, point)).T)


@fused
def _fields(form: Form, point: Point) -> Array:
    b, c, lower, upper = form.b, form.c, form.lower, form.upper
    x, y, residual, d = point.x, point.y, point.residual, point.reduced_costs
    size = np.abs(x)
    x_size = largest(size)
    reach = NEAR * (1 + size)
    above, below = x - lower, upper - x
    near_lower, near_upper = above < reach, below < reach
    movable = lower < upper

    def held(costs: Array) -> tuple[Array, Array]:
        rising = costs > 0
        return rising, (rising & near_lower) | (~rising & near_upper)

    rising, near = held(d)
    distance = np.where(near, np.abs(np.where(rising, above, below)), size)
    pull = np.abs(d)
    ray = d - c
    ray_rising, ray_near = held(ray)
    ray_bound = np.where(ray_near, np.where(ray_rising, lower, upper), 0)
    outside = np.maximum(largest(-np.minimum(above, below)), 0)
    escaping = np.where(x > 0, upper < np.inf, lower > -np.inf)
    missed = np.abs(residual)
    summary = Summary(
        objective=inner(c, x),
        primal_error=np.maximum(largest(missed), outside),
        dual_error=largest(pull * (movable & ~near)),
        gap=inner(pull, distance) + inner(np.abs(y), missed),
        x_size=x_size,
        y_size=largest(np.abs(y)),
        farkas_value=inner(b, y) + inner(ray, ray_bound),
        farkas_error=largest(np.abs(ray) * ~ray_near),
        ray_error=np.maximum(largest(np.abs(b - residual)), largest(size * escaping)),
    )
    return np.concatenate(summary, axis=1)
