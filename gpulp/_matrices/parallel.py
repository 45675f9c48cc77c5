"""Finding columns that are multiples of one another."""

import numpy as np

from .._arrays import Array, to_host
from .._backends.protocol import Entries
from .._formulas.fused import fused
from .._formulas.vectors import times
from .protocol import Matrix

# Columns whose directions have the same two random projections, to rounding, are parallel.
PARALLEL = 4e-15


@fused
def _over(products: Array, norms: Array) -> Array:
    return products / norms


def parallel_columns(A: Matrix, row_scale: Array, candidates: Array) -> tuple[Array, Array]:
    """For each column of a single matrix: the leader of its parallel set, and its ratio to that.

    Only the `candidates` (a mask of nonzero columns) are compared, with rows scaled by `row_scale`.
    """
    m, n = A.shape
    leaders, ratios, columns = np.arange(n), np.ones(n), np.flatnonzero(candidates)
    probes = np.random.default_rng(0).standard_normal((2, 1, m))
    norms = A.T.dot(row_scale, Entries.ABSOLUTE)

    def projection(probe: Array) -> Array:
        products = A.T.dot(times(row_scale, A.backend.adopt(probe)))
        return to_host(_over(products, norms))[0, columns]

    first = projection(probes[0])
    signs, order = np.sign(first), np.argsort(np.abs(first), kind="stable")
    same = np.diff(np.abs(first)[order]) <= PARALLEL
    if same.any():
        same &= np.abs(np.diff((signs * projection(probes[1]))[order])) <= PARALLEL
        starts, lengths = np.append(True, ~same), signs * to_host(norms)[0, columns]
        heads = order[np.flatnonzero(starts)[np.cumsum(starts) - 1]]
        leaders[columns[order]] = columns[heads]
        ratios[columns[order]] = np.where(starts, 1.0, lengths[order] / lengths[heads])
    return leaders, ratios
