"""A folded problem: a dense core, and a convex piecewise linear cost for each of its variables."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, namespace
from .._matrices.dense import DenseMatrix


@dataclass(frozen=True, eq=False)
class Staircases:
    """The costs of N variables, each in P pieces. Piece e runs from break e to break e + 1.

    At an optimum each variable's value and price lie on its staircase, which kernels/simplex/
    staircases.h draws: on a piece, at its slope; or at a break, between the slopes on either side.
    The first and last breaks are the bounds. A piece that is not needed has an infinite slope.
    """

    breaks: Array  # (B, P + 1, N), rising
    slopes: Array  # (B, P, N), rising

    def __len__(self) -> int:
        return len(self.breaks)

    def of(self, variables: Array | slice) -> "Staircases":
        return Staircases(self.breaks[:, :, variables], self.slopes[:, :, variables])

    def moved(self, values: Array, prices: Array) -> "Staircases":
        """With the origin at this point (B, N)."""
        return Staircases(self.breaks - values[:, None], self.slopes - prices[:, None])

    def proximal(self, z: Array) -> Array:
        """The value u for which `(u, z - u)` lies on the staircase."""
        xp, u = namespace(z), self.breaks[:, -1]
        for piece in reversed(range(self.slopes.shape[1])):
            u = xp.maximum(self.breaks[:, piece], xp.minimum(z - self.slopes[:, piece], u))
        return u

    def depths(self, z: Array) -> Array:
        """How far that point lies inside a piece; at a break, minus its price's distance to one."""
        xp, unblocked = namespace(z), z[:, None] - self.slopes
        depths = xp.minimum(unblocked - self.breaks[:, :-1], self.breaks[:, 1:] - unblocked)
        return xp.where(xp.isinf(self.slopes), -xp.inf, depths).max(axis=1)

    # The rest is for the host.

    def values_at(self, prices: Array) -> tuple[Array, Array]:
        """The least and the greatest value that go with each price."""
        return _interval(self.breaks, self.slopes, prices)

    def prices_at(self, values: Array) -> tuple[Array, Array]:
        """The least and the greatest price that go with each value."""
        ends = np.full_like(self.slopes[:, :1], np.inf)
        return _interval(np.concatenate([-ends, self.slopes, ends], axis=1), self.breaks, values)

    def nearest_break(self, values: Array) -> Array:
        return _nearest(self.breaks, values)

    def nearest_slope(self, prices: Array) -> Array:
        return _nearest(self.slopes, prices)


def _interval(ends: Array, steps: Array, given: Array) -> tuple[Array, Array]:
    """`ends` has one entry more than `steps`, which lie between them."""
    low = high = ends[:, 0]
    for index in range(steps.shape[1]):
        low = np.where(steps[:, index] < given, ends[:, index + 1], low)
        high = np.where(steps[:, index] <= given, ends[:, index + 1], high)
    return low, high


def _nearest(corners: Array, given: Array) -> Array:
    """The nearest finite corner; or the given number, where there is none."""
    nearest, least = given, np.full(given.shape, np.inf)
    for corner in corners.swapaxes(0, 1):
        distance = abs(corner - given)
        nearest, least = np.where(distance < least, corner, nearest), np.fmin(distance, least)
    return nearest


@dataclass(frozen=True, eq=False)
class Folded:
    """Minimise the costs of `v = (t, r)` subject to `r = C t`. The prices obey `g_t = -Cᵀ g_r`.

    The members share the core C (m x k), which is on the backend. The costs are on the host.
    """

    core: DenseMatrix
    costs: Staircases  # of the k + m variables


@dataclass(frozen=True, eq=False)
class Levels:
    """The values and the prices (B, k + m) of a folded problem's variables."""

    values: Array
    prices: Array


@dataclass(frozen=True, eq=False)
class Guess:
    """A rough point, on the host. The higher a variable's score, the likelier it is to be basic."""

    levels: Levels
    scores: Array  # (B, k + m); positive if it seems to be inside a piece
