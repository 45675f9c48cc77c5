"""The working form as the classical methods need it: `min ĉ·u` over `Â u = b̂`, `u >= 0`.

The variables u are the slacks of the bounds, the two halves of each free variable, an artificial
variable, and the slack of a bounding row:

    A x + a ρ = b        the column ρ makes the start feasible, and a has a large price
    h·u + σ   = U        the row keeps the feasible set bounded, and the dual feasible

Â is never formed; projector.py reduces each least-squares problem in it to the Newton system.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._formulas.fused import fused
from .._formulas.vectors import any_member, inner, largest, total
from .._newton.system import NewtonSystem
from .form import Form, Point, over_sides
from .path import least_squares_point
from .variables import Variables

IGNORED = 1e9  # a bound further away than this stands for infinity
LEAST_START = 1.0  # the working form's numbers are near one
ROOM = 1e2  # the bounding row's limit, over its value at the start
PRICE = 1e2  # of the artificial variable, over what the duals at the start would make it worth
# If either device adds this many times the gap to the objective, it holds the answer back from the
# problem's own, and its price or limit grows by the second number.
BINDING, GROWTH = 10.0, 100.0
LEAST_GAP = 1e-10  # against the size of x; a smaller one is rounding, and says nothing
ROUNDING = 1e-16


class Devices(NamedTuple):
    """The artificial variable's price, and the bounding row's limit and slack; each (B, 1)."""

    price: Array
    limit: Array
    room: Array


@dataclass(eq=False, slots=True)
class Standard:
    """A point, and the standard form around it. Entries of u that stand for nothing stay at one."""

    point: Point
    u: Variables
    eta: Array  # (B, 1): the dual of the bounding row
    sign: Array  # (B, sides, N), as is h: how each slack moves with x
    h: Array
    free: Array  # (B, N)
    column: Array  # (B, m): ρ
    price: Array  # (B, 1), as are the next two
    limit: Array
    size: Array  # the number of variables

    @property
    def used(self) -> Variables:
        """One where u is a variable."""
        one = np.ones_like(self.price)
        return Variables(abs(self.sign), one, one)

    @property
    def boxed(self) -> Array:
        return (over_sides(abs(self.sign)) > 1) & ~self.free

    def objective(self, form: Form) -> Array:
        return inner(form.c, self.point.x) + self.price * self.u.artificial

    def drift(self) -> Array:
        """`b̂ - Â u` in the rows, which inexact solves leave."""
        return self.point.residual - self.u.artificial * self.column

    def noise(self) -> Array:
        """What rounding, and the drift, may add to a gap."""
        errors = abs(self.drift()) + ROUNDING * largest(abs(self.point.x))
        return inner(abs(self.point.y), errors)

    @fused
    def reduced_costs(self) -> Variables:
        """`ĉ - Âᵀy`. A boxed variable's cost goes to the bound that it points to."""
        costs = self.sign * self.point.reduced_costs[:, None]
        costs = np.where(self.boxed[:, None], np.maximum(costs, 0), costs)
        costs = costs - self.eta[:, None] * self.h
        return Variables(costs, self.price - inner(self.column, self.point.y), -self.eta)

    @fused
    def looser(self, gap: Array) -> Devices:
        """A higher price or limit, where the present one binds."""
        most = BINDING * np.maximum(gap, LEAST_GAP * largest(abs(self.point.x)))
        price = np.where(self.price * self.u.artificial > most, GROWTH * self.price, self.price)
        limit = np.where(-self.eta * self.limit > most, GROWTH * self.limit, self.limit)
        return Devices(price, limit, self.u.room + (limit - self.limit))

    def with_devices(self, devices: Devices) -> "Standard":
        u = Variables(self.u.slacks, self.u.artificial, devices.room)
        return replace(self, u=u, price=devices.price, limit=devices.limit)


class Inside(NamedTuple):
    """A point well inside its bounds. The arrays (B, 2, N) have the lower side first."""

    x: Array
    slacks: Array
    sign: Array  # as in Standard, as are the next two
    h: Array
    free: Array
    shift: Array  # (B, 1): the least slack, but in a narrow box
    needs_two_sides: Array  # (B, 1)


def standard_start(form: Form, system: NewtonSystem) -> Standard:
    """The least-squares point, moved well inside its bounds."""
    near = least_squares_point(form, system)
    x, slacks, sign, h, free, shift, needs_two_sides = _inside(form, near.x)
    if not any_member(needs_two_sides):
        slacks, sign, h = _one_side(slacks, sign, h)
    point = form.point(x, near.y)
    one, eta, size, (price, limit, room) = _first_devices(form, point, slacks, sign, h, shift)
    u = Variables(slacks, one, room)
    return Standard(point, u, eta, sign, h, free, point.residual, price, limit, size)


@fused
def _inside(form: Form, x: Array) -> Inside:
    movable, above, below = form.movable > 0, x - form.lower, form.upper - x
    has_lower, has_upper = movable & (above < IGNORED), movable & (below < IGNORED)
    free, boxed = movable & ~has_lower & ~has_upper, has_lower & has_upper
    typical = total(abs(x)) / np.maximum(total(form.movable), 1)
    shift = np.maximum(largest(-np.minimum(above, below)), typical) + LEAST_START
    up = np.maximum(np.where(has_lower, above, x), 0) + shift
    down = np.maximum(np.where(has_upper, below, -x), 0) + shift
    squeeze = np.where(boxed, (form.upper - form.lower) / (up + down), 1.0)
    up, down = squeeze * up, squeeze * down
    from_lower = has_lower & ~(boxed & (down < up))
    x = np.where(from_lower, form.lower + up, np.where(has_upper, form.upper - down, x * free))

    sign = np.stack([1.0 * (has_lower | free), -1.0 * (has_upper | free)], axis=1)
    slacks = np.where(sign == 0, 1.0, np.stack([up, down], axis=1))
    h = abs(sign) * np.stack([~boxed | from_lower, ~boxed | ~from_lower], axis=1)
    # The halves of free variables grow until they fill the bounding row. Were they to take all its
    # room, their weights would swamp the others'; so together they count as much as the rest.
    h = h * np.where(free, np.maximum(total(h) / np.maximum(2 * total(free), 1), 1), 1.0)[:, None]
    return Inside(x, slacks, sign, h, free, shift, largest(free | boxed))


@fused
def _one_side(slacks: Array, sign: Array, h: Array) -> tuple[Array, Array, Array]:
    slacks = np.where(sign[:, :1] != 0, slacks[:, :1], slacks[:, 1:])
    return slacks, over_sides(sign)[:, None], over_sides(h)[:, None]


@fused
def _first_devices(
    form: Form, point: Point, slacks: Array, sign: Array, h: Array, shift: Array
) -> tuple[Any, Any, Array, Devices]:
    """Also gives the artificial variable, η and the size."""
    limit = ROOM * (inner(h, slacks) + shift)
    worth = abs(point.reduced_costs) * form.movable
    price = PRICE * (1 + inner((h > 0) * slacks, (worth + largest(worth) / 10 + 1)[:, None]))
    devices = Devices(price, limit, limit - inner(h, slacks))
    return np.ones_like(shift), np.zeros_like(shift), total(abs(sign)) + 2, devices
