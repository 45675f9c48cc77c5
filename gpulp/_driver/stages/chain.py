"""The simplex method along a batch: each member starts from a neighbour's basis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..._compiled import native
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
from .walk import Walk

# Work is in the units of routing.py.
CROSSOVER_WORK = 2e6  # of crossing over on a small member alone, which a chain spares
REFINEMENT_WORK = 1e7  # of refining one member's vertex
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
    """For `auto`: it runs for as long as it takes less work than the best other route."""

    def suits(self, case: Case) -> bool:
        job, A = case.job, case.model.A
        if not self._may_run(case):
            return False
        if job.options.crossover:
            return True
        if isinstance(A, DenseMatrix) and A.members > 1:  # each chunk is set up anew
            is_worth_it = len(case) * self._rival(case) > routing.SET_UP_WORK
            return is_worth_it and not routing.is_unrelated_and_full(A)
        return job.relay.members > 1 and job.relay.members * self._rival(case) > routing.SET_UP_WORK

    def _may_run(self, case: Case) -> bool:
        follower = case.job.relay.kept.get(self)
        is_spent = follower is not None and follower.is_spent
        return routing.may_pivot(case.job) and can_follow(case) and not is_spent

    def _rival(self, case: Case) -> float:
        """The work of a member by the best other route."""
        return cheapest_other_work(case) + CROSSOVER_WORK * case.job.options.crossover

    def _members(self, case: Case) -> int:
        """How many it can expect to be given, in all chunks."""
        return case.job.relay.members

    def _wants_bases(self, case: Case) -> bool:
        return case.job.options.crossover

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
            if is_new:
                follower.run(case, answers, np.arange(1), cold=True)
                follower.limit_credit(self._trial_members(case))
            _follow(case, answers, follower, np.arange(int(is_new), len(case)))
        except INTERRUPTIONS:
            yield from self._proposals(case, answers)
            raise
        yield from self._proposals(case, answers)
        if follower.rival > REFINEMENT_WORK:
            yield from _refined(case, answers)
        follower.repay(int((answers.are_claimed & case.is_open(case.members)).sum()))
        known_bases.learn_from(case, answers, follower.warm.mean)

    def _trial_members(self, case: Case) -> float:
        return max(routing.TRIAL_SHARE * self._members(case), 1)

    def _new_follower(self, case: Case) -> Follower:
        worth, A = self._trial_members(case), case.model.A
        if A.members == 1 and structure_of(A).is_sparse_for_pivots:
            worth = max(worth, min(self._members(case), SPARSE_COLD_START))
        return Follower(self._rival(case), credit=worth * self._rival(case))

    def _proposals(self, case: Case, answers: Answers) -> Iterator[Proposal]:
        return of_vertices(case, Vertices.of(answers, self._wants_bases(case)), ORIGIN)


class ChainOfLeftovers(Chain):
    """For the members that the small kernels have left. Its rival is the general path."""

    def suits(self, case: Case) -> bool:
        return self._may_run(case) and cheapest_other_work(case) < routing.general_work(case)

    def _rival(self, case: Case) -> float:
        return routing.general_work(case)

    def _members(self, case: Case) -> int:
        return len(case)


class WholeChain(Chain):
    """For `method="simplex"`, which has no rival."""

    def suits(self, case: Case) -> bool:
        return case.job.in_batch and can_follow(case) and case.start is None

    def _rival(self, case: Case) -> float:
        return NO_RIVAL

    def _wants_bases(self, case: Case) -> bool:
        return True


def cheapest_other_work(case: Case) -> float:
    """Of a member, from a cold start."""
    return min(routing.interior_work(case), Tableaus().work(case))


def _refined(case: Case, answers: Answers) -> Iterator[Proposal]:
    """Go on, with exact sums, from the optimal bases whose vertices the check has turned down."""
    turned_down = (answers.endings == Ending.OPTIMAL) & case.is_open(case.members)
    for member, labels in zip(
        case.one_by_one(turned_down), answers.labels[turned_down], strict=False
    ):
        walk = Walk(member, *ORIGIN)
        walk.engine.load(labels)
        yield from walk.proposals(pivots_per_line=1)


def _seed(first: Case, follower: Follower) -> Iterator[Proposal]:
    """Solve one member by the interior-point method, and load the basis that its point suggests."""
    point, model = None, first.model
    for stage in (FusedKernel(), Interior(PrimalDual())):
        if first.is_open(first.members)[0] and stage.suits(first):
            for proposal in stage.propose(first):
                point = proposal if isinstance(proposal, Solution) else point
                yield proposal
    if point is None:
        follower.limit_credit(0)
        return
    reduced_costs = model.c - model.A.T.dot(point.y)
    found = suggestion(model, follower.engine.units, point.x, point.y, reduced_costs)
    follower.engine.pose(*vectors_of(model))
    follower.engine.load(found.basis(model.A.shape[0])[0])


def _follow(case: Case, answers: Answers, follower: Follower, members: Array) -> None:
    """A few members warm, and then the rest in the way that took less work."""
    probed, rest = np.split(members, [max(PROBED - follower.warm.count, 0)])
    follower.run(case, answers, probed)
    if follower.prefers_cold and follower.cold.count < PROBED:
        # Perhaps the first member was easy, or the basis had yet to settle. Both get a second look.
        warm, probed, rest = np.split(rest, [2 * PROBED, 3 * PROBED])
        follower.run(case, answers, warm[:PROBED])
        follower.warm = routing.Tally()
        follower.run(case, answers, warm[PROBED:])
        follower.run(case, answers, probed, cold=True)
    if follower.is_spent or len(rest) == 0:
        return
    cold = follower.prefers_cold
    to_order = WORTH_ORDERING * neighbours.work_to_order(case.model.A.shape)
    if not cold and follower.warm.mean > to_order:
        rest = neighbours.tour(case.model, follower.engine.units, rest)
    follower.run(case, answers, rest, cold=cold)
