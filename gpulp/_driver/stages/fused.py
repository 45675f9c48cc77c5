"""For small problems: the whole primal-dual solve in one kernel."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._arrays import Array, rows_at, to_host
from ..._backends.small import SmallBatch
from ..._formulas.vectors import inner
from ..._matrices.sparse import SparseMatrix
from ..._methods.primal_dual import PrimalDual
from ..._model.model import Model
from ..._prepare.singletons import singletons_of
from ..._prepare.working import rows_are_cheaper
from ..contract import Case, Proposal, Solution
from ..options import Options
from .proposals import Origin, of_farkas_vectors, of_improving_rays

# Of the core; a larger one leaves the cache, where BLAS does better. With a narrow core, the
# general path works in float64 and screens nothing, and so wins only from twice that size.
MOST_ENTRIES, NARROW = 2**19, 250
MOST_UNFOLDED_ENTRIES = 2**21  # of A, which the kernel takes as a dense array
# Fewer members than this get no gain from sharing a call, and must each be small enough.
LEAST_BATCH = 3
# In the normal matrix of a sparse problem, which gets no presolve or sparse factor here.
MOST_SPARSE_FLOPS = 8e6
# A larger batch is solved afresh in less time than it takes to try its starts one by one.
MOST_STARTED_MEMBERS = 64
MOST_ITERATIONS = 60  # a member that needs more is hard, and holds up its neighbours

ORIGIN = Origin(PrimalDual.name, "the primal-dual method, in the fused kernel")


def is_allowed(options: Options) -> bool:
    is_its_method = options.method in ("auto", PrimalDual.name, PrimalDual())
    return is_its_method and not options.watched and options.finds_structure


def fits(shape: tuple[int, int], largest_order: int, options: Options) -> bool:
    """Whether the kernel can take problems with a core of this shape, under these options."""
    m, k = shape
    most_entries = MOST_ENTRIES * (2 if min(m, k) < NARROW else 1)
    return is_allowed(options) and 0 < min(m, k) <= largest_order and m * k <= most_entries


def outruns_starts(case: Case) -> bool:
    """Whether to solve afresh, and not to try each start in Python. Under `auto`, pivots have."""
    has_pivoted = case.job.in_batch and case.job.options.method == "auto"
    has_pivoted &= case.model.backend.device is None
    return (has_pivoted or len(case) > MOST_STARTED_MEMBERS) and FusedKernel().suits(case)


def dense_entries(model: Model) -> Array:
    """(B or 1, m, n)."""
    A = model.A
    return A.backend.adopt(A.stored.toarray())[None] if isinstance(A, SparseMatrix) else A.entries


class FusedKernel:
    """Its iterations count only for the members that it settles; the others start again."""

    def suits(self, case: Case) -> bool:
        A, (m, n) = case.model.A, case.model.A.shape
        backend, options = A.backend, case.job.options
        if not (is_allowed(options) and backend.fused_order and m * n <= MOST_UNFOLDED_ENTRIES):
            return False
        k = singletons_of(A).core
        most_flops = backend.costs.most_fused_flops if len(case) < LEAST_BATCH else np.inf
        if isinstance(A, SparseMatrix) and backend.factors_sparse:
            most_flops = min(most_flops, MOST_SPARSE_FLOPS)
        return (
            fits((m, k), backend.fused_order, options)
            and min(m, k) * m * k <= most_flops
            and (m <= k or not _by_rows(case.model) or fits((m, m), backend.fused_order, options))
        )

    def propose(self, case: Case) -> Iterator[Proposal]:
        yield from _solved(case)
        # A member whose ray has just passed lacks only a feasible point.
        lacking = case.is_open(case.members) & case.has_ray(case.members) & ~case.had_ray
        if lacking.any():
            case = case.select(np.flatnonzero(lacking))
            yield from _solved(replace(case, model=replace(case.model, c=0 * case.model.c)))


def _solved(case: Case) -> Iterator[Proposal]:
    model, options = case.model, case.job.options
    limit, n = options.max_iterations, model.A.shape[1]
    limit = MOST_ITERATIONS if limit is None else min(int(limit), MOST_ITERATIONS)
    folding = singletons_of(model.A).folding
    found = model.backend.solve_small(
        SmallBatch(
            dense_entries(model), model.vectors, limit, options.tol, folding, _by_rows(model)
        )
    )
    yield Solution(members=case.members, x=found.x, y=found.y, **ORIGIN._asdict())
    if len(places := np.flatnonzero(case.is_open(case.members))):
        x, y = rows_at(places, found.x), rows_at(places, found.rays[:, n:])
        yield from of_farkas_vectors(case.select(places), x, y, ORIGIN)
    if (is_open := case.is_open(case.members)).any():
        falls = to_host(inner(model.c, found.rays[:, :n]))[:, 0] < 0
        if len(places := np.flatnonzero(is_open & falls)):
            x, y = rows_at(places, found.rays[:, :n]), rows_at(places, found.y)
            yield from of_improving_rays(case.select(places), x, y, ORIGIN)
    taken = to_host(found.iterations).astype(int)
    case.job.iterations[case.members] += taken * ~case.is_open(case.members)


def _by_rows(model: Model) -> bool:
    singletons, m = singletons_of(model.A), model.A.shape[0]
    if m <= singletons.core:
        return True
    is_equality = to_host((model.row_lower == model.row_upper).any(axis=0))
    return rows_are_cheaper(m, singletons.core, int((is_equality & ~singletons.in_row).sum()))
