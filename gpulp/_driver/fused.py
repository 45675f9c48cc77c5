"""The first attempt at small problems: the whole primal-dual solve in one kernel."""

import numpy as np

from .._data.arrays import Array, to_host
from .._data.result import Status
from .._matrices.sparse import SparseMatrix
from .._methods.primal_dual import PrimalDual
from .._prepare.model import Model
from .._prepare.scaling import Units
from .._prepare.working import rows_are_cheaper
from .check import assess
from .judge import record
from .options import Options
from .outcome import Outcome

MOST_ENTRIES = 2**19  # of A; a larger one leaves the cache, where BLAS does better
# One problem gets one core or one thread block, and no presolve or sparsity. So it gains only while
# Python's overhead would outweigh this many flops in each normal matrix.
MOST_FLOPS_ALONE, MOST_FLOPS_IF_SPARSE, MOST_FLOPS_IN_A_BLOCK, SEVERAL = 1e8, 8e6, 2e6, 3
MOST_ITERATIONS = 60  # a member that needs more is hard, and holds up its neighbours


def suits(shape: tuple[int, int], count: int, largest_order: int, options: Options) -> bool:
    """Whether the kernel is the fastest start for `count` problems of this shape."""
    order, entries = min(shape), shape[0] * shape[1]
    return (
        options.method in ("auto", PrimalDual.name, PrimalDual())
        and not options.watched
        and isinstance(options.structure, str)
        and options.structure == "auto"
        and 0 < order <= largest_order
        and entries <= MOST_ENTRIES
        and (count >= SEVERAL or order * entries <= MOST_FLOPS_ALONE)
    )


def try_fused(model: Model, options: Options, outcome: Outcome, wanted: Array) -> None:
    """Record the `wanted` members (a mask) whose point passes the check."""
    backend, (m, n) = model.backend, model.A.shape
    if not suits((m, n), len(model), backend.fused_order, options):
        return
    sparse = isinstance(model.A, SparseMatrix)
    most = MOST_FLOPS_IN_A_BLOCK if backend.remote else MOST_FLOPS_IF_SPARSE if sparse else np.inf
    if len(model) < SEVERAL and min(m, n) * m * n > most:
        return
    equalities = int((model.row_lower == model.row_upper).any(axis=0).sum()) if m > n else 0
    by_rows = rows_are_cheaper(m, n, equalities)
    if by_rows and not suits((m, max(m, n)), len(model), backend.fused_order, options):
        return
    A = backend.adopt(model.A.stored.toarray())[None] if sparse else model.A.entries  # type: ignore[union-attr]
    vectors = model.c, model.lower, model.upper, model.row_lower, model.row_upper
    limit = MOST_ITERATIONS if options.max_iterations is None else options.max_iterations
    found = backend.solve_small(A, vectors, by_rows, min(int(limit), MOST_ITERATIONS), options.tol)

    units = Units(found.x_unit, found.activity_unit, *(found.scalars[:, k, None] for k in range(3)))
    seen = assess(model, units, found.x, found.y, options.tol)
    passed = wanted & seen.passes(options.tol)
    if passed.any():
        record(outcome, np.arange(len(model)), passed, Status.OPTIMAL, seen)
        outcome.iterations += passed * to_host(found.scalars[:, 3]).astype(int)
