"""Where no chain runs, as on a GPU: finding bases on the host for `KnownBases` to try."""

from collections.abc import Iterator

import numpy as np

from ..._backends.cpu import CpuBackend
from ..._data.interruption import checkpoint
from ..._vertex.engine import Ending
from ..contract import Case, Proposal
from . import chain, known_bases, routing
from .known_bases import KnownBases
from .walk import Walk


class Scouts:
    """Pivots on the first open member, tries its basis on all, and goes on while that pays."""

    def suits(self, case: Case) -> bool:
        if chain.can_follow(case) or not known_bases.can_try(case):
            return False
        return routing.TRIAL_SHARE * len(case) * _member_work(case) > _scout_work(case)

    def propose(self, case: Case) -> Iterator[Proposal]:
        for _ in range(known_bases.MOST_KEPT):
            engine = Walk(case.select(np.arange(1)), *known_bases.ORIGIN).engine
            ending, most_pivots = Ending.PAUSED, 2 * routing.COLD_PIVOTS * sum(case.model.A.shape)
            while ending is Ending.PAUSED and engine.pivots < most_pivots:
                checkpoint()
                ending = engine.optimise(int(most_pivots))
            if ending is not Ending.OPTIMAL:
                return
            known_bases.keep(case, engine.vertex().labels, routing.interior_work(case))
            yield from KnownBases().propose(case)
            left = np.flatnonzero(case.is_open(case.members))
            saved = (len(case) - len(left)) * _member_work(case)
            if len(left) < known_bases.LEAST_MEMBERS or saved < _scout_work(case):
                return
            case = case.select(left)


def _member_work(case: Case) -> float:
    """On its own backend, which is taken to be faster in step with its memory."""
    return (
        routing.interior_work(case)
        * CpuBackend.costs.bandwidth
        / case.model.backend.costs.bandwidth
    )


def _scout_work(case: Case) -> float:
    return routing.SET_UP_WORK + routing.tableau_work(case.model.A.shape)
