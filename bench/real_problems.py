"""Problems that users bring, mostly on real data, for the benchmarks and the tests.

The data is scikit-learn's, synthetic, or in `data/`. What may not be shipped is read from the
folder that `GPULP_WORKLOADS` names; docs/architecture.md lists its files.
"""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.stats
from sklearn import datasets

from gpulp import Batch, Problem

Array = Any
inf = np.inf
GREATEST_GROWTH = {"ecoli_core": 0.8739215069684304, "iJO1366": 0.9823718127269823}


class MissingData(FileNotFoundError):
    pass


def data(name: str) -> Any:
    for folder in (Path(__file__).parent / "data", os.environ.get("GPULP_WORKLOADS")):
        if folder and (path := Path(folder) / f"{name}.npz").exists():
            return np.load(path)
    raise MissingData(f"GPULP_WORKLOADS does not name a folder with {name}.npz")


def stored(name: str) -> Problem:
    """A model kept as its vectors, and the rows, columns and values of its entries."""
    file = data(name)
    shape = len(file["row_lower"]), len(file["c"])
    A = scipy.sparse.csr_array((file["values"], (file["rows"], file["columns"])), shape)
    bounds = (file[key] for key in ("row_lower", "row_upper", "lower", "upper"))
    return Problem(file["c"], A, *bounds)


def varied(lp: Problem, **stacks: Array) -> Batch:
    """The problem, with some of its arrays given for each member."""
    keys = ("c", "A", "row_lower", "row_upper", "lower", "upper", "maximize")
    return Batch(**({key: getattr(lp, key) for key in keys} | stacks))


def with_products(X: Array) -> Array:
    first, second = np.triu_indices(X.shape[1])
    return np.c_[X, X[:, first] * X[:, second]]


def _digit_components(count: int, rows: int | None = None) -> Array:
    X = datasets.load_digits().data[:rows]
    X = X - X.mean(axis=0)
    return X @ np.linalg.svd(X, full_matrices=False)[2][:count].T


def _returns(days: int) -> Array:
    prices = data("ftse100")["prices"][-days - 1 :]
    return prices[1:] / prices[:-1] - 1


def _both_ways(count: int, stride: int = 1) -> Array:
    """The costs that find the least and the greatest value of each variable."""
    units = np.eye(count)[::stride]
    return np.r_[units, -units]


# Single problems


def quantile_fit(X: Array, y: Array, quantile: float) -> Problem:
    m, n = X.shape
    identity = scipy.sparse.eye_array(m)
    A = scipy.sparse.hstack([scipy.sparse.csr_array(X), identity, -identity], format="csr")
    c = np.r_[np.zeros(n), np.full(m, quantile), np.full(m, 1 - quantile)]
    return Problem(c, A, y, y, lower=np.r_[np.full(n, -inf), np.zeros(2 * m)])


def dantzig_selector(X: Array, y: Array, share: float) -> Problem:
    gram, moments = X.T @ X / len(X), X.T @ (y - y.mean()) / len(X)
    width = share * abs(moments).max()
    return Problem(1, np.c_[gram, -gram], moments - width, moments + width)


def cvar(days: int = 5000, tail: float = 0.05) -> Problem:
    """The portfolio of least conditional value at risk. Its last row is the mean return."""
    R = _returns(days)
    m, n = R.shape
    blocks = [
        [scipy.sparse.csr_array(R), np.ones((m, 1)), scipy.sparse.eye_array(m)],
        [np.ones((1, n)), None, None],
        [R.mean(axis=0)[None], None, None],
    ]
    return Problem(
        c=np.r_[np.zeros(n), 1, np.full(m, 1 / (tail * m))],
        A=scipy.sparse.block_array(blocks, format="csr"),
        row_lower=np.r_[np.zeros(m), 1, -1],
        row_upper=np.r_[np.full(m, inf), 1, inf],
        lower=np.r_[np.zeros(n), -inf, np.zeros(m)],
    )


def inventory(stock: int = 200, orders: int = 20, discount: float = 0.999) -> Problem:
    """The values of a Markov decision process, whose Poisson demand has tails down to 1e-100."""
    state, order = np.divmod(np.arange(stock * orders), orders)
    held, left = np.minimum(state + 4 * order, stock - 1), np.arange(stock)
    P = scipy.stats.poisson.pmf(held[:, None] - left, 30)
    P[:, 0] = scipy.stats.poisson.sf(held - 1, 30)
    reward = 5 * (held - P @ left) - 8 * order - 20 * (order > 0) - 0.1 * held
    return Problem(1 / stock, np.eye(stock)[state] - discount * P, reward, lower=-inf)


def _standardised(X: Array) -> Array:
    X = X[:, X.std(axis=0) > 0]
    return (X - X.mean(axis=0)) / X.std(axis=0)


