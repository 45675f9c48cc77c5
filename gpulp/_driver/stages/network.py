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
from .start import stays_central

ORIGIN = Origin("network", "the network simplex method")
LEAST_ARCS = 200  # a smaller problem is solved in less time than it takes to find its graph
# The named method brings in the best of all arcs, as its source does, if they are no more than
# this.
MOST_PRICED = 2**17
# A pivot's work grows with the tree's depth. A graph whose tree is deeper than this multiple of the
# root of its arcs is long and thin, and so has a factor that makes interior points the faster.
DEEPEST = 10
PIVOTS_PER_LINE = 100  # the default limit, for each row and column: far beyond any need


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

    def _gives_way(self, case: Case, engine: Any, ending: Ending) -> bool:
        """Whether the members from this one on are better left to later stages."""
        return False

    def _solve(self, case: Case, graph: Graph) -> Iterator[Proposal]:
        model, count, (m, n) = case.model, len(case), case.model.A.shape
        if case.job.options.verbose:
            log.attempt(self.name, model.backend.name, (m, n))
        slack_rows = np.flatnonzero((model.row_lower != model.row_upper).any(axis=0))
        block = min(self._block(n + len(slack_rows)), n + len(slack_rows))
        engine = native.extension.Network(
            *graph, slack_rows.astype(np.intc), block, case.job.options.tol
        )
        x, y, rays = np.empty((count, n)), np.empty((count, m)), np.empty((count, n + m))
        found = Vertices(x, y, rays, np.full(count, Ending.PAUSED), np.zeros(count, int))
        for place, vectors in enumerate(zip(*model.vectors, strict=True)):
            engine.pose(*vectors)
            try:
                ending = self._pivot(case, place, engine)
            except INTERRUPTIONS:
                yield from of_vertices(case, found, ORIGIN)
                yield _point(case, place, engine, Status.INTERRUPTED)
                raise
            if ending is None:
                break
            engine.vertex(x[place], y[place])
            if ending == Ending.INFEASIBLE:
                engine.farkas_vector(rays[place, n:])
            elif ending == Ending.UNBOUNDED:
                engine.improving_ray(rays[place, :n])
            elif ending == Ending.PAUSED:
                yield _point(case, place, engine, Status.ITERATION_LIMIT)
            found.endings[place] = ending
        yield from of_vertices(case, found, ORIGIN)

    def _pivot(self, case: Case, place: int, engine: Any) -> Ending | None:
        """To an ending or to its limit. None if it gives way; those pivots do not count."""
        job, member, is_watched = case.job, case.members[place], case.job.options.watched
        before, limit = int(job.iterations[member]), job.options.max_iterations
        most = PIVOTS_PER_LINE * sum(case.model.A.shape) if limit is None else limit - before
        _report(case, place, engine)
        while True:
            checkpoint()
            left = 0 if job.cancelled[member] else most - engine.pivots
            ending = Ending(engine.optimise(min(left, 1) if is_watched else left))
            if self._gives_way(case, engine, ending):
                job.iterations[member] = before
                return None
            job.iterations[member] = before + engine.pivots
            _report(case, place, engine)
            if ending != Ending.PAUSED or left <= 0:
                return ending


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

    def _gives_way(self, case: Case, engine: Any, ending: Ending) -> bool:
        if ending == Ending.PAUSED:
            return engine.deepest > DEEPEST * math.sqrt(case.model.A.shape[1])
        return ending == Ending.OPTIMAL and stays_central(case) and engine.has_ties()


def _report(case: Case, place: int, engine: Any) -> None:
    if case.job.options.watched:
        at = _point(case, place, engine, Status.INTERRUPTED)
        model = case.select(np.array([place])).model
        case.job.report(model, at.members, log.State(ORIGIN.method, at.x, at.y, "none"))


def _point(case: Case, place: int, engine: Any, ending: Status) -> Solution:
    m, n = case.model.A.shape
    x, y, members = np.empty((1, n)), np.empty((1, m)), case.members[place : place + 1]
    engine.vertex(x[0], y[0])
    return Solution(members=members, x=x, y=y, ending=ending, **ORIGIN._asdict())
