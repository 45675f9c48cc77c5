"""For small problems: the whole primal-dual solve in one kernel."""

from collections.abc import Iterator

from ..._data.arrays import to_host
from ..._matrices.sparse import SparseMatrix
from ..._methods.primal_dual import PrimalDual
from ..._prepare.working import rows_are_cheaper
from ..contract import Case, Proposal, Solution
from ..options import Options

MOST_ENTRIES = 2**19  # of A; a larger one leaves the cache, where BLAS does better
# Fewer members than this get no gain from sharing a call, and must each be small enough.
LEAST_BATCH = 3
# In the normal matrix of a lone sparse problem, which gets no presolve or sparse factor here.
MOST_SPARSE_FLOPS = 8e6
# A larger batch is solved afresh in less time than it takes to try its starts.
MOST_STARTED_MEMBERS = 64
MOST_ITERATIONS = 60  # a member that needs more is hard, and holds up its neighbours


def fits(shape: tuple[int, int], largest_order: int, options: Options) -> bool:
    """Whether the kernel can take problems of this shape, under these options."""
    return (
        options.method in ("auto", PrimalDual.name, PrimalDual())
        and not options.watched
        and isinstance(options.structure, str)
        and options.structure == "auto"
        and 0 < min(shape) <= largest_order
        and shape[0] * shape[1] <= MOST_ENTRIES
    )


def outruns_starts(case: Case) -> bool:
    return len(case) > MOST_STARTED_MEMBERS and FusedKernel().suits(case)


class FusedKernel:
    """Its iterations count only for the members that it settles; the others start again."""

    def suits(self, case: Case) -> bool:
        A, (m, n) = case.model.A, case.model.A.shape
        backend, options = A.backend, case.job.options
        most_flops = backend.costs.most_fused_flops
        if isinstance(A, SparseMatrix):
            most_flops = min(most_flops, MOST_SPARSE_FLOPS)
        return (
            fits((m, n), backend.fused_order, options)
            and (len(case) >= LEAST_BATCH or min(m, n) * m * n <= most_flops)
            and (m <= n or not _by_rows(case) or fits((m, m), backend.fused_order, options))
        )

    def propose(self, case: Case) -> Iterator[Proposal]:
        model, options = case.model, case.job.options
        A, limit = model.A, options.max_iterations
        entries = (
            A.backend.adopt(A.stored.toarray())[None] if isinstance(A, SparseMatrix) else A.entries
        )
        limit = MOST_ITERATIONS if limit is None else min(int(limit), MOST_ITERATIONS)
        found = A.backend.solve_small(entries, model.vectors, _by_rows(case), limit, options.tol)
        yield Solution(
            members=case.members,
            x=found.x,
            y=found.y,
            method=PrimalDual.name,
            origin="the primal-dual method, in the fused kernel",
        )
        taken = to_host(found.iterations)[:, 0].astype(int)
        case.job.iterations[case.members] += taken * ~case.is_open(case.members)


def _by_rows(case: Case) -> bool:
    model, (m, n) = case.model, case.model.A.shape
    equalities = int((model.row_lower == model.row_upper).any(axis=0).sum()) if m > n else 0
    return rows_are_cheaper(m, n, equalities)
