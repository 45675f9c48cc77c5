"""The least change that meets some linear equations, on the host."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from .._arrays import Array, is_sparse

# Added to the unit diagonal of the normal matrix, so that dependent equations do no harm. Solving
# again for what is left makes up for it.
SHIFT = 1e-13
SOLVES = 3
LSQR_ACCURACY, LSQR_STEPS = 1e-8, 300  # of each
DENSE_FROM = 0.1  # the share of nonzeros from which a dense factor is the faster
ALWAYS_DENSE = 10_000  # entries; SciPy's sparse set-up takes longer than such a dense solve


def least_change(
    M: Any, equations: Array, weights: Array, r: Array, may_factor: bool = True
) -> Array:
    """The δ of least `‖δ / weights‖` with `M[equations] δ = r`.

    A weight of zero holds its entry still. Unless `may_factor`, a sparse M is only multiplied by.
    """
    movable = np.flatnonzero(weights)
    B = M[equations][:, movable]
    if is_sparse(B) and (B.nnz > DENSE_FROM * np.prod(B.shape) or np.prod(B.shape) < ALWAYS_DENSE):
        B = B.toarray()
    B = B * weights[movable]
    sums = abs(B).sum(axis=1)
    scale = 1 / np.where(sums > 0, sums, 1.0)
    B = B * scale[:, None]
    norms = np.sqrt((B * B).sum(axis=1)) + (sums == 0)
    B, scale = B * (1 / norms)[:, None], scale / norms
    sparse_solver = _sparse_solver if may_factor else _iterative_solver
    solve = sparse_solver(B) if is_sparse(B) else _dense_solver(B)
    change, delta = np.zeros(len(movable)), np.zeros(len(weights))
    for _ in range(SOLVES):
        change += solve(scale * r - B @ change)
    delta[movable] = weights[movable] * change
    return delta


def _dense_solver(B: Array) -> Callable[[Array], Array]:
    if B.size == 0:
        return lambda r: np.zeros(B.shape[1])
    wide = B.shape[0] <= B.shape[1]
    normal = B @ B.T if wide else B.T @ B
    normal[np.diag_indices_from(normal)] += SHIFT * max(1.0, normal.max())
    factors, pivots, _ = scipy.linalg.lapack.dgetrf(normal)

    def inverse(r: Array) -> Array:
        return scipy.linalg.lapack.dgetrs(factors, pivots, r)[0]

    return (lambda r: B.T @ inverse(r)) if wide else lambda r: inverse(B.T @ r)


def _sparse_solver(B: Any) -> Callable[[Array], Array]:
    """By the augmented system, which a dense column does not fill."""
    m, n = B.shape
    eye = scipy.sparse.eye_array
    augmented = scipy.sparse.block_array([[eye(n), B.T], [B, -SHIFT * eye(m)]], format="csc")
    try:
        lu = scipy.sparse.linalg.splu(augmented, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3)
    except RuntimeError:  # it holds NaN
        return lambda r: np.zeros(n)
    return lambda r: lu.solve(np.append(np.zeros(n), r))[:n]


def _iterative_solver(B: Any) -> Callable[[Array], Array]:
    limits = {"atol": LSQR_ACCURACY, "btol": LSQR_ACCURACY, "iter_lim": LSQR_STEPS}
    return lambda r: scipy.sparse.linalg.lsqr(B, r, **limits)[0]
