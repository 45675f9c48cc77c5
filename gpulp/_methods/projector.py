"""Least squares in the standard form, reduced to the Newton system and a border of order two."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._formulas.fused import fused
from .._formulas.vectors import any_member, inner, largest, longest_step, smallest
from .._newton.system import NewtonSystem
from .form import Form, over_sides
from .standard import Standard
from .variables import Variables

# Of each solve with an inexact factor. A step magnifies its error, and `arrived` removes that.
ACCURACY = 1e-3
# A solve that eliminates rows is refined further: its error is in the duals, where nothing would.
REFINED = 1e-12
RESTORATIONS = 2
HARMLESS = 1e-3  # of each variable; after a smaller fix, what is left waits for the next step


class Move(NamedTuple):
    """A change of the variables, and of the duals."""

    u: Variables
    x: Array
    y: Array
    eta: Array

    def plus(self, factor: Array | float, other: "Move") -> "Move":
        pairs: Any = zip(self, other, strict=True)
        return Move(*(mine + factor * theirs for mine, theirs in pairs))


class Metric(NamedTuple):
    """How the squared scales of u come down to weights for x."""

    share: Array  # (B, sides, N): each slack's part of a change of x
    swell: Array  # (B, sides, N): how the halves of a free variable move together
    artificial: Array  # (B, 1): its squared scale, as is the next
    room: Array


class Solved(NamedTuple):
    """A solution of the Newton system alone."""

    x: Array
    y: Array


class Sides(NamedTuple):
    """Of the Newton system."""

    f: Array
    g: Array


@fused
def _metric(form: Form, at: Standard, scale: Variables) -> tuple[Metric, Array]:
    """The slacks of a boxed variable move as one; the halves of a free one share its change."""
    squares, artificial, room = scale * scale
    present, free = abs(at.sign), at.free[:, None]
    both = over_sides(present * squares)[:, None]
    share = at.sign * np.where(free, squares / both, 1.0)
    swell = np.where(free, squares[:, :1] * squares[:, -1:] / both, 0.0)
    inverse_weights = over_sides(present / squares) + (1 - form.movable)
    weights = np.where(at.free, both[:, 0], form.movable / inverse_weights)
    return Metric(share, swell, artificial, room), weights


@fused
def _refined_errors(dx: Array, dy: Array) -> tuple[Array, Array]:
    return REFINED * largest(abs(dy)) + 1e-300, REFINED * largest(abs(dx)) + 1e-300


class Projector:
    """Least squares in the metric of `D = diag(scale)`, factored."""

    def __init__(
        self,
        form: Form,
        system: NewtonSystem,
        at: Standard,
        scale: Variables,
        accuracy: float = ACCURACY,
    ) -> None:
        self.form, self.system, self.at, self._accuracy = form, system, at, accuracy
        self._metric, weights = _metric(form, at, scale)
        system.factor(weights)
        of_column, of_row, column_accuracy, row_accuracy = self._border_sides(scale)
        self._of_column = self._unbordered(of_column, column_accuracy)
        self._of_row = self._unbordered(of_row, row_accuracy)

    @fused
    def _border_sides(self, scale: Variables) -> tuple[Sides, Sides, Array, Array]:
        """With the accuracy for each. The artificial variable's part in a step, and so in its
        error, is small once it has fallen; the bounding row's is small while that has room."""
        at, slacks = self.at, abs(self.at.sign) * scale.slacks
        fall = smallest(np.where(slacks > 0, slacks, np.inf)) / (
            scale.artificial * largest(abs(at.column))
        )
        room = scale.room / largest(at.h * slacks)
        f = over_sides(self._metric.share * at.h)
        accuracies = (np.clip(self._accuracy * each, self._accuracy, 0.5) for each in (fall, room))
        of_column, of_row = Sides(np.zeros_like(f), at.column), Sides(f, np.zeros_like(at.column))
        return of_column, of_row, next(accuracies), next(accuracies)

    def _unbordered(self, sides: Sides, accuracy: Array | float) -> Solved:
        dx, dy = self.system.solve(*sides, accuracy)
        if not self.system.by_rows:
            dx, dy = self.system.refine(*sides, dx, dy, *_refined_errors(dx, dy))
        return Solved(dx, dy)

    def solve(
        self, costs: Variables | None, rows: Array | None = None, bounding: Array | float = 0.0
    ) -> Move:
        """The du that minimises `costs·du + ‖du / scale‖² / 2` with `Â du = (rows, bounding)`.

        None stands for zeros. The duals are a least-squares estimate: they leave the reduced costs
        `-du / scale²`.
        """
        return self._bordered(
            costs, bounding, self._unbordered(self._sides(costs, rows), self._accuracy)
        )

    @fused
    def _sides(self, costs: Variables | None, rows: Array | None) -> Sides:
        share = self._metric.share
        f = np.zeros_like(share[:, 0]) if costs is None else over_sides(share * costs.slacks)
        return Sides(f, np.zeros_like(self.at.column) if rows is None else rows)

    @fused
    def _bordered(self, costs: Variables | None, bounding: Array | float, plain: Solved) -> Move:
        at, metric, column, row = self.at, self._metric, self._of_column, self._of_row
        g, g_artificial, g_room = (None, 0.0, 0.0) if costs is None else costs

        def slacks(solved: Solved, g: Any) -> Array:
            moved = metric.share * solved.x[:, None]
            return moved if g is None else moved - metric.swell * over_sides(g)[:, None]

        of_plain, of_column, of_row = slacks(plain, g), slacks(column, None), slacks(row, at.h)
        # Two equations in the artificial variable's change da and in η, by Cramer's rule.
        p, q = 1 / metric.artificial + inner(at.column, column.y), inner(at.column, row.y)
        r, s = -inner(at.h, of_column), metric.room - inner(at.h, of_row)
        first = inner(at.column, plain.y) - g_artificial
        second = bounding + metric.room * g_room - inner(at.h, of_plain)
        determinant = p * s - q * r
        da, eta = (first * s - q * second) / determinant, (p * second - r * first) / determinant

        of_slacks = of_plain - da[:, None] * of_column - eta[:, None] * of_row
        du = Variables(of_slacks, da, metric.room * (eta - g_room))
        dx, dy = plain.x - da * column.x - eta * row.x, plain.y - da * column.y - eta * row.y
        return Move(du, dx, dy, eta)

    def residuals(self, u: Variables, x: Array) -> tuple[Array, Array]:
        """`b̂ - Â u`, in the rows and in the bounding row."""
        return self._residuals(u, self.form.A.dot(x))

    @fused
    def _residuals(self, u: Variables, Ax: Array) -> tuple[Array, Array]:
        at = self.at
        in_rows = self.form.b - Ax - u.artificial * at.column
        return in_rows, at.limit - inner(at.h, u.slacks) - u.room

    def arrived(self, reached: Move, **reported: Array) -> Standard:
        """The next point of a primal method, from where its step and its duals have reached.

        The drift in `Â u = b̂` is projected away, as far as keeps u well inside.
        """
        u, x = reached.u, reached.x
        for _ in range(RESTORATIONS):
            u, x, was_large = _half_way_at_most(u, x, self.solve(None, *self.residuals(u, x)))
            if not any_member(was_large):
                break
        point = self.form.point(x, reached.y, **reported)
        return replace(self.at, point=point, u=u, eta=reached.eta)


@fused
def _half_way_at_most(u: Variables, x: Array, fix: Move) -> tuple[Variables, Array, Array]:
    """Also whether the fix was so large that its own error needs another."""
    length = np.minimum(longest_step(u.joined, fix.u.joined) / 2, 1.0)
    return u + length * fix.u, x + length * fix.x, ~(abs(fix.u / u).largest() <= HARMLESS)


def stepped(at: Standard, length: Array, primal: Move, dual_length: Any, dual: Move) -> Move:
    """Where the variables and the duals end up."""
    return Move(
        u=at.u + length * primal.u,
        x=at.point.x + length * primal.x,
        y=at.point.y + dual_length * dual.y,
        eta=at.eta + dual_length * dual.eta,
    )
