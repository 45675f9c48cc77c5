"""What the stages ask of the simplex method, compiled or in NumPy.

The variables are `v = (x, w)` with `A x - w = 0`. All arrays are on the host, in the model's units.
"""

from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from .._arrays import Array, namespace
from .._data.result import Basis
from .._model.model import Model


class Ending(IntEnum):
    """The kernels know these numbers, as they do the labels'."""

    PAUSED = 0
    OPTIMAL = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    STUCK = 4  # on a singular basis, or going in circles
    OVER_LIMIT = 5


class Label(IntEnum):
    BASIC = 0
    LOWER = 1
    UPPER = 2
    ZERO = 3  # nonbasic, between bounds that are infinite or stand for infinity


NAMES = np.array([label.name.lower() for label in Label])


class Vertex(NamedTuple):
    x: Array
    y: Array
    labels: Array  # (n + m) of int8


class Engine(Protocol):
    """One matrix, and a basis that outlasts changes of the costs and bounds."""

    @property
    def pivots(self) -> int:
        """All that it has made."""

    def pose(self, c: Array, lower: Array, upper: Array) -> None:
        """Take these costs and bounds of v."""

    def load(self, labels: Array | None) -> None:
        """Go to this basis, or to that of the row activities. A singular one is repaired."""

    def purify(self, scores: Array, labels: Array, v: Array, y: Array) -> None:
        """Let `optimise` begin with Megiddo's pushes from a point. See `guesses.Suggestion`."""

    def optimise(self, most_pivots: int) -> Ending:
        """Pivot. It may pause sooner, for the caller to look at the clock. A new call goes on."""

    def vertex(self) -> Vertex:
        """Where it stands."""

    def ray(self) -> Array:
        """After INFEASIBLE a Farkas vector, and after UNBOUNDED an improving ray."""

    def is_beyond_rounding(self) -> bool:
        """Whether the tolerances let pass a violation, or a wrong cost, that is more than noise."""

    def tighten(self, share: float) -> None:
        """Cut the tolerances to this share of what they are."""


def vectors_of(model: Model) -> tuple[Array, Array, Array]:
    """The costs, lower bounds and upper bounds of v, for the first member."""
    c, lower, upper, row_lower, row_upper = (vector[0] for vector in model.vectors)
    return (
        np.append(c, np.zeros_like(row_lower)),
        np.append(lower, row_lower),
        np.append(upper, row_upper),
    )


def held_by(labels: Array, lower: Array, upper: Array) -> Array:
    """The bounds that the labels name, and zero where they name none."""
    xp, at_lower, at_upper = (
        namespace(lower),
        labels == Label.LOWER.value,
        labels == Label.UPPER.value,
    )
    return xp.where(at_upper, upper, xp.where(at_lower, lower, 0.0))


def basis_of(labels: Array, n: int, pivots: int) -> Basis:
    return Basis(NAMES[labels[:n]], NAMES[labels[n:]], pivots)


def labels_of(basis: Basis) -> Array:
    """A problem with no rows has a row of zeros here, which is basic."""
    names = np.append(basis.columns, basis.rows if len(basis.rows) else ["basic"])
    return np.select([names == name for name in NAMES], list(Label), Label.ZERO).astype(np.int8)