def svm(X: Array, is_positive: Array) -> Problem:
    """With the 1-norm of the weights. The columns: weights both ways, intercept, hinge losses."""
    (m, n), signs = X.shape, np.where(is_positive, 1.0, -1.0)[:, None]
    margins = scipy.sparse.csr_array(np.c_[signs * X, -signs * X, signs])
    A = scipy.sparse.hstack([margins, scipy.sparse.eye_array(m)], format="csr")
    is_intercept = np.arange(2 * n + 1 + m) == 2 * n
    return Problem(1.0 * ~is_intercept, A, 1, lower=np.where(is_intercept, -inf, 0))


def svm_of_digits() -> Problem:
    """Odd against even, on quadratic features."""
    return svm(
        _standardised(with_products(_digit_components(24))), datasets.load_digits().target % 2
    )


def dantzig_of_digits() -> Problem:
    X = _standardised(with_products(_digit_components(36, 500)))
    return dantzig_selector(X, 1.0 * datasets.load_digits().target[:500], 0.02)


def _doctor_visits() -> tuple[Array, Array]:
    """Counts, so many ties, with an intercept and a dummy for every level of three features."""
    X, y = (data("randhie")[key] for key in "Xy")
    dummies = [X[:, [j]] == np.unique(X[:, j]) for j in (0, 1, 5)]
    return np.column_stack([np.ones(len(X)), X, *dummies]), y


def median_dual(X: Array, y: Array) -> Problem:
    b = X.sum(axis=0) / 2
    return Problem(-y, np.ascontiguousarray(X.T), b, b, 0, 1)


def drawdown(days: int = 2500) -> Problem:
    """Least 95% conditional drawdown. The columns: weights, threshold, excesses, drawdowns."""
    R, identity = _returns(days), scipy.sparse.eye_array(days)
    n, zeros = R.shape[1], np.zeros(2 * days)
    blocks = [
        [scipy.sparse.csr_array(R), None, None, identity - scipy.sparse.eye_array(days, k=-1)],
        [None, np.ones((days, 1)), identity, -identity],
        [np.ones((1, n)), None, None, None],
    ]
    return Problem(
        c=np.r_[np.zeros(n), 1, np.full(days, 20 / days), np.zeros(days)],
        A=scipy.sparse.block_array(blocks, format="csr"),
        row_lower=np.r_[zeros, 1],
        row_upper=np.r_[zeros + inf, 1],
        lower=np.r_[np.zeros(n), -inf, zeros],
    )


