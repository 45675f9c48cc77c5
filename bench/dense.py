"""Large dense problems against the other open solvers; batches; two cores; memory."""

import cProfile
import pstats
import timeit
import tracemalloc
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import scipy.stats
import threadpoolctl

import gpulp
import real_problems as real
from common import best, family, least_times, main, table, timed
from gpulp import generators
from gpulp._backends.cpu import CpuBackend
from gpulp._backends.splitting import Half, Lines
from gpulp._backends.strips import Strips
from gpulp._experiments import peers

DENSE_PEERS = ["piqp-dense", "cvxopt"]
# Each with the peers that are fastest on it, which `field` checks.
PROBLEMS = [
    ("standard_form", (1000, 4000), DENSE_PEERS),
    ("standard_form", (2000, 8000), DENSE_PEERS),
    ("inequality_form", (20000, 500), DENSE_PEERS),
    ("zero_sum_game", (1500, 1500), ["piqp-dense"]),
    ("basis_pursuit", (600, 4800), ["piqp-dense"]),
    ("packing", (1000, 3000), ["highs-simplex"]),
    ("quantile_regression", (20000, 100), ["piqp-sparse"]),
    ("cvar", (5000, 200), ["highs-ipm", "highs-hipo"]),
]
CLEARLY_SLOWER = 1.25
BLAS = ("syrk", "potrf", "potrs", "gemm", "trsm", "getrf", "getrs", "laswp")
REAL_PEERS = ["piqp-dense", "piqp-sparse", "highs-simplex", "highs-ipm", "clarabel"]
PATIENCE = 8  # on a real problem, a peer is stopped at this multiple of gpulp's time, or a second
SAMPLED = 2  # members of a batch that the peer solves


def speed(arguments: Namespace) -> None:
    def rows() -> Iterator[list[Any]]:
        for name, sizes, listed in PROBLEMS:
            own, *others = timed(family(name, *sizes), peers=listed, repeats=arguments.repeats)
            peer = min(others, key=best)
            ours, theirs = best(own), best(peer)
            yield [name, "{} x {}".format(*sizes), ours, peer["solver"], theirs, theirs / ours]

    table(["family", "size", "gpulp s", "peer", "peer s", "ratio"], rows())


def field(arguments: Namespace) -> None:
    """Every installed peer, each stopped when it is clearly slower than the first listed."""

    def rows() -> Iterator[list[Any]]:
        for name, sizes, (listed, *_) in PROBLEMS:
            problem = family(name, *sizes)
            seconds = best(timed(problem, peers=[listed])[-1])
            others = [peer for peer in peers.installed() if peer != listed]
            records = timed(problem, peers=others, time_limit=CLEARLY_SLOWER * seconds)[1:]
            close = [f"{r['solver']} {best(r):.3g}" for r in records if r["status"] == "optimal"]
            yield [name, "{} x {}".format(*sizes), listed, seconds, ", ".join(close)]

    table(["family", "size", "peer", "seconds", "others that finished"], rows())


def singles(arguments: Namespace) -> None:
    """Real problems. Where no peer has a verdict in its time, the ratio is a lower bound."""
    ratios = []

    def seconds(record: Any) -> float:
        return record["seconds_min"] if record["status"] in ("optimal", "infeasible") else np.inf

    def rows() -> Iterator[list[Any]]:
        for name, make in real.SINGLES.items():
            try:
                lp = make()
            except real.MissingData as missing:
                yield [name, missing]
                continue
            (own,) = timed(lp, repeats=2 * arguments.repeats)
            least, peer = max(PATIENCE * seconds(own), 1.0), "none finished"
            for other in REAL_PEERS[min(lp.shape) > 1000 :]:
                records = timed(lp, peers=[other], time_limit=least, repeats=arguments.repeats)
                own = min(own, records[0], key=seconds)
                least, peer = min((least, peer), (seconds(records[1]), other))
            ratios.append(least / seconds(own))
            yield [
                name,
                "{} x {}".format(*lp.shape),
                own["method"],
                seconds(own),
                peer,
                least,
                ratios[-1],
            ]

    table(["problem", "size", "method", "gpulp s", "peer", "peer s", "ratio"], rows())
    print(f"\nThe geometric mean of the ratios is {scipy.stats.gmean(ratios):.3g}.")


def _one_matrix(m: int, n: int, count: int, change: float | None) -> gpulp.Batch:
    """Standard form. With `change`, b and the dual slacks stay within that share of the first's."""
    rng = np.random.default_rng(0)
    A, x, y, slacks = (
        rng.standard_normal((m, n)),
        rng.random((count, n)),
        rng.standard_normal((count, m)),
        rng.random((count, n)),
    )
    b = x @ A.T
    if change is not None:
        b, slacks = (
            each[0] * rng.uniform(1 - change, 1 + change, each.shape) for each in (b, slacks)
        )
        y = y[0]
    return gpulp.Batch(y @ A + slacks, A, b, b)


