"""Units in which a problem's numbers are near one, whatever units it was written in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._backends.cpu import CpuBackend
from .._backends.fusion import fused
from .._data.arrays import Array, largest, smallest, total
from .._matrices.dense import DenseMatrix
from .._matrices.protocol import Matrix
from .._matrices.sparse import SparseMatrix
from .model import Model

GEOMETRIC_PASSES = 12
# A large dense matrix skips the geometric passes, which need two more matrices of its size.
# Balancing its norms converges by itself, because nearly every entry takes part.
GEOMETRIC_UP_TO = 2**16  # entries
DENSE_SHARE = 0.5
GEOMETRIC_AT_MOST = 2**22  # entries of a dense array, however empty it is
PASSES_AFTER_GEOMETRIC, MOST_NORM_PASSES = 2, 30
BALANCED = 1.2  # a pass that changes all rows alike, within this factor, is the last

# A bound this large that does not push its variable from zero probably stands for infinity.
STAND_IN = 1e9
STAND_IN_VOTE = 1e-9


def is_dense(m: int, counts: Array) -> bool:
    """Whether a matrix is so large and full that work on its pattern costs more than it gains.

    `counts` are the entries in each column. Singleton columns fold away, and do not count.
    """
    core = counts[counts > 1]
    return bool(core.sum() > max(GEOMETRIC_UP_TO, DENSE_SHARE * m * len(core)))


def equilibrate(A: DenseMatrix | SparseMatrix, counts: Array) -> tuple[Array, Array]:
    """Scales (B or 1, m) and (B or 1, n) that give A rows of norm one, and columns of one norm."""
    m, n = A.shape
    if isinstance(A, SparseMatrix):
        on_host = SparseMatrix(CpuBackend(), A.csr) if A.backend.remote else A
        start = np.ones((1, n)), MOST_NORM_PASSES
        if not is_dense(m, counts):
            start = _balance_logs(on_host), PASSES_AFTER_GEOMETRIC
        rows, columns = _balance_norms(on_host, *start)
        return A.backend.adopt(rows), A.backend.adopt(columns)
    if counts.sum() < m * n and not is_dense(m, counts) and m * n <= GEOMETRIC_AT_MOST:
        return _balance_norms(A, _balance_logs(A), PASSES_AFTER_GEOMETRIC)
    return _balance_norms(A, A.backend.xp.ones((A.members, n)), MOST_NORM_PASSES)


def _balance_logs(A: DenseMatrix | SparseMatrix) -> Array:
    """Column scales that bring the logarithms of the entries near zero (Curtis and Reid)."""
    xp, (m, n) = A.backend.xp, A.shape
    pattern: Matrix
    logs: Matrix
    if isinstance(A, SparseMatrix):
        pattern = A.with_entries(np.ones(A.csr.nnz))
        logs = A.with_entries(np.log(np.abs(A.csr.data)))
    else:
        absent = A.stored == 0
        pattern = DenseMatrix(A.backend, 1.0 - absent, A.flipped)
        logs = DenseMatrix(A.backend, xp.log(xp.abs(A.stored) + absent), A.flipped)
    ones = xp.ones((A.members, n)), xp.ones((A.members, m))
    row_logs, column_logs = logs.both(*ones)
    row_counts, column_counts = (xp.maximum(counts, 1) for counts in pattern.both(*ones))
    columns = xp.zeros((A.members, n))
    for _ in range(GEOMETRIC_PASSES):
        rows = (row_logs + pattern.dot(columns)) / row_counts
        columns = (pattern.T.dot(rows) - column_logs) / column_counts
    return xp.exp(columns)


@fused
def _inverse_root(xp: Any, squares: Array) -> Array:
    return 1 / xp.sqrt(xp.where(squares > 0, squares, 1.0))


def _balance_norms(A: Matrix, columns: Array, passes: int) -> tuple[Array, Array]:
    """Sinkhorn and Knopp's iteration on the squared entries."""
    xp = A.backend.xp

    def inverse_norms(M: Matrix, scales: Array) -> Array:
        return _inverse_root(M.dot(scales * scales, squared=True))

    rows = inverse_norms(A, columns)
    for _ in range(passes):
        columns = inverse_norms(A.T, rows)
        before, rows = rows, inverse_norms(A, columns)
        change = rows / before
        moved = change != 1  # empty rows never move
        if not (
            largest(change * moved) > BALANCED * smallest(xp.where(moved, change, xp.inf))
        ).any():
            break
    return rows, columns


@dataclass(frozen=True, eq=False)
class Units:
    """The natural size of each quantity of a model."""

    x: Array  # (B, n)
    activity: Array  # (B, m), of A x
    objective: Array  # (B, 1); costs have objective / x, and duals objective / activity
    least_side: Array  # (B, 1): the smallest nonzero bound, in its unit
    least_cost: Array  # (B, 1): the smallest nonzero cost, in its unit


def units_of(model: Model, rows: Array, columns: Array) -> Units:
    """Units in which the equilibrated bounds, and the costs, have a geometric mean of one."""
    xp = model.backend.xp
    lower = xp.concatenate([model.row_lower, model.lower], axis=1)
    upper = xp.concatenate([model.row_upper, model.upper], axis=1)
    scales = xp.concatenate([rows, 1 / columns], axis=1)[:, None]
    sides = xp.stack([-lower, upper], axis=1)  # negative where a bound excludes zero
    size, least_side = _typical(sides, scales, STAND_IN)
    cost, least_cost = _typical(model.c * (model.lower < model.upper), columns, np.inf)
    return Units(size * columns, size / rows, size * cost, least_side, least_cost)


def _typical(values: Array, scales: Array, stand_in: float) -> tuple[Array, Array]:
    """The weighted geometric mean of the finite nonzero values, and their least over that mean."""
    logs, votes, counted = _ballots(values, scales, stand_in)
    return _mean_and_least(total(logs), total(votes), smallest(counted))


@fused
def _ballots(xp: Any, values: Array, scales: Array, stand_in: float) -> Any:
    sizes = xp.abs(values) * scales
    counted = (sizes > 0) & xp.isfinite(sizes)
    one = xp.minimum(xp.abs(scales) + 1, 1.0)  # CuPy would make float16 of bare constants
    votes = counted * xp.where(values >= stand_in, STAND_IN_VOTE * one, one)
    return votes * xp.log(xp.where(counted, sizes, 1.0)), votes, xp.where(counted, sizes, np.inf)


@fused
def _mean_and_least(xp: Any, logs: Array, votes: Array, least: Array) -> Any:
    mean = xp.exp(logs / xp.maximum(votes, STAND_IN_VOTE))
    return mean, least / mean
