"""Seeded families of awkward problems, with their exact answers."""

from functools import partial

import numpy as np

import gpulp
from exact_simplex import Answer, exact
from helpers import changed, inf


def bounds_around(rng, values):
    """Lower, upper, boxed, fixed and free; often tight, so that vertices are degenerate."""
    size = len(values)
    kind = rng.integers(0, 7, size)
    near, far = rng.integers(0, 3, size) * rng.integers(0, 2, size), rng.integers(0, 4, size)
    lower = np.select([np.isin(kind, (0, 1, 4)), kind == 5], [values - near, values], -inf)
    upper = np.select(
        [np.isin(kind, (2, 3)), kind == 4, kind == 5], [values + near, values + far, values], inf
    )
    return lower, upper


def integer(rng, shape, A=None):
    """About three in four have an optimum; the rest are unbounded or infeasible."""

    def duals(lower, upper):
        y = rng.integers(-3, 4, len(lower)) * rng.integers(0, 2, len(lower))
        return np.where(np.isinf(np.where(y > 0, lower, upper)), 0, y)

    m, n = shape
    if A is None:
        A = 1.0 * rng.integers(-3, 4, shape) * (rng.random(shape) < rng.choice([0.4, 0.7, 1]))
    x, luck = 1.0 * rng.integers(-2, 4, n) * rng.integers(0, 2, n), rng.random()
    columns = bounds_around(rng, x)
    rows = bounds_around(rng, A @ x + (luck > 0.8) * rng.integers(-2, 3, m))
    c = A.T @ duals(*rows) + duals(*columns) if luck < 0.55 else rng.integers(-3, 4, n)
    return gpulp.Problem(c, A, *rows, *columns)


def scaled(rng, shape):
    """Rows and columns times powers of two up to 1e±6, which change no digit."""
    lp, (R, C) = integer(rng, shape), (2.0 ** rng.integers(-20, 21, size) for size in shape)
    sides = lp.row_lower * R, lp.row_upper * R, lp.lower / C, lp.upper / C
    return gpulp.Problem(lp.c * C, lp.A * R[:, None] * C, *sides)


def mixed_entries(rng, shape):
    return integer(rng, shape, integer(rng, shape).A * 2.0 ** rng.integers(-10, 11, shape))


def dependent(rng, shape):
    (m, n), rank = shape, rng.integers(1, shape[0])
    return integer(
        rng, shape, 1.0 * rng.integers(-2, 3, (m, rank)) @ rng.integers(-2, 3, (rank, n))
    )


def nudge(rng, size):
    return rng.integers(-1, 2, size) * 2.0 ** -rng.integers(10, 18)


def nearly_infeasible(rng, shape):
    lp, shift = dependent(rng, shape), nudge(rng, shape[0])
    return changed(lp, row_lower=lp.row_lower + shift, row_upper=lp.row_upper + shift)


def nearly_unbounded(rng, shape):
    lp = dependent(rng, shape)
    return changed(lp, c=lp.c + nudge(rng, shape[1]))


def nearly_parallel(rng, shape):
    """One in a thousand has a neighbour within 1e-10 whose answer is another."""
    lp = dependent(rng, shape)
    return changed(lp, A=lp.A + (rng.random(shape) < 0.3) * nudge(rng, shape))


def large_x(rng, shape):
    """An integer problem, moved by up to 3e8 along some of its axes."""
    lp, n = integer(rng, shape), shape[1]
    x = rng.integers(-3, 4, n) * rng.integers(0, 2, n) * rng.choice([1e4, 1e6, 1e8])
    w = lp.A @ x
    return gpulp.Problem(lp.c, lp.A, lp.row_lower + w, lp.row_upper + w, lp.lower + x, lp.upper + x)


def boxed(rng, shape, sizes):
    lp, size = integer(rng, shape), rng.choice(sizes)
    return changed(lp, lower=np.maximum(lp.lower, -size), upper=np.minimum(lp.upper, size))


def homogeneous(rng, shape):
    """Flow-like: all sides are zero, and the only other bound is a large capacity."""
    lp = integer(rng, shape)
    sides = (np.where(np.isinf(side), side, 0.0) for side in (lp.row_lower, lp.row_upper))
    return gpulp.Problem(abs(lp.c), lp.A, *sides, 0, rng.choice([1e10, 1e12, 1e20]))


def penalised(rng, shape, price):
    """Each row may be missed, at a price for each unit."""
    lp, m = integer(rng, shape), shape[0]
    return gpulp.Problem(
        np.r_[lp.c, [price] * 2 * m], np.c_[lp.A, np.eye(m), -np.eye(m)], lp.row_lower,
        lp.row_upper, np.r_[lp.lower, [0] * 2 * m], np.r_[lp.upper, [inf] * 2 * m],
    )  # fmt: skip


FAMILIES = {
    "integer": integer,
    "scaled": scaled,
    "mixed entries": mixed_entries,
    "dependent rows": dependent,
    "nearly infeasible": nearly_infeasible,
    "nearly unbounded": nearly_unbounded,
    "large x": large_x,
    "box 1e6-1e12": partial(boxed, sizes=(1e6, 1e9, 1e12)),
    "box 1e15-1e30": partial(boxed, sizes=(1e15, 1e20, 1e30)),
    "zero sides, large box": homogeneous,
    "penalty 1e6": partial(penalised, price=1e6),
    "penalty 1e9": partial(penalised, price=1e9),
    "penalty 1e12": partial(penalised, price=1e12),
}


def draw(family, count, seed, shape=None):
    """Problems with their exact answers."""
    for index in range(count):
        rng = np.random.default_rng([*seed, index])
        lp = family(rng, shape or tuple(rng.integers(2, 7, 2)))
        yield lp, exact(lp)


def planted(kind, tall, seed, order=260):
    """Standard form with a planted optimum, or its dual if `tall`. Float32 factors are on."""
    rng, m, n = np.random.default_rng(seed), order, 2 * order
    A = rng.standard_normal((m, n))
    if kind.startswith("condition"):
        U, _, V = np.linalg.svd(A, full_matrices=False)
        A = (U * np.geomspace(1, 1 / float(kind.split()[1]), m)) @ V
    if kind == "low rank":
        A = 1.0 * rng.integers(-2, 3, (m, m // 3)) @ rng.integers(-2, 3, (m // 3, n))
    place, size = rng.permutation(n), 0.1 + rng.random(n)
    support = m // 3 if kind == "degenerate" else m
    x, z = size * (place < support), size * (place >= n - support)
    if kind == "large x":
        x = x * 10 ** rng.uniform(0, 8, n)
    c, b = A.T @ rng.standard_normal(m) + z, A @ x
    value = c @ x
    if kind == "scaled":
        R, C = 10 ** rng.uniform(-5, 5, m), 10 ** rng.uniform(-5, 5, n)
        A, b, c = A * R[:, None] * C, b * R, c * C
    if tall:
        return gpulp.Problem(b, A.T, row_upper=c, lower=-inf, maximize=True), Answer(
            "optimal", value
        )
    return gpulp.Problem(c, A, b, b), Answer("optimal", value)
