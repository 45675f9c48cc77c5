"""The user's start: its point in case that is still optimal, and then pivots from its basis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array, on_device
from ..._matrices.dense import DenseMatrix
from ..._methods.simplex import Simplex
from ..._prepare.singletons import singletons_of
from ..._vertex.compiled import Answers
from ..._vertex.engine import Ending, Label, labels_of
from ..._vertex.guesses import suggestion
from ..contract import Case, Proposal, Solution
from . import chain, fused, routing
from .follower import Follower
from .proposals import Origin, Vertices, of_vertices
from .tableau import Tableaus
from .walk import Walk

UNMOVED = Origin("start", "the given start's basis")
MOVED = Origin(Simplex.name, "simplex pivots from the given start")
# Of a cold solve's work: about what the interior-point method takes from a good start.
WARM_SHARE = 0.5
LEAST_SHRUNK = 2**16  # entries of the core; with fewer, a pivot on all of it is cheap enough
LEAST_SHRUNK_IN_BATCH = 2**19  # there the members share the engine's set-up
PROBED = 2  # members that go each way, before the cheaper way is taken
LOADING_WORK = 3e4  # of finding a member's basis from its start and factoring it, at the least


class StartPoint:
    """A start that has a basis is left to the next stage, whose answer has one too."""

    def suits(self, case: Case) -> bool:
        return case.start is not None and not case.start.bases.astype(bool).all()

    def propose(self, case: Case) -> Iterator[Proposal]:
        assert case.start is not None
        case = case.select(np.flatnonzero(~case.start.bases.astype(bool)))
        assert case.start is not None
        x, y = case.start.x, case.start.y
        yield Solution(members=case.members, x=x, y=y, method="start", origin="the given start")


def may_pivot(case: Case) -> bool:
    return chain.can_follow(case) and case.job.options.finds_structure


def is_large_and_dense(case: Case) -> bool:
    """Whether `StartShrunk` takes these members."""
    A, (m, n) = case.model.A, case.model.A.shape
    if not (isinstance(A, DenseMatrix) and may_pivot(case)):
        return False
    least = LEAST_SHRUNK_IN_BATCH if case.job.in_batch else LEAST_SHRUNK
    return m * singletons_of(A).core >= max(least, m * n / 2)


def stays_central(case: Case) -> bool:
    """Whether an optimum that is not unique should be left to end inside its face."""
    return not (case.job.in_batch or wants_bases(case))


@dataclass(frozen=True)
class StartPivots:
    """From each member's start, for as long as that is less work than the interior-point method."""

    def suits(self, case: Case) -> bool:
        if case.start is None or not may_pivot(case):
            return False
        if is_large_and_dense(case) and not case.start.bases.astype(bool).any():
            return False
        if not wants_bases(case) and Tableaus().work(case) < LOADING_WORK:
            return False
        follower = case.job.relay.kept.get(self)
        return follower is None or not follower.is_spent

    def propose(self, case: Case) -> Iterator[Proposal]:
        job, rival = case.job, WARM_SHARE * routing.interior_work(case)
        credit = rival * max(routing.TRIAL_SHARE * job.relay.members, 1)
        follower = job.relay.kept.setdefault(self, Follower(rival, credit))
        follower.take(case.model)
        answers = Answers.blank(len(case), case.model.A.shape)
        members, starts = np.arange(len(case)), np.full(answers.labels.shape, Label.ZERO, np.int8)

        def from_own_starts(members: Array) -> None:
            if len(members):
                starts[members] = _labels(case.select(members), follower)
                follower.run(case, answers, members, starts=starts)

        # A neighbour's basis needs no factoring, and so may be the better start.
        if not wants_bases(case) and not follower.warm.count:
            from_own_starts(members[:PROBED])
            follower.run(
                case, answers, members[PROBED : 2 * PROBED], most_work=follower.started.mean
            )
            members = members[PROBED:][~answers.are_claimed[PROBED:]]
        if follower.warm.mean < follower.started.mean:
            follower.run(case, answers, members)
        else:
            from_own_starts(members)
        found = Vertices.of(answers, with_bases=wants_bases(case))
        has_changed = (answers.labels == Label.BASIC) != (starts == Label.BASIC)
        moved = (answers.pivots > 0) | has_changed.any(axis=1)
        may_tie = stays_central(case) and moved[0]
        if may_tie and found.endings[0] == Ending.OPTIMAL and follower.engine.has_ties():
            return
        for chosen, origin in ((~moved, UNMOVED), (moved, MOVED)):
            endings = np.where(chosen, found.endings, Ending.PAUSED)
            yield from of_vertices(case, found._replace(endings=endings), origin)


def wants_bases(case: Case) -> bool:
    has_basis = case.start is not None and bool(case.start.bases.astype(bool).any())
    return case.job.options.crossover or has_basis


def _labels(case: Case, follower: Follower) -> Array:
    """Of each member's start: its basis, or else the one that its point suggests."""
    start, model, (m, n) = case.start, case.model, case.model.A.shape
    assert start is not None
    has_basis, labels = start.bases.astype(bool), np.empty((len(case), n + m), np.int8)
    if not has_basis.all():
        units = follower.engine.units
        labels = suggestion(model, units, start.x, start.y, start.reduced_costs).basis(m)
    for member in np.flatnonzero(has_basis):
        labels[member] = labels_of(start.bases[member])
    return labels


class StartBasis:
    """The start's basis, in case that is still optimal, where no pivots have begun from it."""

    def suits(self, case: Case) -> bool:
        is_tried = StartPivots() in case.job.relay.kept or is_large_and_dense(case)
        return case.start is not None and not (is_tried and case.job.options.method == "auto")

    def propose(self, case: Case) -> Iterator[Proposal]:
        assert case.start is not None
        wanted = case.start.bases.astype(bool)
        if not (fused.outruns_starts(case) or on_device(case.model.c)):  # A would have to travel
            wanted |= np.isfinite(case.start.x).all(axis=1) & np.isfinite(case.start.y).all(axis=1)
        for member in case.one_by_one(wanted):
            assert member.start is not None
            walk, start = Walk(member, *UNMOVED), member.start
            if basis := start.bases[0]:
                walk.engine.load(labels_of(basis))
            else:
                found = walk.suggested_by(start.x, start.y, start.reduced_costs)
                walk.engine.load(found.basis(start.y.shape[1])[0])
            if walk.engine.optimise(0) is Ending.OPTIMAL:
                yield walk.vertex()
