"""Leaving columns of negligible weight out of a preconditioner."""

import numpy as np

from .._arrays import Array
from .._formulas.vectors import inner, total

NEWTON_STEPS, LONGEST_STEP = 4, 2.0  # on log τ, which starts within a few e-folds of its root
E_FOLDS = 40  # by which conjugate gradients reduce errors, over all the solves with one factor
# Of their convergence. A better one saves no further step, and a worse one would pass for a sign
# that float32 no longer does.
BEST_RATE, WORST_RATE = 1e-4, 0.2


def screen(
    w: Array, d: Array | float, norms: Array, size: int, gram_cost: float
) -> tuple[Array, Array | float]:
    """Cheaper weights and diagonal for `M = Σ w_j c_j c_jᵀ + diag(d)`, where `norms` are `‖c_j‖²`.

    Terms in general position have leverages `ℓ = τ score / (1 + τ score)`, with the τ that makes
    them sum to M's order (Marchenko and Pastur). Replacing some terms by their mean, a multiple of
    the identity, changes M by a relative `2 √(Σ ℓ² / r)`, where `r = Σ ℓ (1 - ℓ)` counts the
    dimensions that no single term dominates. The lightest terms go, as many as make the least
    sum of the passes of conjugate gradients and of forming M, which takes `gram_cost` in full.
    Where the terms are not in general position, conjugate gradients notice.
    """
    scores = w * norms
    terms = np.hstack([scores, np.broadcast_to(d, (len(w), size))]) if np.ndim(d) else scores
    spare = terms.shape[1] - size
    if spare <= 0:
        return w, d
    ascending = np.sort(terms, axis=1)
    tau = 1 / np.maximum(ascending[:, spare : spare + 1], np.finfo(float).tiny)
    for _ in range(NEWTON_STEPS):
        rest = 1 / (1 + tau * ascending)
        leverage = 1 - rest
        open_dimensions = np.maximum(inner(leverage, rest), 1)
        step = (size - total(leverage)) / open_dimensions
        tau = tau * np.exp(np.clip(step, -LONGEST_STEP, LONGEST_STEP))
    rates = np.sqrt(np.cumsum(leverage[:, :spare] ** 2, axis=1) / open_dimensions)
    passes = E_FOLDS / -np.log(np.clip(rates, BEST_RATE, WORST_RATE))
    passes[rates > WORST_RATE] = np.inf
    count = (passes - np.arange(spare) * (gram_cost / terms.shape[1])).argmin(axis=1)
    dropped = scores < np.take_along_axis(ascending, count[:, None], axis=1)
    return np.where(dropped, 0.0, w), d + total(scores * dropped) / size
