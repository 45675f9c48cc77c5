"""The working form as the classical methods need it: `min ĉ·u` over `Â u = b̂`, `u >= 0`.

The variables u are the slacks of the bounds, the two halves of each free variable, an artificial
variable, and the slack of a bounding row:

    A x + a ρ = b        the column ρ makes the start feasible, and a has a large price
    h·u + σ   = U        the row keeps the feasible set bounded, and the dual feasible

Â is never formed. `Projector` reduces each least-squares problem in it to the Newton system.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from .._backends.fusion import moved
from .._data.arrays import Array, inner, largest, namespace, total
from .._newton.system import NewtonSystem
from .form import Form, Point, over_sides
from .path import least_squares_point

IGNORED = 1e9  # a bound further away than this stands for infinity
LEAST_START = 1.0  # the working form's numbers are near one
ROOM = 1e2  # the bounding row's limit, over its value at the start
PRICE = 1e2  # of the artificial variable, over what the duals at the start would make it worth
# If either device adds this many times the gap to the objective, it holds the answer back from the
# problem's own, and its price or limit grows by the second number.
BINDING, GROWTH = 10.0, 100.0
LEAST_GAP = 1e-10  # against the size of x; a smaller one is rounding, and says nothing
# Of each solve with an inexact factor. A step magnifies its error, and `restored` removes that.
ACCURACY = 1e-3
# A solve that eliminates rows is refined further: its error is in the duals, where nothing would.
REFINED = 1e-12
RESTORATIONS = 2
ROUNDING = 1e-16


@dataclass(frozen=True, eq=False)
class Standard:
    """A point, and the standard form around it. Entries of u that stand for nothing stay at one."""

    point: Point
    u: Array  # (B, K): the (B, sides, N) slacks, flattened, then a and σ
    eta: Array  # (B, 1): the dual of the bounding row
    sign: Array  # (B, sides, N), as is h: how each slack moves with x
    h: Array
    free: Array  # (B, N)
    used: Array  # (B, K): one where u is a variable
    column: Array  # (B, m): ρ
    price: Array  # (B, 1), as is limit
    limit: Array

    @property
    def size(self) -> Array:
        return total(self.used)

    @property
    def boxed(self) -> Array:
        return (over_sides(abs(self.sign)) > 1) & ~self.free

    def split(self, values: Array) -> tuple[Array, Array, Array]:
        return values[:, :-2].reshape(self.sign.shape), values[:, -2:-1], values[:, -1:]

    def objective(self, form: Form) -> Array:
        return inner(form.c, self.point.x) + self.price * self.u[:, -2:-1]

    def noise(self) -> Array:
        """What rounding, and the drift in `Â u = b̂`, may add to a gap."""
        drift = abs(self.point.residual - self.u[:, -2:-1] * self.column)
        return inner(abs(self.point.y), drift + ROUNDING * largest(abs(self.point.x)))

    def reduced_costs(self) -> Array:
        """`ĉ - Âᵀy`. A boxed variable's cost goes to the bound that it points to."""
        xp, costs = namespace(self.u), self.sign * self.point.reduced_costs[:, None]
        costs = xp.where(self.boxed[:, None], xp.maximum(costs, 0), costs)
        costs = costs - self.eta[:, None] * self.h
        return joined(costs, self.price - inner(self.column, self.point.y), -self.eta)

    def loosened(self, gap: Array) -> "Standard":
        """With a higher price or limit, where the present one binds."""
        xp = namespace(gap)
        slacks, a, sigma = self.split(self.u)
        gap = xp.maximum(gap, LEAST_GAP * largest(abs(self.point.x)))
        price = xp.where(self.price * a > BINDING * gap, GROWTH * self.price, self.price)
        limit = xp.where(-self.eta * self.limit > BINDING * gap, GROWTH * self.limit, self.limit)
        return replace(
            self, u=joined(slacks, a, sigma + (limit - self.limit)), price=price, limit=limit
        )


def joined(slacks: Array, a: Array, sigma: Array) -> Array:
    return namespace(a).concatenate([slacks.reshape(len(a), -1), a, sigma], axis=1)


def standard_start(form: Form, system: NewtonSystem) -> Standard:
    """The least-squares point, moved well inside its bounds."""
    xp, near = form.xp, least_squares_point(form, system)
    x, movable = near.x, form.movable > 0
    above, below = x - form.lower, form.upper - x
    has_lower, has_upper = movable & (above < IGNORED), movable & (below < IGNORED)
    free, boxed = movable & ~has_lower & ~has_upper, has_lower & has_upper
    typical = total(abs(x)) / xp.maximum(total(form.movable), 1)
    shift = xp.maximum(largest(-xp.minimum(above, below)), typical) + LEAST_START
    up = xp.maximum(xp.where(has_lower, above, x), 0) + shift
    down = xp.maximum(xp.where(has_upper, below, -x), 0) + shift
    squeeze = xp.where(boxed, (form.upper - form.lower) / (up + down), 1.0)
    up, down = squeeze * up, squeeze * down
    from_lower = has_lower & ~(boxed & (down < up))
    x = xp.where(from_lower, form.lower + up, xp.where(has_upper, form.upper - down, x * free))

    sign = xp.stack([1.0 * (has_lower | free), -1.0 * (has_upper | free)], axis=1)
    slacks = xp.where(sign == 0, 1.0, xp.stack([up, down], axis=1))
    h = abs(sign) * xp.stack([~boxed | from_lower, ~boxed | ~from_lower], axis=1)
    # The halves of free variables grow until they fill the bounding row. Were they to take all its
    # room, their weights would swamp the others'; so together they count as much as the rest.
    h = h * xp.where(free, xp.maximum(total(h) / xp.maximum(2 * total(free), 1), 1), 1.0)[:, None]
    if not (free | boxed).any():
        sign, slacks, h = (
            over_sides(sign)[:, None],
            xp.where(has_lower, up, down)[:, None],
            over_sides(h)[:, None],
        )
    point, one = form.point(x, near.y), xp.ones_like(shift)
    limit = ROOM * (inner(h, slacks) + shift)
    worth = abs(point.reduced_costs) * form.movable
    price = (
        PRICE * inner((h > 0) * slacks, (worth + largest(worth) / 10 + 1)[:, None] * (h > 0))
        + PRICE
    )
    u = joined(slacks, one, limit - inner(h, slacks))
    used = joined(abs(sign), one, one)
    return Standard(point, u, 0 * one, sign, h, free, used, point.residual, price, limit)


