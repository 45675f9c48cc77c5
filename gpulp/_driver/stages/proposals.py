"""From what a kernel found for many members to proposals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, rows_at
from ..._prepare.units import model_units
from ..._vertex.compiled import Answers
from ..._vertex.engine import Ending, basis_of
from ..contract import Case, FarkasRay, ImprovingRay, Proposal, Solution
from . import rays


class Origin(NamedTuple):
    """As in `Proposal`."""

    method: str
    origin: str


class Vertices(NamedTuple):
    """Where pivots ended, with a row for each member of a case. The last three are on the host."""

    x: Array
    y: Array
    rays: Array  # (B, n + m), where the ending calls for it: an improving ray, or a Farkas vector
    endings: Array
    pivots: Array
    labels: Array | None = None

    @classmethod
    def of(cls, answers: Answers, with_bases: bool) -> "Vertices":
        labels = answers.labels if with_bases else None
        return cls(answers.x, answers.y, answers.rays, answers.endings, answers.pivots, labels)


def of_vertices(case: Case, found: Vertices, origin: Origin) -> Iterator[Proposal]:
    """Pivots count as iterations only for the members that they settle; the others start again."""
    endings, n = found.endings, found.x.shape[1]
    if len(places := np.flatnonzero(endings == Ending.INFEASIBLE)):
        x, y = rows_at(places, found.x), rows_at(places, found.rays[:, n:])
        yield from of_farkas_vectors(case.select(places), x, y, origin)
    if len(places := np.flatnonzero(endings == Ending.UNBOUNDED)):
        x, y = rows_at(places, found.rays[:, :n]), rows_at(places, found.y)
        yield from of_improving_rays(case.select(places), x, y, origin)
    # With a ray, the point need only be feasible.
    if len(places := np.flatnonzero((endings == Ending.OPTIMAL) | (endings == Ending.UNBOUNDED))):
        x, y, bases = rows_at(places, found.x), rows_at(places, found.y), _bases(found, places)
        yield Solution(members=case.members[places], x=x, y=y, bases=bases, **origin._asdict())
    settled = (endings != Ending.PAUSED) & ~case.is_open(case.members)
    case.job.iterations[case.members] += found.pivots * settled


def of_farkas_vectors(case: Case, x: Array, y: Array, origin: Origin) -> Iterator[FarkasRay]:
    """As they are, and then cleaned for the members that the check has turned down."""
    yield FarkasRay(members=case.members, x=x, y=y, **origin._asdict())
    if len(places := np.flatnonzero(case.is_open(case.members))):
        case, x, y = case.select(places), rows_at(places, x), rows_at(places, y)
        y, _ = rays.farkas_vector(case.model, model_units(case.model), y, _all(case))
        yield FarkasRay(members=case.members, x=x, y=y, **origin._asdict())


def of_improving_rays(case: Case, x: Array, y: Array, origin: Origin) -> Iterator[ImprovingRay]:
    """As `of_farkas_vectors`."""
    yield ImprovingRay(members=case.members, x=x, y=y, **origin._asdict())
    if len(places := np.flatnonzero(~case.has_ray(case.members))):
        case, x, y = case.select(places), rows_at(places, x), rows_at(places, y)
        x, _ = rays.improving_ray(case.model, model_units(case.model), x, _all(case))
        yield ImprovingRay(members=case.members, x=x, y=y, **origin._asdict())


def _all(case: Case) -> Array:
    """For `last_chance`: no better ray will come from the kernel."""
    return np.ones(len(case), bool)


def _bases(found: Vertices, places: Array) -> Array | None:
    if found.labels is None:
        return None
    n, labels = found.x.shape[1], found.labels
    bases = (basis_of(labels[place], n, int(found.pivots[place])) for place in places)
    return np.fromiter(bases, object, len(places))
