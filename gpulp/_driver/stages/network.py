"""The network simplex method, for transport and flow problems. It pivots in kernels/network."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from ..._compiled import native
from ..._data.interruption import INTERRUPTIONS, checkpoint
from ..._data.result import Status
from ..._prepare.graph import Graph, graph_of
from ..._vertex.engine import Ending
from .. import log
from ..contract import Case, Proposal, Refusal, Solution
from . import chain, fused
from .proposals import Origin, Vertices, of_vertices

ORIGIN = Origin("network", "the network simplex method")
LEAST_ARCS = 200  # a smaller problem is solved in less time than it takes to find its graph
# The named method brings in the best of all arcs, as its source does, if they are no more than
# this.
MOST_PRICED = 2**17
PRICED_BETWEEN_PAUSES = 2**21  # arcs: some milliseconds of work, after which it looks at the clock
PIVOTS_PER_ARC = 100  # the default limit, far beyond any need


class NetworkSimplex:
    """As `method="network"`. Each member starts from what it can keep of the last one's tree."""

    name: ClassVar[str] = ORIGIN.method

    def suits(self, case: Case) -> bool:
        return True

    def propose(self, case: Case) -> Iterator[Proposal | Refusal]:
        for part in [case] if case.model.A.members == 1 else case.one_by_one():
            graph = graph_of(part.model.A)
            if isinstance(graph, str):
                yield Refusal(part.members, f"network is for transport and flow problems: {graph}")
            elif native.extension is None:
                yield Refusal(part.members, f"network needs the compiled kernels; {native.MISSING}")
            else:
                yield from self._solve(part, graph)

    def _block(self, arcs: int) -> int:
        """The number of arcs of which the best comes in."""
        return MOST_PRICED

    def _accepts(self, case: Case, engine: Any) -> bool:
        return True

    def _solve(self, case: Case, graph: Graph) -> Iterator[Proposal]:
        model, count, (m, n) = case.model, len(case), case.model.A.shape
        if case.job.options.verbose:
            log.attempt(self.name, model.backend.name, (m, n))
        slack_rows = np.flatnonzero((model.row_lower != model.row_upper).any(axis=0))
        block = min(self._block(n + len(slack_rows)), n + len(slack_rows))
        engine = native.extension.Network(*graph, slack_rows.astype(np.intc), block)
        x, y, rays = np.empty((count, n)), np.empty((count, m)), np.empty((count, n + m))
        found = Vertices(x, y, rays, np.full(count, Ending.PAUSED), np.zeros(count, int))
        for place, vectors in enumerate(zip(*model.vectors, strict=True)):
            engine.pose(*vectors)
            try:
                ending = _pivot(case, place, engine, PRICED_BETWEEN_PAUSES // block)
            except INTERRUPTIONS:
                yield from of_vertices(case, found, ORIGIN)
                yield _point(case, place, engine, Status.INTERRUPTED)
                raise
            engine.vertex(x[place], y[place])
            if ending == Ending.INFEASIBLE:
                engine.farkas_vector(rays[place, n:])
            elif ending == Ending.UNBOUNDED:
                engine.improving_ray(rays[place, :n])
            elif ending == Ending.PAUSED:
                yield _point(case, place, engine, Status.ITERATION_LIMIT)
            elif not self._accepts(case, engine):
                case.job.iterations[case.members] -= engine.pivots
                return
            found.endings[place] = ending
        yield from of_vertices(case, found, ORIGIN)


class Networks(NetworkSimplex):
    """For `auto`. A single solve whose optimum is not unique is left to end inside its face."""

    def suits(self, case: Case) -> bool:
        A, options = case.model.A, case.job.options
        if A.shape[1] < LEAST_ARCS or A.members > 1 or case.start is not None:
            return False
        is_allowed = fused.is_allowed(options) and options.max_iterations is None
        return is_allowed and chain.can_follow(case) and isinstance(graph_of(A), Graph)

    def _block(self, arcs: int) -> int:
        return math.isqrt(arcs)

    def _accepts(self, case: Case, engine: Any) -> bool:
        return case.job.in_batch or case.job.options.crossover or not engine.has_ties()


def _pivot(case: Case, place: int, engine: Any, between_pauses: int) -> Ending:
    """One member's pivots, to an ending or to its limit."""
    job, member, is_watched = case.job, case.members[place], case.job.options.watched
    before, limit = int(job.iterations[member]), job.options.max_iterations
    most = PIVOTS_PER_ARC * sum(case.model.A.shape) if limit is None else limit - before
    while True:
        checkpoint()
        if is_watched:
            at = _point(case, place, engine, Status.INTERRUPTED)
            model = case.select(np.array([place])).model
            job.report(model, at.members, log.State(ORIGIN.method, at.x, at.y, "none"))
        left = 0 if job.cancelled[member] else most - engine.pivots
        pivots_before = engine.pivots
        ending = engine.optimise(min(left, 1 if is_watched else between_pauses))
        job.iterations[member] = before + engine.pivots
        is_reported = not is_watched or engine.pivots == pivots_before
        if is_reported and (ending != Ending.PAUSED or left <= 0):
            return Ending(ending)


def _point(case: Case, place: int, engine: Any, ending: Status) -> Solution:
    m, n = case.model.A.shape
    x, y, members = np.empty((1, n)), np.empty((1, m)), case.members[place : place + 1]
    engine.vertex(x[0], y[0])
    return Solution(members=members, x=x, y=y, ending=ending, **ORIGIN._asdict())
