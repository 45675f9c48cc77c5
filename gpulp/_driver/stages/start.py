"""The user's start, in case it is still optimal."""

from collections.abc import Iterator

import numpy as np

from ..contract import Case, Proposal, Solution


class StartPoint:
    """A start that has a basis is left to `StartBasis`, whose answer has one too."""

    def suits(self, case: Case) -> bool:
        return case.start is not None and not case.start.bases.astype(bool).all()

    def propose(self, case: Case) -> Iterator[Proposal]:
        assert case.start is not None
        case = case.select(np.flatnonzero(~case.start.bases.astype(bool)))
        assert case.start is not None
        x, y = case.start.x, case.start.y
        yield Solution(members=case.members, x=x, y=y, method="start", origin="the given start")
