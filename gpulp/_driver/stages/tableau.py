"""For batches of small problems: the simplex method on a dense tableau, in one kernel."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._arrays import to_host
from ..._backends.small import LONGEST_TABLEAU_SIDE, SmallBatch, tableau_size
from ..._methods.simplex import Simplex
from ..contract import Case, Proposal
from . import fused, routing
from .proposals import Origin, Vertices, of_vertices

PROBED = 8  # members whose pivots are counted before the rest are trusted to it
WORTH_PROBING = 1e7  # the work at stake; a probe's own calls take a tenth of this
PATIENCE = 3  # a member is given up at this multiple of the interior-point method's work

ORIGIN = Origin(Simplex.name, "the simplex method, on a dense tableau")


@dataclass(frozen=True)
class Tableaus:
    """It runs where that is less work than the interior-point method, by the pivots so far."""

    def suits(self, case: Case) -> bool:
        return self.work(case) < routing.interior_work(case)

    def work(self, case: Case) -> float:
        """What a member is expected to take; infinite where the kernel cannot run."""
        shape, job = case.model.A.shape, case.job
        fits = tableau_size(*shape) <= case.model.backend.tableau_room
        if not (fits and max(shape) < LONGEST_TABLEAU_SIDE and routing.may_pivot(job)):
            return np.inf
        spent = self._spent(case)
        return spent.mean if spent.count else routing.tableau_work(shape)

    def _spent(self, case: Case) -> routing.Tally:
        return case.job.relay.kept.setdefault(self, routing.Tally())

    def propose(self, case: Case) -> Iterator[Proposal]:
        at_stake = (len(case) - PROBED) * self.work(case)
        may_probe = case.model.backend.costs.reads_are_free and at_stake > WORTH_PROBING
        if may_probe and not self._spent(case).count:
            yield from self._solve(case.select(np.arange(PROBED)))
            case = case.select(np.arange(PROBED, len(case)))
        if self.suits(case):
            yield from self._solve(case)

    def _solve(self, case: Case) -> Iterator[Proposal]:
        model, options, rival = case.model, case.job.options, routing.interior_work(case)
        shape, limit = model.A.shape, options.max_iterations
        most_pivots = int(PATIENCE * rival / routing.pivot_work(shape))
        most_pivots = most_pivots if limit is None else min(most_pivots, int(limit))
        found = model.backend.solve_tableaus(
            SmallBatch(fused.dense_entries(model), model.vectors, most_pivots, options.tol)
        )
        endings, pivots = to_host(found.endings), to_host(found.iterations).astype(int)
        yield from of_vertices(
            case, Vertices(found.x, found.y, found.rays, endings, pivots), ORIGIN
        )
        left_open = case.is_open(case.members).mean()
        work = routing.tableau_work(shape, pivots.mean()) + left_open * rival
        self._spent(case).add(work * len(case), len(case))
