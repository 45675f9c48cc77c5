"""Seeded families of linear programs, for tests, benchmarks and experiments.

The same arguments and seed give the same problem. Every problem has an optimum. Unless a family
says otherwise, `m` counts the rows and `n` the variables.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ._arrays import Array
from ._data import memory
from ._data.problem import Batch, Problem
from ._methods.settings import require_between, require_count

__all__ = [
    "Planted",
    "basis_pursuit",
    "cvar",
    "data_envelopment",
    "hilbert",
    "inequality_form",
    "klee_minty",
    "klee_minty_cube",
    "mangasarian",
    "minimax_fit",
    "packing",
    "planted",
    "quantile_regression",
    "standard_form",
    "two_stage",
    "zero_sum_game",
]


def _random(seed: int, **sizes: int) -> np.random.Generator:
    """A generator for a matrix of these sizes, once they are known to be sound and to fit."""
    require_count("seed", seed, least=0)
    for name, size in sizes.items():
        require_count(name, size, least=1)
    memory.require(8 * np.prod(list(sizes.values()), dtype=float), "this problem")
    return np.random.default_rng(seed)


def standard_form(m: int, n: int, seed: int = 0) -> Problem:
    """`A x = b, x >= 0` with Gaussian A. Both sides have interior points; no optimum is planted."""
    rng = _random(seed, m=m, n=n)
    A = rng.standard_normal((m, n))
    b = A @ rng.random(n)
    c = rng.standard_normal(m) @ A + rng.random(n)
    return Problem(c, A, b, b, name=f"standard_form-{m}x{n}-{seed}")


def inequality_form(m: int, n: int, seed: int = 0) -> Problem:
    """`A x <= b` with Gaussian A and free variables; no optimum is planted."""
    rng = _random(seed, m=m, n=n)
    A = rng.standard_normal((m, n))
    b = A @ rng.standard_normal(n) + rng.random(m)
    return Problem(
        -rng.random(m) @ A, A, row_upper=b, lower=-np.inf, name=f"inequality_form-{m}x{n}-{seed}"
    )


class Planted(NamedTuple):
    """A problem with its optimal solution."""

    problem: Problem
    x: Array
    y: Array
    objective: float


def planted(m: int, n: int, seed: int = 0) -> Planted:
    """Standard form, built around an optimum that is unique when `m <= n`."""
    rng = _random(seed, m=m, n=n)
    A, y = rng.standard_normal((m, n)), rng.standard_normal(m)
    basic, sizes = rng.permutation(n) < m, rng.uniform(0.5, 1.5, n)
    x = sizes * basic
    b, c = A @ x, y @ A + sizes * ~basic
    return Planted(Problem(c, A, b, b, name=f"planted-{m}x{n}-{seed}"), x, y, float(c @ x))


def packing(m: int, n: int, seed: int = 0) -> Problem:
    """The relaxed knapsack with m resources, each enough for a quarter of the n items."""
    rng = _random(seed, m=m, n=n)
    A = rng.random((m, n))
    name = f"packing-{m}x{n}-{seed}"
    return Problem(rng.random(n), A, row_upper=A.sum(axis=1) / 4, upper=1, maximize=True, name=name)


def zero_sum_game(m: int, n: int, seed: int = 0) -> Problem:
    """The mix of n moves that does best against m replies. The last variable is the value."""
    rng = _random(seed, m=m, n=n)
    A = np.block([[rng.standard_normal((m, n)), -np.ones((m, 1))], [np.ones(n), 0]])
    return Problem(
        np.append(np.zeros(n), 1),
        A,
        np.append(np.zeros(m), 1),
        np.append(np.full(m, np.inf), 1),
        np.append(np.zeros(n), -np.inf),
        maximize=True,
        name=f"zero_sum_game-{m}x{n}-{seed}",
    )


def basis_pursuit(m: int, n: int, seed: int = 0) -> Problem:
    """The least 1-norm that explains m measurements of a sparse signal: `[F, -F]` has n columns."""
    rng = _random(seed, m=m, n=n)
    if n % 2:
        raise ValueError(f"n is {n}; it must be even, two columns for each entry of the signal")
    F = rng.standard_normal((m, n // 2)) / np.sqrt(m)
    signal = rng.standard_normal(n // 2) * (rng.permutation(n // 2) < max(1, m // 8))
    b = F @ signal
    return Problem(np.ones(n), np.hstack([F, -F]), b, b, name=f"basis_pursuit-{m}x{n}-{seed}")


def _observations(points: int, features: int, seed: int) -> tuple[Array, Array]:
    """Features, and a linear response with heavy-tailed noise."""
    rng = _random(seed, points=points, features=features)
    X = rng.standard_normal((points, features))
    return X, X @ rng.standard_normal(features) + rng.standard_t(3, points)


def quantile_regression(
    points: int, features: int, seed: int = 0, quantile: float = 0.5
) -> Problem:
    """The linear fit below which the share `quantile` of some noisy `points` lie.

    It is `X w + u - v = y`, as a sparse `[X, I, -I]`. The first `features` variables are w.
    """
    require_between("quantile", quantile, 0, 1)
    X, y = _observations(points, features, seed)
    identity, counts = scipy.sparse.eye_array(points), [features, points, points]
    return Problem(
        np.repeat([0, quantile, 1 - quantile], counts),
        scipy.sparse.hstack([scipy.sparse.csr_array(X), identity, -identity], format="csr"),
        y,
        y,
        np.repeat([-np.inf, 0, 0], counts),
        name=f"quantile_regression-{points}x{features}-{seed}",
    )


def minimax_fit(points: int, features: int, seed: int = 0) -> Problem:
    """`-t <= X w - y <= t` with the least t, the last variable. X is `points` x `features`."""
    X, y = _observations(points, features, seed)
    A = np.hstack([np.vstack([X, -X]), -np.ones((2 * points, 1))])
    c, name = np.append(np.zeros(features), 1), f"minimax_fit-{points}x{features}-{seed}"
    return Problem(c, A, row_upper=np.append(y, -y), lower=-np.inf, name=name)


def cvar(scenarios: int, assets: int, seed: int = 0, level: float = 0.95) -> Problem:
    """The long-only portfolio of least conditional value at risk (Rockafellar and Uryasev).

    The variables are the weights, the value at risk, and each scenario's loss beyond it. The mean
    return must be at least the median asset's. The risk is the mean loss in the worst `1 - level`
    of the `scenarios`.
    """
    require_between("level", level, 0, 1)
    rng = _random(seed, scenarios=scenarios, assets=assets)
    market = rng.standard_normal((scenarios, 1)) * rng.uniform(0.005, 0.015, assets)
    returns = market + rng.normal(rng.uniform(0, 0.002, assets), 0.02, (scenarios, assets))
    mean, counts = returns.mean(axis=0), [assets, 1, scenarios]
    dense = np.block([[returns, np.ones((scenarios, 1))], [mean, 0], [np.ones(assets), 0]])
    excess = scipy.sparse.eye_array(scenarios + 2, scenarios)
    return Problem(
        np.repeat([0, 1, 1 / ((1 - level) * scenarios)], counts),
        scipy.sparse.hstack([scipy.sparse.csr_array(dense), excess], format="csr"),
        np.append(np.zeros(scenarios), [np.median(mean), 1]),
        np.append(np.full(scenarios + 1, np.inf), 1),
        np.repeat([0, -np.inf, 0], counts),
        name=f"cvar-{scenarios}x{assets}-{seed}",
    )


def data_envelopment(units: int, measures: int, seed: int = 0) -> Batch:
    """One problem for each unit, whose optimum is its efficiency (Charnes, Cooper and Rhodes).

    Half of the measures are inputs. A member finds the least multiple of its unit's inputs with
    which a mix of all units makes its outputs; that multiple is the first variable.
    """
    rng = _random(seed, units=units, measures=measures, members=units)
    require_count("measures", measures, least=2)
    is_input = np.arange(measures) < measures // 2
    data = rng.uniform(1, 10, (measures, units))
    A = np.empty((units, measures, units + 1))
    A[:, :, 0], A[:, :, 1:] = -data.T * is_input, data
    return Batch(
        np.append(1, np.zeros(units)),
        A,
        np.where(is_input, -np.inf, data.T),
        np.where(is_input, 0, np.inf),
        name=f"data_envelopment-{units}x{measures}-{seed}",
    )


def hilbert(n: int) -> Problem:
    """Salhi's ill-conditioned `A x >= b` with `A[i, j] = 1 / (i + j)`. The ones are optimal."""
    _random(0, n=n, order=n)
    A = 1 / np.add.outer(np.arange(1, n + 1), np.arange(1, n + 1))
    return Problem(A.sum(axis=0) + A[0], A, row_lower=A.sum(axis=1), name=f"hilbert-{n}")


