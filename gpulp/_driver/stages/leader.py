"""Members that are near one another share the first one's basis, its factors and its block."""

from collections.abc import Iterator

import numpy as np

from ..._arrays import Array, select
from ..._methods.simplex import Simplex
from ..._model.staircases import Levels, Staircases
from ..._vertex.finish import Vertices, margins
from ..contract import Proposal
from .folded import FoldedCase
from .proposals import Origin

ORIGIN = Origin(Simplex.name, "pivots on the doubtful part of another member's basis")
NEAR = 0.05  # the change of the breaks, and of the slopes, as a share of their norms
FIRST_SHARE = 0.2  # of the kernel's order: the rows, and the columns, of the first block
LEAST_SIDE = 20
MOST_GROWTH = 3  # of each side; with a larger block, a member's own guess is the faster
PROBED = 4  # members that grow the block, and show whether the basis serves


def near_the_first(folded: FoldedCase) -> bool:
    """Whether enough members are to be worth leading."""
    costs = folded.problem.costs
    return len(costs) > 2 and 2 * _are_near(costs, select(costs, [0])).sum() > len(costs)


def _are_near(costs: Staircases, other: Staircases) -> Array:
    are_near = np.ones(len(costs), bool)
    for own, others in ((costs.breaks, other.breaks), (costs.slopes, other.slopes)):
        changes = np.square(np.where(own == others, 0.0, own - others)).sum(axis=(1, 2))
        are_near &= changes <= NEAR**2 * np.square(others[np.isfinite(others)]).sum()
    return are_near


class Leader:
    """The optimal vertex of a case's first member. It serves the later chunks of its relay too."""

    def __init__(self, folded: FoldedCase, vertex: Vertices) -> None:
        self._costs, self._levels = select(folded.problem.costs, [0]), vertex.levels
        self._core = folded.problem.core
        is_basic, k = vertex.is_basic[0], folded.problem.core.shape[1]
        scores = np.where(is_basic, 1, -1) * margins(self._costs, vertex.levels, vertex.is_basic)[0]
        side = max(int(FIRST_SHARE * is_basic[:k].sum()), LEAST_SIDE)
        self._finish = folded.new_finish(is_basic, scores, side, (MOST_GROWTH * side) ** 2)

    def serves(self, folded: FoldedCase) -> bool:
        return self._finish is not None and folded.problem.core is self._core

    def lead(self, folded: FoldedCase, places: Array) -> Iterator[Proposal]:
        places = places[_are_near(folded.problem.costs, self._costs)[places]]
        for some in np.split(places, [PROBED]):
            if self._finish is None or len(some) == 0:
                return
            rough = Levels(*(np.repeat(each, len(some), 0) for each in vars(self._levels).values()))
            found = self._finish.run(folded.of(some).costs, rough)
            yield from folded.proposals(some, found, ORIGIN)
            are_open = folded.are_open(some)
            folded.case.job.iterations[folded.case.members[some]] += found.pivots * ~are_open
            if are_open.mean() > 1 / 2:
                self._finish = None
