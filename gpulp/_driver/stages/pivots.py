"""The stages that pivot, one member at a time and on the host."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._check.exact import exact_total
from ..._data.arrays import Array, on_device, to_host
from ..._data.interruption import INTERRUPTIONS, checkpoint
from ..._data.result import Status
from ..._methods.simplex import Simplex
from ..._prepare.units import model_units
from ..._vertex import crossover
from ..._vertex.factor import Singular
from ..._vertex.pivoting import Infeasible, Unbounded, optimise
from ..._vertex.tableau import Tableau
from .. import log
from ..contract import Case, FarkasRay, ImprovingRay, Proposal, Solution
from . import fused, rays

# The default limits on pivots, for each row and column: from the slack basis, and from a point.
SIMPLEX_PIVOTS, CROSSOVER_PIVOTS = 50, 10
LEAST_LINES = 100  # are added to the rows and columns, so that a tiny problem has pivots to spare
# Each refinement gains at least four digits, and often twelve. Bounds of 1e30 need three or four.
REFINEMENTS = 10
MOST_FALSE_RAYS = 20  # that the check turns down, before the pivots give up


class StartBasis:
    """The start's basis, or the one that its point suggests, in case that is still optimal."""

    def suits(self, case: Case) -> bool:
        return case.start is not None

    def propose(self, case: Case) -> Iterator[Proposal]:
        assert case.start is not None
        wanted = case.start.bases.astype(bool)
        if not (fused.outruns_starts(case) or on_device(case.model.c)):  # A would have to travel
            xp = case.model.backend.xp
            wanted |= xp.isfinite(case.start.x).all(axis=1) & xp.isfinite(case.start.y).all(axis=1)
        for member in case.one_by_one(wanted):
            assert member.start is not None
            walk, start = Walk(member, "start", "the given start's basis"), member.start
            with suppress(Singular):
                if basis := start.bases[0]:
                    walk.tableau.load(basis)
                else:
                    x, y = to_host(start.x)[0], to_host(start.y)[0]
                    crossover.guess_basis(walk.tableau, crossover.place(walk.tableau, x, y))
                yield walk.vertex()


@dataclass(frozen=True)
class Pivots:
    """The simplex method: from the start's basis or the slack basis, or from the best point."""

    from_best: bool = False

    def suits(self, case: Case) -> bool:
        return True

    def propose(self, case: Case) -> Iterator[Proposal]:
        for member in case.one_by_one():
            if case.job.options.verbose:
                log.attempt(Simplex.name, case.model.backend.name, case.model.A.shape)
            if self.from_best and np.isfinite(member.residuals).all():
                walk = Walk(member, Simplex.name, "simplex pivots from the best interior point")
                yield from walk.proposals(walk.to_basis(), CROSSOVER_PIVOTS)
                if not member.is_open(member.members)[0] or case.job.must_stop(member.members)[0]:
                    continue
            walk = Walk(member, Simplex.name, "the simplex method")
            with suppress(Singular):
                if member.start and member.start.bases[0]:
                    walk.tableau.load(member.start.bases[0])
            yield from walk.proposals(iter(()), SIMPLEX_PIVOTS)


class Crossover:
    """From an optimum to a vertex. Its pivots are not counted as iterations."""

    def suits(self, case: Case) -> bool:
        return True

    def propose(self, case: Case) -> Iterator[Proposal]:
        for member in case.one_by_one():
            walk = Walk(member, Simplex.name, "crossover", counted=False)
            yield from walk.proposals(walk.to_basis(), CROSSOVER_PIVOTS)


class Stopped(Exception):
    """The pivots have met their limit, or the callback has stopped them."""


class Walk:
    """One member's tableau, and the proposals that come of pivoting on it."""

    def __init__(self, case: Case, method: str, origin: str, counted: bool = True) -> None:
        self.case, self._counted, self._pivots_left = case, counted, 0
        self._source: dict[str, Any] = {"members": case.members, "method": method, "origin": origin}
        self._units = model_units(case.model)
        self.tableau = Tableau(case.model, self._units)
        if case.has_ray(case.members)[0]:
            self.tableau.drop_costs()

    def to_basis(self) -> Iterator[None]:
        x, y = to_host(self.case.best_x)[0], to_host(self.case.best_y)[0]
        return crossover.purify(self.tableau, x, y)

    def proposals(self, first_pivots: Iterator[None], pivots_per_line: int) -> Iterator[Proposal]:
        """Pivot to an optimum, and refine it for as long as the check turns it down."""
        t, case = self.tableau, self.case
        self._pivots_left = pivots_per_line * (t.m + t.n + LEAST_LINES)
        if self._counted and case.job.options.max_iterations is not None:
            self._pivots_left = case.job.options.max_iterations
        held = None  # a vertex whose small errors may be real, and so is refined first
        try:
            self._report()
            with suppress(Unbounded):
                self._follow(first_pivots)
            for refinements in range(REFINEMENTS):
                yield from self._optimise()
                if refinements == 0 and t.is_beyond_rounding():
                    held = self.vertex()
                elif self._is_open():
                    yield self.vertex()
                if not self._is_open():
                    return
                t.refine()
        except Stopped:
            yield self.vertex(Status.ITERATION_LIMIT)
        except Singular:
            yield self.vertex()
        except INTERRUPTIONS:
            yield held or self.vertex()
            raise
        if held and self._is_open():
            yield held

    def vertex(self, ending: Status = Status.NUMERICAL_ERROR) -> Solution:
        parts = self.tableau.answer()
        x, y = (self._adopted(exact_total(each) if len(each) > 1 else each[0]) for each in parts)
        refined = parts if len(parts[0]) > 1 else None
        basis = self.tableau.basis()
        return Solution(x=x, y=y, parts=refined, basis=basis, ending=ending, **self._source)

    def _optimise(self) -> Iterator[Proposal]:
        """To an optimum, or a certificate. A ray that the check turns down was due to rounding."""
        t, model, always = self.tableau, self.case.model, np.ones(1, bool)
        for _ in range(MOST_FALSE_RAYS):
            try:
                return self._follow(optimise(t))
            except Infeasible as found:
                y, _ = rays.farkas_vector(model, self._units, self._adopted(found.y), always)
                yield FarkasRay(x=self.vertex().x, y=y, **self._source)
                t.excuse_violation(found.position)
            except Unbounded as found:
                x, _ = rays.improving_ray(model, self._units, self._adopted(found.ray), always)
                yield ImprovingRay(x=x, y=self.vertex().y, **self._source)
                if self.case.has_ray(self.case.members)[0]:
                    t.drop_costs()
                else:
                    t.excuse_cost(found.entering)
            if not self._is_open():
                return None
        raise Singular

    def _follow(self, pivots: Iterator[None]) -> None:
        job, members = self.case.job, self.case.members
        while True:
            checkpoint()
            if self._pivots_left <= 0 or (self._counted and job.must_stop(members)[0]):
                raise Stopped
            if next(pivots, True):
                return
            self._pivots_left -= 1
            job.iterations[members] += self._counted
            self._report()

    def _report(self) -> None:
        if self._counted and self.case.job.options.watched:
            at = self.vertex()
            self.case.job.report(self.case.model, at.members, log.State(Simplex.name, at.x, at.y))

    def _is_open(self) -> bool:
        return bool(self.case.is_open(self.case.members)[0])

    def _adopted(self, vector: Array) -> Array:
        return self.case.model.backend.adopt(vector[None])