def klee_minty(n: int, mu: float = 0.4) -> Problem:
    """The squashed cube, as Avis and Chvátal scale it. The optimum is 1, at (0, ..., 0, 1).

    The larger `mu` is, up to 0.5, the more the cube is squashed.
    """
    _random(0, n=n, order=n)
    require_between("mu", mu, 0, 0.5)
    powers = mu ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    A = 2 * np.tril(powers, -1) + np.eye(n)
    return Problem(powers[-1], A, row_upper=1, maximize=True, name=f"klee_minty-{n}")


def klee_minty_cube(n: int) -> Problem:
    """The classic cube, on which Dantzig's rule visits all `2^n` vertices. The optimum is `5^n`.

    It maximises `Σ 2^(n-j) x_j` over `Σ_{j<i} 2^(i-j+1) x_j + x_i <= 5^i`.
    """
    require_between("n", n, 0, 400)  # or 5^n would overflow
    _random(0, n=n, order=n)
    powers = 2.0 ** np.subtract.outer(np.arange(n), np.arange(n))
    A, b = 2 * np.tril(powers, -1) + np.eye(n), 5.0 ** np.arange(1, n + 1)
    return Problem(powers[-1], A, row_upper=b, maximize=True, name=f"klee_minty_cube-{n}")


def mangasarian(m: int, n: int, seed: int = 0, blocks: int = 1, links: int = 0) -> Problem:
    """Mangasarian's `A x >= b` with entries up to ±100, at which the ones are optimal.

    A has `blocks` of m x n on its diagonal, then `links` columns through all its rows.
    """
    rng = _random(seed, m=m, n=n, blocks=blocks)
    require_count("links", links, least=0)
    A = scipy.sparse.block_diag(list(rng.uniform(-100, 100, (blocks, m, n))))
    A = scipy.sparse.hstack([A, rng.uniform(-100, 100, (blocks * m, links))], format="csr")
    sums = A @ np.ones(A.shape[1])
    b, name = np.where(sums > 0, sums, 2 * sums - 1), f"mangasarian-{m}x{n}x{blocks}+{links}-{seed}"
    return Problem((sums > 0) @ A, A if blocks > 1 else A.toarray(), row_lower=b, name=name)


def two_stage(scenarios: int, m: int = 20, n: int = 40, seed: int = 0, first: int = 10) -> Problem:
    """A stochastic program: `first` decisions now, then n more under m rows in each scenario.

    It minimises `c·x + mean(q·y_s)` over `T_s x + W_s y_s = h_s`. The decisions x come first.
    """
    rng = _random(seed, scenarios=scenarios, m=m, n=n)
    require_count("first", first, least=1)
    T, W = rng.standard_normal((scenarios * m, first)), rng.standard_normal((scenarios, m, n))
    A = scipy.sparse.hstack([T, scipy.sparse.block_diag(list(W))], format="csr")
    h = A @ rng.random(A.shape[1])
    slack = np.append(rng.random(first), rng.random(scenarios * n) / scenarios)
    c = rng.standard_normal(len(h)) / scenarios @ A + slack
    return Problem(c, A, h, h, name=f"two_stage-{scenarios}x{m}x{n}-{seed}")
