"""What a stage is given, and what it gives back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from .._arrays import Array, as_index, select
from .._data.result import Status
from .._model.model import Model
from .job import Job
from .start import Start


@dataclass(frozen=True, eq=False)
class Case:
    """The members that have no verdict yet, and what is known of them. The unknown is NaN.

    A member with an improving ray lacks only a feasible point, so its costs here are zero.
    """

    model: Model
    members: Array  # (B,) on the host: their numbers, by which the job and proposals name them
    job: Job
    start: Start | None  # the user's
    best_x: Array  # (B, n): the point with the least residuals so far
    best_y: Array  # (B, m)
    residuals: Array  # (B, 3) on the host, of that point
    best_method: Array  # (B,) on the host: the name of what produced it
    had_ray: Array  # (B,) on the host: `has_ray` when the stage began
    # (B,) on the host: whether a Farkas ray was turned down, as one for a conflict within tol is
    had_conflict: Array
    # These take members' numbers, and answer for the proposals so far:
    feasible_x: Callable[[Array], Array]  # a point that meets the rows
    is_open: Callable[[Array], Array]  # whether it is unsettled
    has_ray: Callable[[Array], Array]  # whether an improving ray has passed

    def __len__(self) -> int:
        return len(self.members)

    def select(self, chosen: Array) -> "Case":
        """The members at these places, in increasing order."""
        if len(chosen) == len(self):
            return self
        fields = (
            "model",
            "members",
            "start",
            "best_x",
            "best_y",
            "residuals",
            "best_method",
            "had_ray",
            "had_conflict",
        )
        index = as_index(chosen)
        return replace(self, **{key: select(getattr(self, key), index) for key in fields})

    def one_by_one(self, mask: Array | None = None) -> Iterator["Case"]:
        """Each member alone, or each of a mask, until the job must stop."""
        for place in np.arange(len(self)) if mask is None else np.flatnonzero(mask):
            if self.job.halt() is None:
                yield self.select(np.array([place]))


@dataclass(frozen=True, eq=False, kw_only=True)
class Proposal:
    """Something for the check, in the model's own units."""

    members: Array  # (K,), in increasing order
    x: Array  # (K, n)
    y: Array  # (K, m)
    method: str  # what produced it, for `Result.method`
    origin: str  # and as a phrase for the message


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Proposal):
    """x and y may be optimal. If they are not, they may be the best point so far."""

    ending: Status = Status.NUMERICAL_ERROR  # why the stage has nothing better
    bases: Array | None = None  # (K,) of Basis
    # For one member only: host arrays whose rows add up to x and y exactly.
    parts: tuple[Array, Array] | None = None


class FarkasRay(Proposal):
    """y may prove infeasibility. x is a point that comes near to feasible, or NaN."""


class ImprovingRay(Proposal):
    """x may lower the cost without end. y holds duals that come near to feasible, or NaN."""


class Refusal(NamedTuple):
    """The method that the user named cannot take these members."""

    members: Array
    reason: str


@runtime_checkable
class Stage(Protocol):
    """One way to look for an answer. It proposes, and never gives a verdict."""

    def suits(self, case: Case) -> bool:
        """Whether it is worth trying on these members."""

    def propose(self, case: Case) -> Iterator[Proposal | Refusal]:
        """Points and rays, and at last its best point for each member that is still open.

        Each proposal is judged before the next is asked for, so `case.is_open` tells its fate.
        """
