"""The working form: the problem as every method sees it."""

from dataclasses import dataclass
from typing import Any

from .._arrays import Array
from .._backends.protocol import Backend
from .._data.sense import Sense
from .._formulas.fused import fused
from .._formulas.vectors import longest_step
from .._matrices.folded import FoldedMatrix, Products


@dataclass(frozen=True, eq=False)
class Point:
    """A method's current estimate of the solution. Make one with `Form.point`."""

    x: Array  # (B, N)
    y: Array  # (B, m)
    residual: Array  # b - A x
    reduced_costs: Array  # c - Aᵀy
    # For the log and the trace, each (B, 1), where the method has them:
    step: Array | None = None
    lower_bound: Array | None = None
    potential: Array | None = None


@dataclass(frozen=True, eq=False)
class Form:
    """Minimise `c·x` subject to `A x = b` and `lower <= x <= upper`, for each member of a batch.

    The numbers are scaled to be near one, inequality rows have their slack among the N variables,
    and a fixed variable is fixed at zero.

    The bounds are also given as `sign * x - limit >= 0`, in arrays of shape (B, sides, N). There
    are two sides if any variable is boxed, else one. Where there is no bound, `sign` is zero and
    the slack is one.
    """

    A: FoldedMatrix
    b: Array  # (B, m)
    c: Array  # (B, N), as are the next three
    lower: Array
    upper: Array
    movable: Array  # one, or zero for a fixed variable
    sign: Array
    limit: Array
    bounded: Array  # abs(sign)
    bound_count: Array  # (B, 1), at least one
    # The user's objective is sense * (objective_scale * c·x + objective_shift).
    sense: Sense
    objective_scale: Array
    objective_shift: Array

    @property
    def backend(self) -> Backend:
        return self.A.core.backend

    @property
    def xp(self) -> Any:
        """The array namespace: NumPy or CuPy."""
        return self.backend.xp

    def point(self, x: Array, y: Array, **reported: Array) -> Point:
        """The point (x, y) with its residuals."""
        return Point(x, y, *self._residuals(self.A.parts(x, y)), **reported)

    @fused
    def _residuals(self, parts: Products) -> tuple[Array, Array]:
        Ax, ATy = self.A.whole(parts)
        return self.b - Ax, self.c - ATy

    def slacks(self, x: Array) -> Array:
        """The distances (B, sides, N) from x to its bounds; negative outside them."""
        return self.sign * x[:, None] - self.limit

    def longest_step(self, s: Array, ds: Array) -> Array:
        """The largest α (B, 1) that keeps `s + α ds >= 0`; infinite if nothing blocks."""
        return longest_step(s, ds)


def over_sides(values: Array) -> Array:
    """Each variable's sum over its bounds: (B, sides, N) gives (B, N)."""
    return values[:, 0] if values.shape[1] == 1 else values[:, 0] + values[:, 1]
