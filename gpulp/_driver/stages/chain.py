"""The simplex method along a batch: each member starts from a neighbour's basis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._backends import native
from ..._data.interruption import INTERRUPTIONS
from ..._matrices.dense import DenseMatrix
from ..._methods.primal_dual import PrimalDual
from ..._methods.simplex import Simplex
from ..._prepare.structure import structure_of
from ..._vertex.compiled import Answers
from ..._vertex.engine import Ending, vectors_of
from ..._vertex.guesses import suggestion
from ..contract import Case, Proposal, Solution
from . import known_bases, neighbours, routing
from .follower import Follower
from .fused import FusedKernel
from .interior import Interior
from .proposals import Origin, Vertices, of_vertices
from .tableau import Tableaus

# Work is in the units of routing.py.
CROSSOVER_WORK = 2e6  # of crossing over on a small member alone, which a chain spares
NO_RIVAL = 1e30
# On a sparse core, warm pivots nearly always win, though the first member may take this many times
# the interior-point method's work.
SPARSE_COLD_START = 20
PROBED = 4  # members that are solved warm before their work is compared with anything
WORTH_ORDERING = 5  # times the work of putting the members in order

ORIGIN = Origin(Simplex.name, "the simplex method, from a neighbour's basis")


def can_follow(case: Case) -> bool:
    """Whether the compiled engine can take these members in one call."""
    on_cpu = case.model.backend.device is None
    return bool(native.extension) and on_cpu and not case.job.options.watched


@dataclass(frozen=True)
class Chain:
    """With `after_kernels` it takes what they left, and its rival is the general path.

    With `whatever_the_work` it has no rival.
    """

    after_kernels: bool = False
    whatever_the_work: bool = False

    def suits(self, case: Case) -> bool:
        job, A = case.job, case.model.A
        if not (job.in_batch and can_follow(case)):
            return False
        if self.whatever_the_work:
            return case.start is None
        if not routing.may_pivot(job) or (self in job.relay.kept and job.relay.kept[self].is_spent):
            return False
        if self.after_kernels or job.options.crossover:
            return True
        if isinstance(A, DenseMatrix) and A.members > 1:  # each chunk is set up anew
            is_worth_it = len(case) * self._rival(case) > routing.SET_UP_WORK
            return is_worth_it and not routing.is_unrelated_and_full(A)
        return job.relay.members > 1 and job.relay.members * self._rival(case) > routing.SET_UP_WORK

    def _rival(self, case: Case) -> float:
        """The work of a member by the best other route."""
        if self.whatever_the_work:
            return NO_RIVAL
        if self.after_kernels:
            return routing.general_work(case)
        cheapest = min(routing.interior_work(case), Tableaus().work(case))
        return cheapest + CROSSOVER_WORK * case.job.options.crossover

    def propose(self, case: Case) -> Iterator[Proposal]:
        follower = case.job.relay.kept.get(self)
        is_new = follower is None
        if follower is None:
            follower = case.job.relay.kept[self] = self._new_follower(case)
        follower.rival = self._rival(case)
        follower.take(case.model)
        cold_work = routing.cold_work(structure_of(follower.matrix), case.model.A.shape[0])
        if is_new and cold_work > max(follower.credit / 2, follower.rival):
            yield from _seed(case.select(np.arange(1)), follower)
            if len(case) == 1:
                return
            case, is_new = case.select(np.arange(1, len(case))), False

        answers = Answers.blank(len(case), case.model.A.shape)
        try:
            _follow(case, answers, follower, begin_cold=is_new)
        except INTERRUPTIONS:
            yield from self._proposals(case, answers)
            raise
        yield from self._proposals(case, answers)
        claimed = (answers.endings != Ending.PAUSED) & (answers.endings < Ending.STUCK)
        if not self.whatever_the_work:  # what the check turned down has earned nothing
            follower.credit -= follower.rival * (claimed & case.is_open(case.members)).sum()
            known_bases.learn_from(case, answers, follower.warm.mean)

    def _new_follower(self, case: Case) -> Follower:
        members = len(case) if self.after_kernels else case.job.relay.members
        worth, A = max(routing.TRIAL_SHARE * members, 1), case.model.A
        if A.members == 1 and structure_of(A).is_sparse_for_pivots:
            worth = max(worth, min(members, SPARSE_COLD_START))
        return Follower(self._rival(case), credit=worth * self._rival(case))

    def _proposals(self, case: Case, answers: Answers) -> Iterator[Proposal]:
        with_bases = self.whatever_the_work or case.job.options.crossover
        return of_vertices(case, Vertices.of(answers, with_bases), ORIGIN)


def _seed(first: Case, follower: Follower) -> Iterator[Proposal]:
    """Solve one member by the interior-point method, and load the basis that its point suggests."""
    point, model = None, first.model
    for stage in (FusedKernel(), Interior(PrimalDual())):
        if first.is_open(first.members)[0] and stage.suits(first):
            for proposal in stage.propose(first):
                point = proposal if isinstance(proposal, Solution) else point
                yield proposal
    if point is None:
        follower.credit = 0.0
        return
    reduced_costs = model.c - model.A.T.dot(point.y)
    found = suggestion(model, follower.engine.units, point.x, point.y, reduced_costs)
    follower.engine.pose(*vectors_of(model))
    follower.engine.load(found.basis(model.A.shape[0])[0])


def _follow(case: Case, answers: Answers, follower: Follower, begin_cold: bool) -> None:
    """One member cold, a few warm, and then the rest in the way that took less work."""
    first, rest = np.split(np.arange(len(case)), [int(begin_cold)])
    probed, rest = np.split(rest, [max(PROBED - follower.warm.count, 0)])
    follower.run(case, answers, first, cold=True)
    follower.run(case, answers, probed)
    if follower.is_spent or len(rest) == 0:
        return
    cold = follower.cold.mean < follower.warm.mean
    to_order = WORTH_ORDERING * neighbours.work_to_order(case.model.A.shape)
    if not cold and follower.warm.mean > to_order:
        rest = neighbours.tour(case.model, follower.engine.units, rest)
    follower.run(case, answers, rest, cold=cold)
