"""A folded problem: a dense core, and a convex piecewise linear cost for each of its variables."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from .._backends.splitting import proximal
from .._formulas.fused import fused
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
        return proximal(self.breaks, self.slopes, z)

    @fused
    def depths(self, z: Array) -> Array:
        """How far that point lies inside a piece; at a break, minus its price's distance to one."""
        unblocked = z[:, None] - self.slopes
        depths = np.minimum(unblocked - self.breaks[:, :-1], self.breaks[:, 1:] - unblocked)
        return functools.reduce(
            np.maximum, _planes(np.where(np.isinf(self.slopes), -np.inf, depths))
        )

    def values_at(self, prices: Array) -> tuple[Array, Array]:
        """The least and the greatest value that go with each price."""
        return _interval(_planes(self.breaks), _planes(self.slopes), prices)

    def prices_at(self, values: Array) -> tuple[Array, Array]:
        """The least and the greatest price that go with each value."""
        return _interval([-np.inf, *_planes(self.slopes), np.inf], _planes(self.breaks), values)

    def nearest_break(self, values: Array) -> Array:
        return _nearest(self.breaks, values)

    def nearest_slope(self, prices: Array) -> Array:
        return _nearest(self.slopes, prices)


def _planes(array: Array) -> list[Array]:
    return [array[:, index] for index in range(array.shape[1])]


def _interval(ends: list[Any], steps: list[Array], given: Array) -> tuple[Array, Array]:
    """`ends` has one entry more than `steps`, which lie between them."""
    low = high = ends[0]
    for step, end in zip(steps, ends[1:], strict=True):
        low, high = np.where(step < given, end, low), np.where(step <= given, end, high)
    return low, high


def _nearest(corners: Array, given: Array) -> Array:
    """The nearest finite corner; or the given number, where there is none."""
    nearest, least = given, np.full_like(given, np.inf)
    for corner in _planes(corners):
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
