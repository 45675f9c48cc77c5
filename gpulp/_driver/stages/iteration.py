"""The loop that runs every interior-point method: a step, and what to propose after it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays import Array, rows_at, select
from ..._data.interruption import INTERRUPTIONS
from ..._data.result import Status
from ..._methods.form import Form, Point
from ..._methods.protocol import Method, Traits
from ..._newton.system import NewtonSystem
from ..._prepare.units import Units, model_units
from ..._prepare.working import Restorer
from ..._presolve.presolve import Presolved
from .. import log
from ..contract import Case, FarkasRay, ImprovingRay, Proposal, Solution
from . import rays
from .summary import Summary, summary_of
from .tracker import Signs, Tracker


@dataclass(frozen=True, eq=False)
class WayBack:
    """From the working form's x and y to the model's."""

    restorer: Restorer
    presolved: Presolved | None

    def point(self, x: Array, y: Array) -> tuple[Array, Array]:
        x, y = self.restorer.restore_point(x, y)
        return self.presolved.restore_point(x, y) if self.presolved else (x, y)

    def rays(self, x: Array, y: Array) -> tuple[Array, Array]:
        x, y = self.restorer.restore_rays(x, y)
        return self.presolved.restore_rays(x, y) if self.presolved else (x, y)

    def select(self, members: Array) -> "WayBack":
        return replace(self, restorer=select(self.restorer, members))


def iterate(
    method: Method,
    case: Case,
    form: Form,
    system: NewtonSystem,
    state: Any,
    way_back: WayBack,
    origin: str,
) -> Iterator[Proposal]:
    """Step from a first state until each member is settled, is stuck, or meets a limit."""
    traits, progress = Traits.of(method), Tracker.at(_point_of(state))
    run = Run(method, traits, origin, case, form, system, state, way_back, progress)
    try:
        summary = run.summary()
        while True:
            run.observe(summary)
            signs = run.tracker.signs(summary, traits, case.job.options.tol)
            at_limit, stuck = run.is_at_limit(), signs.stuck
            if (signs.any | at_limit).any():
                yield from run.proposals(signs)
                yield from run.best_points(at_limit, Status.ITERATION_LIMIT)
                yield from run.best_points(stuck & ~at_limit, Status.NUMERICAL_ERROR)
                going = run.is_unsettled() & ~(at_limit | stuck)
                if not going.any():
                    return
                if not going.all():
                    run = run.select(np.flatnonzero(going))
            summary = run.step()
    except INTERRUPTIONS:
        yield from run.best_points(run.is_unsettled(), Status.INTERRUPTED)
        raise


@dataclass(eq=False)
class Run:
    """A method at work on the members that it has not finished. Masks (B,) are on the host."""

    method: Method
    traits: Traits
    origin: str
    case: Case
    form: Form
    system: NewtonSystem
    state: Any
    way_back: WayBack
    tracker: Tracker
    steps: int = 0

    def select(self, members: Array) -> "Run":
        batched = "case", "form", "system", "state", "way_back", "tracker"
        return replace(self, **{key: select(getattr(self, key), members) for key in batched})

    def step(self) -> Summary:
        before = self.state
        self.state = self.method.step(self.form, self.system, before)
        summary = self.summary()
        again = self.traits.retry(before) if self.traits.retry else None
        if again is not None and self.tracker.is_setback(summary):
            self.state = again
            return self.step()
        self.steps += 1
        self.case.job.iterations[self.case.members] += 1
        return summary

    def summary(self) -> Summary:
        return summary_of(self.form, _point_of(self.state))

    def observe(self, summary: Summary) -> None:
        """Tell the tracker, and whoever watches."""
        form, point = self.form, _point_of(self.state)
        self.tracker.update(point, summary)
        if not self.case.job.options.watched:
            return
        bound = point.lower_bound
        if bound is not None:
            bound = form.objective_scale * bound + form.objective_shift
        x, y = self.way_back.point(point.x, point.y)
        name, precision = self.method.name, self.system.precision if self.system else "none"
        state = log.State(name, x, y, precision, point.step, bound, point.potential)
        self.case.job.report(self.case.model, self.case.members, state)

    def is_unsettled(self) -> Array:
        """A member whose ray has just passed is left to a stage that sees it without costs."""
        members = self.case.members
        return self.case.is_open(members) & (self.case.has_ray(members) == self.case.had_ray)

    def is_at_limit(self) -> Array:
        job = self.case.job
        at_own_limit = (
            job.options.max_iterations is None and self.steps >= self.traits.max_iterations
        )
        return job.must_stop(self.case.members) | at_own_limit

    def proposals(self, signs: Signs) -> Iterator[Proposal]:
        """What the current point suggests. A member that is stuck gets a last try at a ray."""
        point, stuck = _point_of(self.state), signs.stuck
        yield from self._points(signs.optimal, point.x, point.y)
        suspect = self.is_unsettled() & (stuck | signs.infeasible)
        if suspect.any():
            yield from self._farkas_rays(np.flatnonzero(suspect), point, stuck)
        suspect = self.is_unsettled() & (stuck | signs.unbounded)
        if suspect.any():
            yield from self._improving_rays(np.flatnonzero(suspect), point, stuck)

    def best_points(self, mask: Array, ending: Status) -> Iterator[Proposal]:
        return self._points(mask & self.is_unsettled(), self.tracker.x, self.tracker.y, ending)

    def _points(
        self, mask: Array, x: Array, y: Array, ending: Status = Status.NUMERICAL_ERROR
    ) -> Iterator[Proposal]:
        if mask.any():
            places = np.flatnonzero(mask)
            x, y = (rows_at(places, vector) for vector in self.way_back.point(x, y))
            yield Solution(x=x, y=y, ending=ending, **self._source(places))

    def _farkas_rays(self, places: Array, point: Point, stuck: Array) -> Iterator[Proposal]:
        model, y = self.case.select(places).model, self.way_back.rays(point.x, point.y)[1]
        y, units = rows_at(places, y), self._units(places)
        y, sound = rays.farkas_vector(model, units, y, stuck[places], bool(self.traits.engine))
        if sound.any():
            x = rows_at(places[sound], self.way_back.point(self.tracker.x, self.tracker.y)[0])
            yield FarkasRay(x=x, y=rows_at(np.flatnonzero(sound), y), **self._source(places[sound]))

    def _improving_rays(self, places: Array, point: Point, stuck: Array) -> Iterator[Proposal]:
        model, x = self.case.select(places).model, self.way_back.rays(point.x, point.y)[0]
        x, units = rows_at(places, x), self._units(places)
        x, sound = rays.improving_ray(model, units, x, stuck[places], bool(self.traits.engine))
        if sound.any():
            y = rows_at(places[sound], self.way_back.point(self.tracker.x, self.tracker.y)[1])
            yield ImprovingRay(
                x=rows_at(np.flatnonzero(sound), x), y=y, **self._source(places[sound])
            )

    def _units(self, places: Array) -> Units:
        if self.way_back.presolved:
            return model_units(self.case.model)
        return select(self.way_back.restorer.units, places)

    def _source(self, places: Array) -> dict[str, Any]:
        members = self.case.members[places]
        return {"members": members, "method": self.method.name, "origin": self.origin}


def _point_of(state: Any) -> Point:
    return state if isinstance(state, Point) else state.point