class Move(NamedTuple):
    """A change of the variables, and of the duals."""

    u: Array
    x: Array
    y: Array
    eta: Array

    def plus(self, factor: Array, other: "Move") -> "Move":
        return Move(
            *(moved(mine, factor, theirs) for mine, theirs in zip(self, other, strict=True))
        )


class Projector:
    """Least squares in the metric of `D = diag(scale)`, factored."""

    def __init__(self, form: Form, system: NewtonSystem, at: Standard, scale: Array) -> None:
        self.form, self.system, self.at, xp = form, system, at, form.xp
        squares, self._a, self._sigma = at.split(scale * scale)
        present, free = abs(at.sign), at.free[:, None]
        both = over_sides(present * squares)[:, None]
        # The slacks of a boxed variable move as one; the halves of a free one share its change.
        self._share = at.sign * xp.where(free, squares / both, 1.0)
        self._swell = xp.where(free, squares[:, :1] * squares[:, -1:] / both, 0.0)
        stiffness = over_sides(present / squares)
        system.factor(
            xp.where(at.free, both[:, 0], form.movable / (stiffness + (1 - form.movable)))
        )
        self._of_column = self._unbordered(0 * at.h, at.column)
        # The bounding row's part in a step, and so in its error, is small while it has room.
        room = xp.sqrt(self._sigma / largest(at.h * at.h * squares))
        accuracy = xp.clip(ACCURACY * room, ACCURACY, 0.5)
        self._of_row = self._unbordered(at.h, 0 * at.column, accuracy)

    def _unbordered(self, g: Array, r: Array, accuracy: Array | float = ACCURACY) -> Move:
        f = over_sides(self._share * g)
        dx, dy = self.system.solve(f, r, accuracy)
        if not self.system.by_rows:
            errors = (REFINED * largest(abs(size)) + 1e-300 for size in (dy, dx))
            dx, dy = self.system.refine(f, r, dx, dy, *errors)
        return Move(
            self._share * dx[:, None] - self._swell * over_sides(g)[:, None], dx, dy, 0 * self._a
        )

    def solve(self, costs: Array, rows: Array | None = None, bounding: Array | float = 0.0) -> Move:
        """The du that minimises `costs·du + ‖du / scale‖² / 2` with `Â du = (rows, bounding)`.

        Its duals are a least-squares estimate: they leave the reduced costs `-du / scale²`.
        """
        at, column, row = self.at, self._of_column, self._of_row
        g, g_a, g_sigma = at.split(costs)
        plain = self._unbordered(g, 0 * at.column if rows is None else rows)
        # Two equations in da and η, by Cramer's rule.
        p, q = 1 / self._a + inner(at.column, column.y), inner(at.column, row.y)
        r, s = -inner(at.h, column.u), self._sigma - inner(at.h, row.u)
        first = inner(at.column, plain.y) - g_a
        second = bounding + self._sigma * g_sigma - inner(at.h, plain.u)
        da, eta = (
            (first * s - q * second) / (p * s - q * r),
            (p * second - r * first) / (p * s - q * r),
        )
        move = plain.plus(-da, column).plus(-eta, row)
        return Move(joined(move.u, da, self._sigma * (eta - g_sigma)), move.x, move.y, eta)

    def residuals(self, u: Array, x: Array) -> tuple[Array, Array]:
        """`b̂ - Â u`, in the rows and in the bounding row."""
        at = self.at
        slacks, a, sigma = at.split(u)
        return self.form.b - self.form.A.dot(x) - a * at.column, at.limit - inner(
            at.h, slacks
        ) - sigma

    def restored(self, u: Array, x: Array) -> tuple[Array, Array]:
        """Project away the drift in `Â u = b̂`, as far as keeps u well inside."""
        for _ in range(RESTORATIONS):
            fix = self.solve(0 * u, *self.residuals(u, x))
            length = self.form.xp.minimum(self.form.longest_step(u, fix.u) / 2, 1.0)
            u, x = moved(u, length, fix.u), moved(x, length, fix.x)
        return u, x

    def stepped(
        self, length: Array, primal: Move, y: Array, eta: Array, **reported: Array
    ) -> Standard:
        """The next point of a primal method, with the duals that it has chosen."""
        at = self.at
        u, x = self.restored(moved(at.u, length, primal.u), moved(at.point.x, length, primal.x))
        return replace(at, point=self.form.point(x, y, **reported), u=u, eta=eta)
