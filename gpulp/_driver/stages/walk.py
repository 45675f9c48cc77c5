"""One member's pivots, on the host, and the proposals that come of them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import Array, to_host
from ..._check.exact import exact_total
from ..._compiled import native
from ..._data.interruption import INTERRUPTIONS, checkpoint
from ..._data.result import Status
from ..._methods.simplex import Simplex
from ..._model.model import on_host
from ..._prepare.units import Units, model_units
from ..._vertex.compiled import CompiledEngine
from ..._vertex.engine import Ending, Engine, basis_of
from ..._vertex.guesses import Suggestion, suggestion
from ..._vertex.refinement import Refinement
from ..._vertex.twin import NumpyEngine
from .. import log
from ..contract import Case, FarkasRay, ImprovingRay, Proposal, Solution
from ..outcome import repeated
from . import rays

LEAST_LINES = 100  # are added to the rows and columns, so that a tiny problem has pivots to spare
# Each refinement gains at least four digits, and often twelve. Bounds of 1e30 need three or four.
REFINEMENTS = 10
TIGHTER = 1e-4  # each refinement's tolerances, over those of the one before
TWICE_ROUNDED = 1e-28  # of the largest entry: what a refinement leaves of a zero
MOST_FALSE_RAYS = 20  # that the check turns down, before the pivots give up


class Stopped(Exception):
    """The pivots have met a limit, or can get no further."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Walk:
    """It starts on the compiled engine. Where rounding defeats that, the NumPy one takes over.

    With a textbook's `rule`, the NumPy one does all, on the problem as it is written.
    """

    def __init__(
        self, case: Case, method: str, origin: str, counted: bool = True, rule: str | None = None
    ) -> None:
        self.case, self._counted, self._pivots_left, self._pivots = case, counted, 0, 0
        self._source: dict[str, Any] = {"members": case.members, "method": method, "origin": origin}
        self._model = on_host(case.model)
        self._units = Units.as_written(self._model) if rule else model_units(self._model)
        self._refinement = Refinement(self._model)
        if case.has_ray(case.members)[0]:
            self._refinement.drop_costs()
        self.engine: Engine = (
            CompiledEngine(self._model.A, self._units)
            if native.extension and not rule
            else NumpyEngine(self._model, self._units, rule)
        )
        self.engine.pose(*self._refinement.problem())
        self.engine.load(None)

    def suggested_by(self, x: Array, y: Array, reduced_costs: Array) -> Suggestion:
        return suggestion(self._model, self._units, *map(to_host, (x, y, reduced_costs)))

    def cross_over(self) -> None:
        """Begin at the case's best point, or at the basis that it suggests if that is optimal."""
        x, y, model = to_host(self.case.best_x), to_host(self.case.best_y), self._model
        found = self.suggested_by(x, y, model.c - model.A.T.dot(y))
        m = y.shape[1]
        if (found.scores > 1).sum() <= m:
            self.engine.load(found.basis(m)[0])
            if self.engine.optimise(0) is Ending.OPTIMAL:
                return
        self.engine.purify(found.scores[0], found.labels[0], found.v[0], y[0])

    def proposals(self, pivots_per_line: int, to_last_digit: bool = False) -> Iterator[Proposal]:
        """Pivot to an optimum, and refine it for as long as the check turns it down.

        `to_last_digit` refines it once in any case, so that a vertex at 1 is not at 1 - 2e-16.
        """
        limit = self.case.job.options.max_iterations
        self._pivots_left = pivots_per_line * (sum(self._model.A.shape) + LEAST_LINES)
        if self._counted and limit is not None:
            self._pivots_left = limit - int(self.case.job.iterations[self.case.members[0]])
        held = None  # a vertex whose small errors may be real, and so is refined first
        try:
            self._report()
            for refinements in range(REFINEMENTS):
                yield from self._optimise()
                if refinements == 0 and (to_last_digit or self.engine.is_beyond_rounding()):
                    held = self.vertex()
                elif self._is_open():
                    yield _with_exact_zeros(self.vertex()) if to_last_digit else self.vertex()
                if not self._is_open():
                    return
                self._refine()
        except Stopped as stopped:
            yield self.vertex(stopped.status)
        except INTERRUPTIONS:
            yield held or self.vertex()
            raise
        if held and self._is_open():
            yield held

    def vertex(self, ending: Status = Status.NUMERICAL_ERROR) -> Solution:
        vertex = self.engine.vertex()
        parts = self._refinement.with_correction(vertex)
        x, y = (self._adopted(exact_total(each) if len(each) > 1 else each[0]) for each in parts)
        refined = parts if len(parts[0]) > 1 else None
        bases = repeated(basis_of(vertex.labels, len(vertex.x), self._pivots), 1)
        return Solution(x=x, y=y, parts=refined, bases=bases, ending=ending, **self._source)

    def _refine(self) -> None:
        vertex = self.engine.vertex()
        self._refinement.add(vertex)
        self.engine.tighten(TIGHTER)
        self.engine.pose(*self._refinement.problem())
        self.engine.load(vertex.labels)

    def _optimise(self) -> Iterator[Proposal]:
        """To an optimum, or a certificate. A ray that the check turns down was due to rounding."""
        case = self.case
        for _ in range(MOST_FALSE_RAYS):
            ending, had_ray = self._pivot(), case.has_ray(case.members)[0]
            if ending is Ending.OPTIMAL:
                return
            if ending is not Ending.STUCK:
                yield self._certificate(ending)
            if not self._is_open():
                return
            if case.has_ray(case.members)[0] and not had_ray:
                self._refinement.drop_costs()
                self.engine.pose(*self._refinement.problem())
            elif not isinstance(self.engine, NumpyEngine):
                self._hand_over()
            elif ending is Ending.STUCK:
                break
            else:
                self.engine.excuse()
        raise Stopped(Status.NUMERICAL_ERROR)

    def _certificate(self, ending: Ending) -> Proposal:
        model, units, always, at = self._model, self._units, np.ones(1, bool), self.vertex()
        if ending is Ending.INFEASIBLE:
            y, _ = rays.farkas_vector(model, units, self.engine.ray()[None], always)
            return FarkasRay(x=at.x, y=self._adopted(y[0]), **self._source)
        x, _ = rays.improving_ray(model, units, self.engine.ray()[None], always)
        return ImprovingRay(x=self._adopted(x[0]), y=at.y, **self._source)

    def _hand_over(self) -> None:
        labels, self.engine = self.engine.vertex().labels, NumpyEngine(self._model, self._units)
        self.engine.pose(*self._refinement.problem())
        self.engine.load(labels)

    def _pivot(self) -> Ending:
        job, members = self.case.job, self.case.members
        is_watched = self._counted and job.options.watched
        while True:
            checkpoint()
            before, left = self.engine.pivots, 0 if job.cancelled[members[0]] else self._pivots_left
            ending = self.engine.optimise(min(left, 1) if is_watched else left)
            made = self.engine.pivots - before
            self._pivots, self._pivots_left = self._pivots + made, self._pivots_left - made
            job.iterations[members] += made * self._counted
            if made:
                self._report()
            if ending is not Ending.PAUSED:
                return ending
            if left <= 0:
                raise Stopped(Status.ITERATION_LIMIT)

    def _report(self) -> None:
        if self._counted and self.case.job.options.watched:
            at = self.vertex()
            self.case.job.report(self.case.model, at.members, log.State(Simplex.name, at.x, at.y))

    def _is_open(self) -> bool:
        return bool(self.case.is_open(self.case.members)[0])

    def _adopted(self, vector: Array) -> Array:
        return self.case.model.backend.adopt(vector[None])


def _with_exact_zeros(vertex: Solution) -> Solution:
    if vertex.parts is None:
        return vertex
    is_real = abs(vertex.x) > TWICE_ROUNDED * abs(vertex.x).max()
    parts = vertex.parts[0] * to_host(is_real), vertex.parts[1]
    return replace(vertex, x=vertex.x * is_real + 0.0, parts=parts)
