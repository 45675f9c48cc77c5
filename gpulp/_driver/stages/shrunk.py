"""A warm start on a large dense problem, where a pivot on the whole matrix takes too long."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._matrices.projection import least_change
from ..._prepare.units import Units, model_units
from ..._vertex.engine import Ending, held_by, labels_of, vectors_of
from ..._vertex.factor import Singular
from ..._vertex.guesses import Suggestion, suggestion
from ..._vertex.shrink import Shrinker
from ..contract import Case, Proposal, Solution
from . import start
from .proposals import Vertices, of_vertices

# A point suggests no basis if its variables that are inside their bounds are too few, or too many,
# by this share of the matrix's smaller side.
DEGENERATE = 0.25


class StartShrunk:
    """Pivots on the doubtful part of the start's basis, or moves the start within its face."""

    def suits(self, case: Case) -> bool:
        return case.start is not None and start.is_large_and_dense(case)

    def propose(self, case: Case) -> Iterator[Proposal]:
        for member in case.one_by_one():
            model, given, (m, n) = member.model, member.start, member.model.A.shape
            assert given is not None
            guess = suggestion(
                model, Units.as_written(model), given.x, given.y, given.reduced_costs
            )
            if abs(int((guess.scores > 1).sum()) - m) > DEGENERATE * min(m, n):
                if not start.wants_bases(member):
                    yield _within_its_face(member, guess)
                continue
            labels = labels_of(given.bases[0]) if given.bases[0] else guess.basis(m)[0]
            with suppress(Singular):
                yield from _pivoted(member, Shrinker(model, labels, guess.scores[0]))


def _pivoted(member: Case, shrinker: Shrinker) -> Iterator[Proposal]:
    found, limit = shrinker.finish(), member.job.options.max_iterations
    if found is None or (limit is not None and found.pivots > limit):
        return
    if found.pivots and found.has_ties and start.stays_central(member):
        return
    x, y, labels = (each[None] for each in found.vertex)
    vertices = Vertices(
        x=x,
        y=y,
        rays=np.empty((1, 0)),
        endings=np.array([Ending.OPTIMAL]),
        pivots=np.array([found.pivots]),
        labels=labels if start.wants_bases(member) else None,
    )
    yield from of_vertices(member, vertices, start.MOVED if found.pivots else start.UNMOVED)


def _within_its_face(member: Case, guess: Suggestion) -> Solution:
    """The nearest point with the same variables at their bounds, and no cost on the others."""
    assert member.start is not None
    model, n, A = member.model, member.model.A.shape[1], member.model.A.on_host()
    (c, lower, upper), units = vectors_of(model), model_units(model)
    inside, held = guess.scores[0] > 1, held_by(guess.labels[0], lower, upper)
    x = np.where(inside[:n], guess.v[0, :n], held[:n])
    y = np.nan_to_num(member.start.y[0]) * ~inside[n:]
    tight, loose = np.flatnonzero(~inside[n:]), np.flatnonzero(inside[:n])
    activity, prices = (each[0] for each in model.A.both(x[None], y[None]))
    x = x + least_change(A, tight, inside[:n] * units.x[0], (held[n:] - activity)[tight])
    y = y + least_change(A.T, loose, ~inside[n:] / units.activity[0], (c[:n] - prices)[loose])
    origin = "the given start, moved within its face"
    return Solution(members=member.members, x=x[None], y=y[None], method="start", origin=origin)
