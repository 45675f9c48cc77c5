"""Large dense problems against the other open solvers; two cores; memory; the share of BLAS."""

import cProfile
import pstats
import timeit
import tracemalloc
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import threadpoolctl

import gpulp
from common import best, family, main, table, timed
from gpulp import generators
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
    ("cvar", (5000, 200), ["highs-hipo"]),
]
CLEARLY_SLOWER = 1.25
BLAS = ("syrk", "potrf", "potrs", "gemm")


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


def inside(arguments: Namespace) -> None:
    def rows() -> Iterator[list[Any]]:
        for name, sizes, _ in PROBLEMS:
            lp, profile = getattr(generators, name)(*sizes), cProfile.Profile()
            tracemalloc.start()
            gpulp.solve(lp, threads=1)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            seconds = profile.runcall(gpulp.solve, lp, threads=1).seconds
            spent = pstats.Stats(profile).get_stats_profile().func_profiles
            shares = (
                sum(spent[f].tottime for f in names if f in spent) / seconds
                for names in (BLAS, ["sweep"])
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
    main(__doc__, speed, cores, inside, field)