def batches(arguments: Namespace) -> None:
    stack = [generators.standard_form(300, 1200, seed) for seed in range(12)]
    c, A, b = (np.array([getattr(lp, key) for lp in stack]) for key in ("c", "A", "row_lower"))
    named = {
        "12 stacked 300 x 1200": gpulp.Batch(c, A, b, b),
        "one A of 1000 x 4000, 32 unrelated members": _one_matrix(1000, 4000, 32, None),
        "one A of 500 x 2000, 256 members within 1%": _one_matrix(500, 2000, 256, 0.01),
    }

    def rows() -> Iterator[list[Any]]:
        for name, batch in named.items():
            solve = partial(gpulp.solve_batch, batch, threads=1)
            runs = [peers.PEERS["piqp-dense"].prepare(batch[k], 1e-8) for k in range(SAMPLED)]
            with threadpoolctl.threadpool_limits(1):
                ours, *theirs = least_times(arguments.repeats, solve, *runs)
                assert np.allclose(solve().objective[:SAMPLED], [run().objective for run in runs])
            yield [name, ours / len(batch), np.mean(theirs), np.mean(theirs) * len(batch) / ours]

    table(["batch", "gpulp s each", "PIQP s each", "ratio"], rows())


def _ceiling() -> float:
    """What this machine's second core gives just now: matrix products side by side, over one."""
    A = np.ones((1500, 1500))
    with threadpoolctl.threadpool_limits(1), ThreadPoolExecutor(2) as pool:
        one, two = (
            timeit.timeit(lambda k=k: list(pool.map(np.dot, [A] * k, [A] * k)), number=1)
            for k in (1, 2)
        )
    return 2 * one / two


def cores(arguments: Namespace) -> None:
    problems = [
        family("standard_form", 2000, 8000),
        family("standard_form", 500, 2000, batch_sizes=32),
    ]

    def rows() -> Iterator[list[Any]]:
        for problem in problems:
            runs = [
                [timed(problem, threads=count)[0] for count in (1, 2)]
                for _ in range(arguments.repeats)
            ]
            one, two = (min(map(best, column)) for column in zip(*runs, strict=True))
            yield [runs[0][0]["problem"], one, two, one / two, _ceiling()]

    table(["problem", "one core s", "two cores s", "ratio", "ratio for plain BLAS"], rows())


def growth(arguments: Namespace) -> None:
    """Once at each size. The last needs 3.5 GB."""

    def rows() -> Iterator[list[Any]]:
        for m in (2000, 6000):
            lp = generators.standard_form(m, 4 * m)
            tracemalloc.start()
            seconds = gpulp.solve(lp, threads=1).seconds
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield [f"{m} x {4 * m}", seconds, 1e9 * seconds / (4 * m**3), peak / lp.A.nbytes]

    table(["size", "seconds", "ns over m² n", "peak memory over A"], rows())


def ceilings(arguments: Namespace) -> None:
    """The splitting method's steps and normal matrix at 4000 x 16000, against plain BLAS."""
    length, width, steps = 16000, 4000, 10
    rng, backend = np.random.default_rng(0), CpuBackend()
    C, ones = rng.standard_normal((length, width)), np.ones(length)
    with threadpoolctl.threadpool_limits(1):
        lines = Lines(np.arange(length), ones, ones[:width], -1)
        reflection = backend.reflection(C, lines, np.float32, members=1)
        halves = [
            Half(*(np.zeros((1, *axes, count), np.float32) for axes in ((2,), (1,), (), ())))
            for count in (length, width)
        ]
        panel, gram = C[:768].astype(np.float32), np.zeros((width, width), np.float32)
        square = np.ones((2000, 2000), np.float32)
        split, stream, product, peak = least_times(
            arguments.repeats,
            lambda: backend.split(reflection, *halves, range(1, steps + 1)),
            lambda: C @ ones[:width],
            lambda: Strips(1).gram(panel, gram, accumulate=True),
            lambda: square @ square,
        )
    read = (steps + 1) * reflection.M.nbytes + steps * reflection.inverse.nbytes / 2
    rates = {
        "a step, in GB/s": (read / split, C.nbytes / stream),
        "the normal matrix, in float32 Gflop/s": (width * panel.size / product, 2 * 2000**3 / peak),
    }
    table(
        ["", "gpulp", "gemv or gemm", "share"],
        ([name, a / 1e9, b / 1e9, f"{a / b:.0%}"] for name, (a, b) in rates.items()),
    )


def inside(arguments: Namespace) -> None:
    def rows() -> Iterator[list[Any]]:
        for name, sizes, _ in PROBLEMS:
            lp, profile = getattr(generators, name)(*sizes), cProfile.Profile()
            tracemalloc.start()
            gpulp.solve(lp, threads=1)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            seconds = profile.runcall(gpulp.solve, lp, threads=1).seconds
            spent = pstats.Stats(profile).stats.items()
            own = [(name, times[2]) for (file, _, name), times in spent if "_backends" in file]
            shares = (
                sum(taken for name, taken in own if name in names) / seconds
                for names in (BLAS, ["sweep", "split"])
            )
            stored = (
                lp.A.nbytes if hasattr(lp.A, "nbytes") else lp.A.data.nbytes + lp.A.indices.nbytes
            )
            allowed = 2 * stored + 8 * min(sizes) ** 2
            yield [
                name,
                "{} x {}".format(*sizes),
                *(f"{share:.0%}" for share in shares),
                peak / 1e6,
                peak / allowed,
            ]

    table(["family", "size", "in BLAS", "in passes over A", "peak MB", "over 2 A + factor"], rows())


if __name__ == "__main__":
    main(__doc__, speed, singles, batches, cores, inside, growth, ceilings, field)
