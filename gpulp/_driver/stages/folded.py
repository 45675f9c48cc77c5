"""A case as a folded problem, and the proposals that come of that problem's points."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._arrays import Array, select
from ..._compiled import native
from ..._data.errors import Singular
from ..._formulas.vectors import anywhere
from ..._matrices.dense import DenseMatrix
from ..._matrices.sparse import SparseMatrix
from ..._methods.splitting import Splitting
from ..._model.staircases import Folded, Guess, Levels
from ..._prepare.folding import Folder
from ..._prepare.singletons import singletons_of
from ..._prepare.structure import FULLEST
from ..._vertex.basis import FactoredBasis
from ..._vertex.engine import Ending, Label, basis_of
from ..._vertex.faces import nearest_in_face, off_the_vertex
from ..._vertex.finish import Finish, Vertices
from ..contract import Case, Proposal, Solution
from .proposals import Origin, of_farkas_vectors, of_improving_rays

MOST_PIECES = 4  # of one variable's cost; every variable pays for the longest staircase
MOST_BLOCK_SHARE = 0.6  # of the core's entries; a larger block shrinks nothing
SMALL_BLOCK = 2**14  # entries; this is allowed for any core

PARALLEL = Origin(Splitting.name, "the folding of parallel columns")


def has_dense_core(A: DenseMatrix | SparseMatrix) -> bool:
    singletons = singletons_of(A)
    return bool(singletons.counts[~singletons.mask].sum() > FULLEST * A.shape[0] * singletons.core)


def fold(case: Case, with_bases: bool) -> "FoldedCase | None":
    """None if many columns are parallel, or if the finish could not keep an optimum central."""
    if (folder := Folder(case.model)).pieces > MOST_PIECES:
        return None
    folded = FoldedCase(case, folder, with_bases)
    has_ties = folder.has_ties or not anywhere(case.model.c != 0)
    return None if folded.stays_central and has_ties else folded


class FoldedCase:
    """The members share one matrix, and are named here by their places in the case."""

    def __init__(self, case: Case, folder: Folder, with_bases: bool) -> None:
        self.case, self.folder, self._with_bases = case, folder, with_bases
        self.problem = folder.fold()
        # Whether an optimum that is not unique must be given inside its face.
        self.stays_central = not (case.job.in_batch or with_bases)

    def of(self, places: Array) -> Folded:
        return replace(self.problem, costs=select(self.problem.costs, places))

    def are_open(self, places: Array) -> Array:
        """A member whose ray has just passed is left to a stage that sees it without costs."""
        case, members = self.case, self.case.members[places]
        return case.is_open(members) & (case.has_ray(members) == case.had_ray[places])

    def point(self, places: Array, levels: Levels) -> tuple[Array, Array]:
        """x and y on the backend."""
        (v, y), model = self.folder.unfold(places, levels, self.stays_central), self.case.model
        return model.backend.adopt(v[:, : model.A.shape[1]]), model.backend.adopt(y)

    def solution(self, places: Array, levels: Levels, origin: Origin) -> Solution:
        x, y = self.point(places, levels)
        return Solution(members=self.case.members[places], x=x, y=y, **origin._asdict())

    def plain_rays(self) -> Iterator[Proposal]:
        """For the members whose costs fall without end within one folded variable."""
        if len(places := np.flatnonzero(np.isnan(self.problem.costs.breaks).any(axis=(1, 2)))):
            case = self.case.select(places)
            rays = case.model.backend.adopt(self.folder.rays_within_homes()[places])
            yield from of_improving_rays(case, rays, np.nan * case.model.row_lower, PARALLEL)

    def new_finish(
        self, is_basic: Array, scores: Array, side: int, most_entries: float = np.inf
    ) -> Finish | None:
        """None if the basis is singular, or there is no compiled engine."""
        core = self.problem.core
        with suppress(Singular):
            if native.extension:
                most = max(min(MOST_BLOCK_SHARE * core.stored.size, most_entries), SMALL_BLOCK)
                return Finish(FactoredBasis(core, is_basic), scores, side, most)
        return None

    def finished(
        self, place: Array, guess: Guess, is_basic: Array, side: int, most_entries: float = np.inf
    ) -> Vertices | None:
        """One member's optimal vertex or ray, from a guess that holds only that member."""
        if finish := self.new_finish(is_basic, guess.scores[0], side, most_entries):
            found = finish.run(self.of(place).costs, guess.levels)
            return found if found.endings[0] != Ending.PAUSED else None
        return None

    def projected(self, place: Array, guess: Guess, origin: Origin) -> Iterator[Solution]:
        """Likewise, for an optimum that is far from a basis."""
        if levels := nearest_in_face(self.of(place), guess, self.stays_central):
            yield self.solution(place, levels, origin)

    def certificates(
        self, place: Array, near: Levels, ray: Array, of_prices: bool, origin: Origin
    ) -> Iterator[Proposal]:
        """From one member's ray of prices, or of values, and its best point."""
        case, (x, y) = self.case.select(place), self.point(place, near)
        along_v, along_y = self.folder.unfold_rays(
            place, Levels(ray * (not of_prices), ray * of_prices)
        )
        adopt = case.model.backend.adopt
        if of_prices:
            return of_farkas_vectors(case, x, adopt(along_y), origin)
        return of_improving_rays(case, adopt(along_v[:, : x.shape[1]]), y, origin)

    def proposals(
        self, places: Array, found: Vertices | None, origin: Origin
    ) -> Iterator[Proposal]:
        """For the members that have reached an optimal vertex, or a ray."""
        if found is None:
            return
        for member in np.flatnonzero(np.isin(found.endings, (Ending.INFEASIBLE, Ending.UNBOUNDED)))[
            :, None
        ]:
            own, of_prices = select(found, member), found.endings[member[0]] == Ending.INFEASIBLE
            ray = own.rays.prices if of_prices else own.rays.values
            yield from self.certificates(places[member], own.levels, ray, of_prices, origin)
        optimal = np.flatnonzero(found.endings == Ending.OPTIMAL)
        if len(optimal) == 0:
            return
        places, found = places[optimal], select(found, optimal)
        levels = off_the_vertex(self.of(places), found) if self.stays_central else found.levels
        if levels is not None:
            bases = self._bases(places, found) if self._with_bases else None
            yield replace(self.solution(places, levels, origin), bases=bases)

    def _bases(self, places: Array, found: Vertices) -> Array:
        folder, n = self.folder, self.case.model.A.shape[1]
        is_basic = folder.are_basic(places, found.levels, found.is_basic)
        at_bounds = folder.at_bounds(places, folder.unfold(places, found.levels)[0])
        labels = np.select([is_basic, *at_bounds], list(Label)[:3], Label.ZERO)
        m = labels.shape[1] - n  # a fixed variable that is basic goes unnamed, and spoils the count
        bases = (
            basis_of(each, n, int(pivots)) if (each == Label.BASIC).sum() == m else None
            for each, pivots in zip(labels, found.pivots, strict=True)
        )
        return np.fromiter(bases, object, len(places))
