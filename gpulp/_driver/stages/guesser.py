"""The splitting method at work on some members of a case: its iterations, levels and proposals."""

from collections.abc import Iterator

import numpy as np

from ..._arrays import Array, select
from ..._data.errors import Singular
from ..._methods.splitting import Splitter, Splitting
from ..._model.staircases import Levels
from ..._vertex.basis import FactoredBasis
from ..._vertex.engine import Ending
from ..._vertex.faces import ray_near
from ..._vertex.finish import Vertices, basis_of_scores
from .. import log
from ..contract import Proposal
from . import evidence
from .evidence import Advice, Evidence, Sighting
from .folded import FoldedCase
from .proposals import Origin

ITSELF = Origin(Splitting.name, "the splitting method")
FINISHED = Origin(Splitting.name, "the splitting method, and pivots on what it left in doubt")
PROJECTED = Origin(Splitting.name, "the splitting method, and a projection onto its face")

# A level drops at least half of the longer side's variables. It keeps those whose scores are within
# the first multiple of their usual change from zero, and at least the second of the shorter side.
KEPT_MARGIN, KEPT_PER_SHORTER = 1.5, 3
ITERATIONS_TO_COME = 5  # over which a level must repay its own projection


class Guesser:
    """`places` are the members in the case; `guess` and `evidence` have an entry for each.

    Raises Singular.
    """

    def __init__(self, folded: FoldedCase, places: Array, rival: float, dtype: type) -> None:
        self._folded, self.places, self._dtype, case = folded, places, dtype, folded.case
        if case.job.options.verbose:
            log.attempt(Splitting.name, case.model.backend.name, case.model.A.shape)
        self._splitter = Splitter(folded.of(places), dtype)
        self.guess = self._last_guess = self._splitter.guess()
        spent = evidence.projection_work(self._splitter.shape) / len(places)
        self.evidence = [Evidence(rival, spent, self._reciprocal_condition) for _ in places]
        self.vertex: Vertices | None = None  # the last that a finish has found
        self._report()

    @property
    def members(self) -> Array:
        """As the job and proposals name them."""
        return self._folded.case.members[self.places]

    def iterate(self) -> list[Advice]:
        for each in self.evidence:
            each.spent += self._next_work()
        self._splitter.run()
        self._last_guess, self.guess = self.guess, self._splitter.guess()
        case, scores = self._folded.case, self.guess.scores
        case.job.iterations[self.members] += 1
        self._report()

        (m, k), advice = self._folded.problem.core.shape, []
        for member, is_basic in enumerate(basis_of_scores(scores, m)):
            drift = float(self._splitter.sigma[member, 0] * np.sqrt(m / k))
            now = Sighting(scores[member] > 0, is_basic, int(is_basic[:k].sum()), drift)
            is_broken = np.isnan(scores[member]).any()
            weighed = self.evidence[member].weigh(now, self._next_work())
            advice.append(Advice.GIVE_UP if is_broken else weighed)
        return advice

    def proposals(self, member: int, advice: Advice) -> Iterator[Proposal]:
        """What comes of following the advice."""
        folded, known, place = self._folded, self.evidence[member], self.places[[member]]
        if advice is Advice.GO_ON or known.last is None:
            return
        guess = select(self.guess, [member])
        if advice is Advice.FINISH:
            found = folded.finished(place, guess, known.last.is_basic, known.side)
            self.vertex = found if found and found.endings[0] == Ending.OPTIMAL else None
            yield from folded.proposals(place, found, FINISHED)
        elif advice is Advice.PROJECT:
            yield from folded.projected(place, guess, PROJECTED)
        elif advice is Advice.NO_OPTIMUM:
            now, before = guess.levels, select(self._last_guess.levels, [member])
            change = Levels(now.values - before.values, now.prices - before.prices)
            of_prices = known.last.drift < 1
            if (ray := ray_near(folded.of(place), change, of_prices)) is not None:
                yield from folded.certificates(place, now, ray, of_prices, ITSELF)

    def may_go_on(self) -> Array:
        return self._folded.are_open(self.places) & ~self._folded.case.job.must_stop(self.members)

    def keep(self, mask: Array) -> None:
        """Drop the other members."""
        members = np.flatnonzero(mask)
        if 0 < len(members) < len(mask):
            self._splitter.keep(members)
            self.guess = self._last_guess = select(self.guess, members)
        self.places, self.evidence = self.places[members], [self.evidence[at] for at in members]

    def thin_out(self) -> None:
        """Go on to a level without the variables of a very long side that are beyond doubt."""
        splitter, is_wide = self._splitter, self._folded.problem.core.flipped
        longer, shorter = splitter.shape
        if (
            len(self.places) != 1
            or self.guess is self._last_guess
            or longer < 2 * KEPT_PER_SHORTER * shorter
        ):
            return
        scores, before = (
            each.scores[0, splitter.longer] for each in (self.guess, self._last_guess)
        )
        changes, certainty = (scores - before)[np.isfinite(scores)], -scores if is_wide else scores
        margin = KEPT_MARGIN * np.sqrt(np.square(changes).sum() / longer)
        kept = max(int(np.count_nonzero(certainty <= margin)), KEPT_PER_SHORTER * shorter)
        work = evidence.projection_work((kept, shorter)) + evidence.SET_UP_WORK / 4
        steps = ITERATIONS_TO_COME * splitter.next_steps
        if 2 * kept <= longer and work < evidence.iteration_work((longer - kept, shorter), steps):
            chosen = np.sort(np.argpartition(certainty, kept)[:kept])
            self._splitter = Splitter(self._folded.of(self.places), self._dtype, splitter, chosen)
            self.evidence[0].spent += work

    def _next_work(self) -> float:
        return evidence.iteration_work(self._splitter.shape, self._splitter.next_steps)

    def _reciprocal_condition(self, is_basic: Array) -> float:
        try:
            return FactoredBasis(self._folded.problem.core, is_basic).reciprocal_condition()
        except Singular:
            return 0.0

    def _report(self) -> None:
        if self._folded.case.job.options.watched:
            case = self._folded.case.select(self.places)
            x, y = self._folded.point(self.places, self.guess.levels)
            state = log.State(Splitting.name, x, y, np.dtype(self._dtype).name)
            case.job.report(case.model, case.members, state)
