"""The stages that run the splitting method: as a shortcut of `auto`, and for its own sake."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array, select
from ..._compiled import native
from ..._data.errors import Singular
from ..._data.interruption import INTERRUPTIONS
from ..._data.result import Status
from ..._prepare.folding import Folder
from ..._prepare.singletons import singletons_of
from ..._vertex.finish import Vertices
from ..contract import Case, Proposal
from . import evidence, routing
from .chain import can_follow
from .evidence import Advice
from .folded import FoldedCase, fold, has_dense_core
from .guesser import ITSELF, Guesser
from .leader import Leader, near_the_first

LEAST_FLOPS = 1e7  # in the normal matrix; a smaller problem is not even looked at
WORTH_TRYING = 0.8  # the most that its usual work may be of the interior-point method's
WARM_SHARE = 0.4  # of a cold start's pivots, at most, that a chain takes for each member
# A lower limit was set with the interior-point method in mind, and leaves nothing to spend on this.
LEAST_ITERATION_LIMIT = 50
MOST_ITERATIONS = 50  # by default, for the named method; these are about 30,000 steps
LEAST_OWN = 8  # iterations before any finish, which could do a small problem all by itself
MOST_DRIFTING = 10  # of its iterations that suggest a ray, but give none


@dataclass
class Record:
    """What a relay has seen of the shortcut."""

    settled: int = 0
    failed: int = 0
    leader: Leader | None = None


@dataclass(frozen=True)
class Shortcut:
    """For large dense problems: guess the basis, and finish on what is still in doubt.

    It gives up early, and a batch leaves it as soon as it has failed more often than not.
    """

    def suits(self, case: Case) -> bool:
        options, record, A = case.job.options, self._record(case), case.model.A
        (m, n), costs = A.shape, case.model.backend.costs
        limit = np.inf if options.max_iterations is None else options.max_iterations
        if not (native.extension and options.finds_structure and limit >= LEAST_ITERATION_LIMIT):
            return False
        if record.failed > record.settled or m * n * min(m, n) < LEAST_FLOPS:
            return False
        shorter, longer = sorted((m, singletons_of(A).core))
        step_bytes = 4 * longer * shorter * (len(case) if A.members == 1 else 1)
        is_bound_by_launches = step_bytes / costs.bandwidth < costs.launch
        rival = routing.interior_work(case)
        if case.job.relay.members > 1 and can_follow(case):
            rival = min(rival, WARM_SHARE * routing.dense_cold_work(shorter, longer))
        pays = evidence.usual_work((longer, shorter)) < WORTH_TRYING * rival
        return pays and has_dense_core(A) and not is_bound_by_launches

    def _record(self, case: Case) -> Record:
        return case.job.relay.kept.setdefault(self, Record())

    def propose(self, case: Case) -> Iterator[Proposal]:
        record, rival = self._record(case), routing.interior_work(case)
        for part in _with_one_matrix(case):
            if folded := fold(part, with_bases=case.job.options.crossover):
                yield from _solved(folded, record, rival)
            failed = int((part.is_open(part.members) & ~part.has_ray(part.members)).sum())
            record.settled += len(part) - failed
            record.failed += failed
            if record.failed > record.settled:
                return


def _with_one_matrix(case: Case) -> Iterator[Case]:
    return iter([case]) if case.model.A.members == 1 else case.one_by_one()


def _solved(folded: FoldedCase, record: Record, rival: float) -> Iterator[Proposal]:
    yield from folded.plain_rays()
    places = np.arange(len(folded.case))
    may_lead = record.leader is None and near_the_first(folded)
    if len(places) > 1 and (may_lead or record.settled == 0) and folded.are_open(places).all():
        vertex = yield from _guessed(folded, places[:1], rival)  # a failure then costs only one
        if folded.are_open(places[:1])[0]:
            return
        record.leader = Leader(folded, vertex) if vertex and may_lead else None
    if record.leader is not None and record.leader.serves(folded):
        yield from record.leader.lead(folded, places[folded.are_open(places)])
    if len(places := places[folded.are_open(places)]):
        yield from _guessed(folded, places, rival)


def _guessed(
    folded: FoldedCase, places: Array, rival: float
) -> Generator[Proposal, None, Vertices | None]:
    """Split until each member has had its finish, or is given up. Returns the last vertex found."""
    dtype = np.float64 if folded.case.job.options.precision == "double" else np.float32
    with suppress(Singular):
        run = Guesser(folded, places, rival, dtype)
        try:
            while len(run.places):
                advice = run.iterate()
                for member, each in enumerate(advice):
                    yield from run.proposals(member, each)
                is_hopeful = np.array([each in (Advice.GO_ON, Advice.PROJECT) for each in advice])
                must_stop = folded.case.job.must_stop(run.members)
                yield from _last_points(folded, run, must_stop, Status.INTERRUPTED)
                run.keep(is_hopeful & run.may_go_on())
                run.thin_out()
        except INTERRUPTIONS:
            yield from _last_points(folded, run, np.ones(len(run.places), bool), Status.INTERRUPTED)
            raise
        return run.vertex
    return None


def _last_points(
    folded: FoldedCase, run: Guesser, mask: Array, ending: Status
) -> Iterator[Proposal]:
    if len(members := np.flatnonzero(mask & folded.are_open(run.places))):
        levels = select(run.guess.levels, members)
        yield replace(folded.solution(run.places[members], levels, ITSELF), ending=ending)


class WholeSplitting:
    """`method="splitting"`: it hands nothing over, and its own point is judged at each iteration.

    It works in float64 unless told otherwise, since float32 would stop short of `tol`.
    """

    def suits(self, case: Case) -> bool:
        return True

    def propose(self, case: Case) -> Iterator[Proposal]:
        options = case.job.options
        limit = MOST_ITERATIONS if options.max_iterations is None else options.max_iterations
        dtype = np.float32 if options.precision == "mixed" else np.float64
        for part in _with_one_matrix(case):
            folded = FoldedCase(part, Folder(part.model), options.crossover)
            folded.stays_central = False
            yield from folded.plain_rays()
            with suppress(Singular):
                yield from self._run(
                    folded, Guesser(folded, np.arange(len(part)), np.inf, dtype), limit
                )

    def _run(self, folded: FoldedCase, run: Guesser, limit: int) -> Iterator[Proposal]:
        advice, drifting = [Advice.GO_ON] * len(run.places), np.zeros(len(run.places), int)
        for iteration in range(limit + 1):
            drifting[run.places] += [each is Advice.NO_OPTIMUM for each in advice]
            is_broken = np.array([each is Advice.GIVE_UP for each in advice])
            is_stuck = is_broken | (drifting[run.places] > MOST_DRIFTING)
            yield from _last_points(folded, run, is_stuck, Status.NUMERICAL_ERROR)
            yield from _last_points(folded, run, ~is_stuck, Status.ITERATION_LIMIT)
            for member in np.flatnonzero(folded.are_open(run.places)).tolist():
                if advice[member] is Advice.NO_OPTIMUM:
                    yield from run.proposals(member, Advice.NO_OPTIMUM)
                    advice[member] = Advice.FINISH  # σ also drifts where the duals are not unique
                if iteration >= LEAST_OWN and run.may_go_on()[member]:
                    yield from run.proposals(member, advice[member])
            run.keep(run.may_go_on() & ~is_stuck)
            if iteration == limit or len(run.places) == 0:
                return
            advice = run.iterate()
