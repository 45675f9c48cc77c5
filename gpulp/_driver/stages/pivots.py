"""The stages that pivot on one member at a time, with every care."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._methods.simplex import Simplex
from ..._vertex.engine import labels_of
from .. import log
from ..contract import Case, Proposal, Solution
from .network import NetworkSimplex
from .walk import Walk

# The default limits on pivots, for each row and column: from the slack basis, and from a point.
SIMPLEX_PIVOTS, CROSSOVER_PIVOTS = 50, 10
TEXTBOOK_PIVOTS = 10_000  # such a rule is meant to be seen taking exponentially many
# Of m n. People read a small problem's vertex, and compare it. Exact sums take it a millisecond.
MOST_ENTRIES_TO_LAST_DIGIT = 10_000
SAME_VERTEX = 1e-12  # the difference, against the largest entry


@dataclass(frozen=True)
class Pivots:
    """The simplex method: from the start's basis or the slack basis, or from the best point."""

    from_best: bool = False
    rule: str | None = None  # as in `Simplex`

    def suits(self, case: Case) -> bool:
        return True

    def propose(self, case: Case) -> Iterator[Proposal]:
        for member in case.one_by_one():
            if case.job.options.verbose:
                log.attempt(Simplex.name, case.model.backend.name, case.model.A.shape)
            if self.from_best and np.isfinite(member.residuals).all():
                walk = Walk(member, Simplex.name, "simplex pivots from the best interior point")
                walk.cross_over()
                yield from walk.proposals(CROSSOVER_PIVOTS)
                if not member.is_open(member.members)[0] or case.job.must_stop(member.members)[0]:
                    continue
            origin = "the simplex method" + f", with the {self.rule} rule" * bool(self.rule)
            walk = Walk(member, Simplex.name, origin, rule=self.rule)
            if member.start and member.start.bases[0]:
                walk.engine.load(labels_of(member.start.bases[0]))
            yield from walk.proposals(TEXTBOOK_PIVOTS if self.rule else SIMPLEX_PIVOTS)


class Crossover:
    """From an optimum to a vertex. Its pivots are not counted as iterations."""

    def suits(self, case: Case) -> bool:
        return True

    def propose(self, case: Case) -> Iterator[Proposal]:
        for member in case.one_by_one():
            walk = Walk(member, Simplex.name, "crossover", counted=False)
            walk.cross_over()
            if member.best_method[0] == NetworkSimplex.name:
                for vertex in walk.proposals(CROSSOVER_PIVOTS):
                    yield _keeping_flows(member, vertex)
            else:
                is_small = math.prod(member.model.A.shape) <= MOST_ENTRIES_TO_LAST_DIGIT
                yield from walk.proposals(CROSSOVER_PIVOTS, is_small and not case.job.in_batch)


def _keeping_flows(case: Case, vertex: Proposal) -> Proposal:
    """A network's optimum is a vertex already, and exact, where a factor's would be rounded."""
    is_same = abs(vertex.x - case.best_x).max() <= SAME_VERTEX * abs(case.best_x).max()
    if isinstance(vertex, Solution) and is_same:
        return replace(vertex, x=case.best_x.copy(), parts=None)
    return vertex