def low_pass_filter(taps: int = 301, transition: float = 0.02) -> Problem:
    """Chebyshev's design, with linear phase. The last variable is the ripple."""
    w = np.r_[np.linspace(0, 0.3, 2 * taps), np.linspace(0.3 + transition, 1, 5 * taps)]
    C, wanted = np.cos(np.pi * np.outer(w, np.arange(taps // 2 + 1))), 1.0 * (w <= 0.3)
    A = np.c_[np.r_[C, -C], -np.ones(2 * len(w))]
    return Problem(np.r_[np.zeros(C.shape[1]), 1], A, row_upper=np.r_[wanted, -wanted], lower=-inf)


def inseparable() -> Problem:
    """One of John Chinneck's infeasible models: no plane separates the classes."""
    lp = stored("IC-satimage")
    return replace(lp, A=lp.A.toarray())


def growing(model: str, share: float) -> Problem:
    """A metabolic model whose growth is held to this share of its greatest."""
    lp = stored(model)
    is_growth = np.arange(len(lp.c)) == lp.c.argmin()
    return replace(lp, lower=np.where(is_growth, share * GREATEST_GROWTH[model], lp.lower))


SINGLES: dict[str, Callable[[], Problem]] = {
    "svm_cancer": lambda: svm(*datasets.load_breast_cancer(return_X_y=True)),
    "svm_digits": svm_of_digits,
    "dantzig": dantzig_of_digits,
    "quantile": lambda: quantile_fit(*_doctor_visits(), 0.5),
    "quantile_dual": lambda: median_dual(*_doctor_visits()),
    "cvar": cvar,
    "drawdown": drawdown,
    "fir": low_pass_filter,
    "mdp": inventory,
    "infeasible": inseparable,
}


# Batches


def sparse_coding(patches: int = 200) -> Batch:
    """Basis pursuit of a photograph's 8 x 8 patches in an overcomplete cosine dictionary."""
    b = data("china")["grey"].reshape(32, 8, 32, 8).swapaxes(1, 2).reshape(-1, 64)[:patches] / 255
    cosines = np.cos(np.outer(np.arange(8) + 0.5, np.arange(16)) * np.pi / 16)
    cosines /= np.linalg.norm(cosines, axis=0)
    atoms = np.kron(cosines, cosines)
    return Batch(1, np.c_[atoms, -atoms], b, b)


def bounding_box(rows: int = 1797, components: int = 40) -> Batch:
    """Of the polar of the digits' convex hull."""
    return Batch(_both_ways(components), _digit_components(components, rows), -inf, 1, lower=-inf)


def hull_membership(queries: int = 500, components: int = 8) -> Batch:
    """Whether digits lie in the convex hull of 1000 others. Many members are infeasible."""
    points = _digit_components(components)
    points = np.c_[points, np.ones(len(points))]
    b = points[1000 : 1000 + queries]
    return Batch(0, np.ascontiguousarray(points[:1000].T), b, b)


def envelopment(units: int = 569) -> Batch:
    """Output-oriented, with variable returns, on raw measurements. One column of A varies."""
    X = datasets.load_breast_cancer().data[:units].T
    inputs, outputs = X[[0, 1, 3, 4]], X[[20, 23, 25]]
    A = np.tile(np.c_[np.r_[inputs, -outputs, np.ones((1, units))], np.zeros(8)], (units, 1, 1))
    A[:, 4:7, -1] = outputs.T
    row_upper = np.c_[inputs.T, np.zeros((units, 3)), np.ones(units)]
    return Batch(np.r_[np.zeros(units), -1], A, np.r_[np.full(7, -inf), 1], row_upper)


def control(starts: int = 500, horizon: int = 15, spread: float = 1.0) -> Batch:
    """L1 control of three masses on springs. A large spread makes some starts infeasible."""
    dynamics = np.zeros((8, 8))
    dynamics[:3, 3:6] = np.eye(3)
    dynamics[3:6, :3] = np.eye(3, k=1) + np.eye(3, k=-1) - 2 * np.eye(3)
    dynamics[3, 6] = dynamics[5, 7] = 1
    F, B = np.hsplit(scipy.linalg.expm(0.5 * dynamics)[:6], [6])
    powers = [np.linalg.matrix_power(F, k) for k in range(horizon + 1)]
    steps = range(horizon)
    G = np.block([[powers[i - j] @ B if j <= i else 0 * B for j in steps] for i in steps])
    b = np.random.default_rng(0).uniform(-spread, spread, (starts, 6)) @ np.vstack(powers[1:]).T
    m, n = G.shape
    upper = np.r_[np.full(2 * n, 0.5), np.full(2 * m, 4)]
    return Batch(1, np.c_[-G, G, np.eye(m), -np.eye(m)], b, b, 0, upper)


def quantile_path(count: int = 99) -> Batch:
    X, y = datasets.load_diabetes(return_X_y=True, scaled=False)
    X, quantiles = np.c_[np.ones(len(X)), X], np.arange(1, count + 1) / (count + 1)
    fits = [quantile_fit(X, y, quantile) for quantile in quantiles]
    return varied(fits[0], c=np.array([fit.c for fit in fits]))


def cvar_frontier(days: int = 1500, points: int = 50) -> Batch:
    lp, mean = cvar(days), _returns(days).mean(axis=0)
    row_lower = np.tile(lp.row_lower, (points, 1))
    row_lower[:, -1] = np.linspace(mean.mean(), mean.max(), points)
    return varied(lp, row_lower=row_lower)


def flux_ranges(model: str = "ecoli_core", share: float = 0.9, stride: int = 1) -> Batch:
    lp = growing(model, share)
    return varied(lp, c=_both_ways(len(lp.c), stride))


def transport(pairs: int = 100) -> Batch:
    """Earth mover's distances of digits. Half the pixels are empty, so there is no interior."""
    X = datasets.load_digits().data[: pairs + 1]
    X, pixels = X / X.sum(axis=1, keepdims=True), np.indices((8, 8)).reshape(2, -1).T
    identity, ones = scipy.sparse.eye_array(64), np.ones((1, 64))
    A = scipy.sparse.vstack([scipy.sparse.kron(identity, ones), scipy.sparse.kron(ones, identity)])
    b, distances = np.c_[X[:-1], X[1:]], np.linalg.norm(pixels[:, None] - pixels, axis=2)
    return Batch(distances.ravel(), scipy.sparse.csr_array(A), b, b)


def scenarios(name: str, members: int = 200, change: float = 0.05) -> Batch:
    """A Netlib model with each row's bounds moved by up to `change`."""
    lp = stored(f"netlib_{name}")
    factors = 1 + np.random.default_rng(0).uniform(-change, change, (members, lp.shape[0]))
    return varied(lp, row_lower=lp.row_lower * factors, row_upper=lp.row_upper * factors)


BATCHES: dict[str, Callable[[], Batch]] = {
    "sparse_coding": sparse_coding,
    "bounding_box": bounding_box,
    "hull": hull_membership,
    "envelopment": envelopment,
    "mpc": control,
    "mpc_infeasible": partial(control, spread=3.5),
    "quantiles": quantile_path,
    "frontier": cvar_frontier,
    "flux_ranges": flux_ranges,
    "transport": transport,
    "afiro": partial(scenarios, "afiro"),
    "israel": partial(scenarios, "israel"),
    "bandm": partial(scenarios, "bandm"),
}
