"""The stage that runs a geometric method: on the CPU, one member at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._arrays import Array
from .._data.interruption import INTERRUPTIONS, checkpoint
from .._data.result import Status
from .._driver import log
from .._driver.contract import Case, Proposal, Refusal, Solution
from .._driver.stages.proposals import Origin, of_farkas_vectors, of_improving_rays
from .view import Polyhedron, View

# The view is dense, and takes a singular value decomposition.
MOST_COLUMNS, MOST_ENTRIES = 2000, 10**7


class Kind(Enum):
    ITERATE = auto()  # w is where the method stands
    OPTIMUM = auto()  # w and the multipliers may be optimal
    FARKAS = auto()  # the multipliers may prove that no point is feasible
    RAY = auto()  # w may be an improving ray


class Event(NamedTuple):
    """What a method has to tell."""

    kind: Kind
    w: Array
    multipliers: Array | None = None  # of the rows of G
    iterations: int = 0  # since the last event
    remark: str = ""  # for the message


class Geometric(ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    most_dimensions: ClassVar[int]

    @abstractmethod
    def events(self, polyhedron: Polyhedron, case: Case) -> Iterator[Event]:
        """The method itself. It goes on for as long as the check turns its answers down."""

    @abstractmethod
    def default_limit(self, polyhedron: Polyhedron) -> int:
        """On its iterations."""

    def suits(self, case: Case) -> bool:
        return True

    def propose(self, case: Case) -> Iterator[Proposal | Refusal]:
        m, n = case.model.A.shape
        if n > MOST_COLUMNS or m * n > MOST_ENTRIES:
            limits = f"{MOST_COLUMNS} variables and {MOST_ENTRIES:,} entries"
            yield self._refusal(case, limits, f"is {m} x {n}")
            return
        for member in case.one_by_one():
            view = View(member.model)
            if (d := len(view.polyhedron.c)) > self.most_dimensions:
                limits = f"{self.most_dimensions} dimensions (variables, less equations)"
                yield self._refusal(member, limits, f"has {d}")
            else:
                yield from self._solve(member, view)

    def _refusal(self, case: Case, limits: str, size: str) -> Refusal:
        reason = f"{self.name} takes at most {limits}, and this problem {size}; use method='auto'"
        return Refusal(case.members, reason)

    def _solve(self, case: Case, view: View) -> Iterator[Proposal]:
        job, member, polyhedron = case.job, case.members[0], view.polyhedron
        if job.options.verbose:
            log.attempt(self.name, case.model.backend.name, case.model.A.shape)
        limit = job.options.max_iterations
        limit = job.iterations[member] + self.default_limit(polyhedron) if limit is None else limit
        last = Event(Kind.OPTIMUM, np.zeros(len(polyhedron.c)))
        # With no dimension or no row, there is nowhere to go, or nothing to stop at.
        events = self.events(polyhedron, case) if polyhedron.G.size else iter([last])
        ending = Status.NUMERICAL_ERROR
        try:
            for event in events:
                job.iterations[member] += event.iterations
                if event.kind is not Kind.ITERATE:
                    yield from self._proposals(case, view, event)
                    if not case.is_open(case.members)[0] or _has_new_ray(case):
                        return
                    continue
                last = event
                if job.options.watched:
                    state = log.State(self.name, *_restored(view, event), precision="none")
                    job.report(case.model, case.members, state)
                if job.iterations[member] >= limit or job.cancelled[member]:
                    ending = Status.ITERATION_LIMIT
                    break
                checkpoint()
        except INTERRUPTIONS:
            yield self._solution(case, view, last, ending=Status.INTERRUPTED)
            raise
        yield self._solution(case, view, last, ending=ending)

    def _proposals(self, case: Case, view: View, event: Event) -> Iterator[Proposal]:
        origin, model = Origin(self.name, self.title + event.remark), case.model
        if event.kind is Kind.OPTIMUM:
            yield self._solution(case, view, event)
        elif event.kind is Kind.FARKAS:
            assert event.multipliers is not None
            y = view.farkas_vector(event.multipliers)[None]
            yield from of_farkas_vectors(case, np.nan * model.c, y, origin)
        else:
            y = np.full_like(model.row_lower, np.nan)
            yield from of_improving_rays(case, view.ray(event.w)[None], y, origin)

    def _solution(self, case: Case, view: View, event: Event, **ending: Any) -> Solution:
        (x, y), origin = _restored(view, event), self.title + event.remark
        return Solution(members=case.members, x=x, y=y, method=self.name, origin=origin, **ending)


def _restored(view: View, event: Event) -> tuple[Array, Array]:
    multipliers = 0 * view.polyhedron.h if event.multipliers is None else event.multipliers
    return view.point(event.w)[None], view.duals(multipliers)[None]


def _has_new_ray(case: Case) -> bool:
    return bool(case.has_ray(case.members)[0] and not case.had_ray[0])
