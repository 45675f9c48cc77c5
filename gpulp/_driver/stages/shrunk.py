"""The finish from a known point of a large dense problem: the user's start, or the best so far."""

from collections.abc import Iterator

import numpy as np

from ..._arrays import Array
from ..._compiled import native
from ..._methods.simplex import Simplex
from ..._model.staircases import Guess
from ..._vertex.engine import Label, labels_of
from ..._vertex.finish import Vertices, basis_of_scores
from ..contract import Case, Proposal
from . import start
from .folded import FoldedCase, fold, has_dense_core
from .interior import NEAR_OPTIMAL
from .proposals import Origin

# A point suggests no basis if its variables that are inside their pieces are too few, or too many,
# by this share of the core's shorter side.
DEGENERATE = 0.25
FIRST_SHARE = 0.25  # of the kernel's order: the rows, and the columns, of the first block
LEAST_SIDE = 20
MOST_GROWTH = 2  # of each side; with a larger block, a new guess is the faster
CHEAP_BLOCK = 2**16  # entries; it stays in cache
CLEARLY_INSIDE = 1e-9  # the least score, in units, that rounding does not explain

IN_FACE = Origin("start", "the given start, moved within its face")
FROM_BEST = Origin(Simplex.name, "pivots on what the best interior point left in doubt")


class StartShrunk:
    """Pivots on the doubtful part of the start's basis, or moves the start within its face."""

    def suits(self, case: Case) -> bool:
        return case.start is not None and start.is_large_and_dense(case)

    def propose(self, case: Case) -> Iterator[Proposal]:
        first = np.arange(1)
        for member in case.one_by_one():
            given, limit = member.start, case.job.options.max_iterations
            assert given is not None
            if not (folded := fold(member, start.wants_bases(member))):
                continue
            guess = _guess_at(folded, given.x, given.y, given.reduced_costs)
            if _is_degenerate(folded, guess):
                if not start.wants_bases(member):
                    yield from folded.projected(first, guess, IN_FACE)
                continue
            basis = given.bases[0]
            known = folded.folder.homes_of(labels_of(basis) == Label.BASIC) if basis else None
            found = _finished(folded, guess, known)
            if found and (limit is None or found.pivots[0] <= limit):
                origin = start.MOVED if found.pivots[0] else start.UNMOVED
                yield from folded.proposals(first, found, origin)
                case.job.iterations[member.members] += found.pivots * ~folded.are_open(first)


class BestShrunk:
    """For an interior-point method that has broken down near the optimum."""

    def suits(self, case: Case) -> bool:
        A, is_near = case.model.A, case.residuals.max(axis=1) < NEAR_OPTIMAL
        is_large = A.shape[0] * A.shape[1] >= start.LEAST_SHRUNK
        return bool(native.extension and is_large and is_near.any()) and has_dense_core(A)

    def propose(self, case: Case) -> Iterator[Proposal]:
        for member in case.one_by_one(case.residuals.max(axis=1) < NEAR_OPTIMAL):
            if folded := fold(member, case.job.options.crossover):
                reduced_costs = member.model.c - member.model.A.T.dot(member.best_y)
                guess = _guess_at(folded, member.best_x, member.best_y, reduced_costs)
                if not _is_degenerate(folded, guess):
                    yield from folded.proposals(np.arange(1), _finished(folded, guess), FROM_BEST)


def _guess_at(folded: FoldedCase, x: Array, y: Array, reduced_costs: Array) -> Guess:
    levels = folded.folder.levels_of(x, y, reduced_costs)
    scores = folded.problem.costs.depths(levels.values + levels.prices)
    return Guess(levels, scores - CLEARLY_INSIDE)


def _is_degenerate(folded: FoldedCase, guess: Guess) -> bool:
    shape = folded.problem.core.shape
    return bool(abs(np.count_nonzero(guess.scores > 0) - shape[0]) > DEGENERATE * min(shape))


def _finished(folded: FoldedCase, guess: Guess, is_basic: Array | None = None) -> Vertices | None:
    m, k = folded.problem.core.shape
    is_basic = basis_of_scores(guess.scores, m)[0] if is_basic is None else is_basic
    side = max(int(FIRST_SHARE * is_basic[:k].sum()), LEAST_SIDE)
    return folded.finished(
        np.arange(1), guess, is_basic, side, max((MOST_GROWTH * side) ** 2, CHEAP_BLOCK)
    )
