"""Leaving columns of negligible weight out of a preconditioner."""

import numpy as np

from .._data.arrays import Array, largest, total


def screen(
    w: Array, d: Array | float, norms: Array, size: int, share: float
) -> tuple[Array, Array]:
    """Cheaper weights and diagonal for `M = Σ w_j c_j c_jᵀ + diag(d)`, where `norms` are `‖c_j‖²`.

    The k heaviest terms, if in general position, give M a smallest eigenvalue of about
    `score_k (√k - √size)² / size` (Marchenko and Pastur's law). The lightest terms are dropped
    until their mean eigenvalue is `share` of that, and this mean joins the diagonal in their place.
    Where the terms are not in general position, conjugate gradients notice.
    """
    scores = w * norms
    ascending = np.sort(np.hstack([scores, np.broadcast_to(d, (len(w), size))]), axis=1)
    rank = np.arange(ascending.shape[1], size, -1)
    support = largest(ascending[:, : len(rank)] * (np.sqrt(rank) - np.sqrt(size)) ** 2)
    affordable = np.cumsum(ascending, axis=1) <= share * support
    affordable[:, len(rank) :] = False
    dropped = scores < largest(ascending * affordable)
    return np.where(dropped, 0.0, w), d + total(scores * dropped) / size
