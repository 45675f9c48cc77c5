"""Bases that were optimal for some members of a batch with one A, tried on all the others."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._arrays import Array, rows_at
from ..._data.errors import Singular
from ..._data.interruption import checkpoint
from ..._matrices.sparse import SparseMatrix
from ..._methods.simplex import Simplex
from ..._vertex.compiled import Answers
from ..._vertex.engine import Ending, Label
from ..._vertex.products import BasisInverse
from ..contract import Case, Proposal, Solution
from . import routing
from .proposals import Origin

MOST_KEPT = 8
LEAST_MEMBERS = 8  # in a case; fewer make no matrix product
LARGEST_KERNEL = 4000  # whose inverse is kept
# The work of a trial, in the units of routing.py. For each member:
PER_ENTRY = 0.25  # of a dense A or of the inverse, in all the products
PER_NONZERO = 5  # of a sparse A
PER_VARIABLE = 25
PER_TRIAL = 1e6  # and for all of them: Python's own, with the check of those that pass
PER_INVERSE_FLOP = 1 / 25  # once for each basis

ORIGIN = Origin(Simplex.name, "the optimal basis of another member")


@dataclass(eq=False)
class Shelf:
    """What a relay knows."""

    bases: dict[bytes, BasisInverse] = field(default_factory=dict)  # by their labels
    saving: float = 0.0  # the work that a member takes if no basis fits it
    host_matrix: Any = None


def _shelf_of(case: Case) -> Shelf:
    return case.job.relay.kept.setdefault(Shelf, Shelf())


def can_try(case: Case) -> bool:
    is_shared = case.model.A.members == 1 and len(case) >= LEAST_MEMBERS
    return is_shared and routing.may_pivot(case.job) and not case.job.options.crossover


def trial_work(case: Case, size: int) -> float:
    """For each member, with a kernel of this order that is already inverted."""
    A, (m, n) = case.model.A, case.model.A.shape
    products = PER_NONZERO * A.stored.nnz if isinstance(A, SparseMatrix) else PER_ENTRY * m * n
    return products + PER_ENTRY * size**2 + PER_VARIABLE * (m + n) + PER_TRIAL / len(case)


def keep(case: Case, labels: Array, saving: float) -> None:
    """Put a basis on the relay's shelf, unless that is full."""
    checkpoint()
    shelf, size = _shelf_of(case), _kernel_size(case, labels)
    if labels.tobytes() in shelf.bases or len(shelf.bases) >= MOST_KEPT or size > LARGEST_KERNEL:
        return
    if shelf.host_matrix is None:
        shelf.host_matrix = case.model.A.on_host()
    with suppress(Singular):
        shelf.bases[labels.tobytes()] = BasisInverse(shelf.host_matrix, labels, case.model)
        shelf.saving = saving


def learn_from(case: Case, answers: Answers, saving: float) -> None:
    """Keep the bases at which so many members of a chain ended that trying them first would pay."""
    is_optimal = answers.endings == Ending.OPTIMAL
    unmoved = np.mean(is_optimal & (answers.pivots == 0))
    has_more = case.job.relay.members > 2 * len(case)
    if not (has_more and can_try(case) and unmoved * saving > trial_work(case, 0)):
        return
    labels = answers.labels[is_optimal]
    rows = labels.view(np.dtype((np.void, labels.shape[1])))
    _, firsts, counts = np.unique(rows, return_index=True, return_counts=True)
    for rank in np.argsort(-counts, kind="stable")[:MOST_KEPT]:
        basis = labels[firsts[rank]]
        size = _kernel_size(case, basis)
        gain = counts[rank] / len(case) * saving - trial_work(case, size)
        if gain * (case.job.relay.members - len(case)) > PER_TRIAL + 2 * size**3 * PER_INVERSE_FLOP:
            keep(case, basis, saving)


def _kernel_size(case: Case, labels: Array) -> int:
    return int((labels[: case.model.A.shape[1]] == Label.BASIC).sum())


@dataclass(frozen=True)
class KnownBases:
    """Tries the bases on the relay's shelf, and drops each when it fits too few to pay."""

    def suits(self, case: Case) -> bool:
        return bool(_shelf_of(case).bases) and can_try(case)

    def propose(self, case: Case) -> Iterator[Proposal]:
        shelf = _shelf_of(case)
        for key, basis in list(shelf.bases.items()):
            checkpoint()
            x, y, fits = basis.vertices(case.model)
            if len(places := np.flatnonzero(fits)):
                x, y = rows_at(places, x), rows_at(places, y)
                yield Solution(members=case.members[places], x=x, y=y, **ORIGIN._asdict())
            left = np.flatnonzero(case.is_open(case.members))
            if (1 - len(left) / len(case)) * shelf.saving < trial_work(case, basis.size):
                del shelf.bases[key]
            if len(left) < LEAST_MEMBERS:
                return
            case = case.select(left)
