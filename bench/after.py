"""Crossover, warm starts, block structure and CVXPY."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import gpulp
from common import best, family, known_answers, least_times, main, table, timed
from gpulp import generators

MOST_ROWS = 2500
CHANGE = 1e-3  # the standard deviation of the relative change in each cost and right-hand side


def crossover(arguments: Namespace) -> None:
    lp = generators.standard_form(1000, 4000)
    runs = [
        [best(timed(lp, crossover=wanted)[0]) for wanted in (False, True)]
        for _ in range(arguments.repeats)
    ]
    without, with_it = np.min(runs, axis=0)
    table(
        ["problem", "without s", "with crossover s", "added"],
        [[lp.name, without, with_it, f"{with_it / without - 1:.0%}"]],
    )
    if arguments.corpus:
        files = [
            e["file"]
            for e in known_answers(arguments.corpus, "netlib")
            if int(e["rows"]) <= MOST_ROWS
        ]
        bases = [
            gpulp.solve(gpulp.read(arguments.corpus / file), crossover=True).basis for file in files
        ]
        print(f"\nA checked vertex on {sum(map(bool, bases))} of {len(files)} Netlib problems")


def _changed(lp: gpulp.Problem, what: str) -> gpulp.Problem:
    rng = np.random.default_rng(0)
    costs, sides = (
        1 + CHANGE * (key in what) * rng.standard_normal(size)
        for key, size in zip("cb", lp.shape[::-1], strict=True)
    )
    moved = {
        "c": lp.c * costs,
        "row_lower": lp.row_lower * sides,
        "row_upper": lp.row_upper * sides,
    }
    return gpulp.Problem(**(vars(lp) | moved))


def _iterations(lp: gpulp.Problem, **options: Any) -> int:
    result = gpulp.solve(lp, threads=1, **options)
    assert result.status == "optimal"
    return result.iterations


def warm(arguments: Namespace) -> None:
    g = generators
    problems = [
        *(g.standard_form(500, 2000), g.inequality_form(5000, 250), g.zero_sum_game(500, 500)),
        *(g.basis_pursuit(300, 2400), g.packing(500, 1500), g.quantile_regression(5000, 50)),
        *(g.cvar(2000, 100), g.minimax_fit(2000, 50)),
    ]

    def rows() -> Iterator[list[Any]]:
        for lp in problems:
            old = gpulp.solve(lp)
            changed = [_changed(lp, what) for what in ("c", "b", "bc")]
            ways: list[dict[str, Any]] = [{"start": old}, {}, {"method": "primal-dual"}]
            calls = [partial(_iterations, each, **way) for each in changed for way in ways]
            warm, *colds = least_times(arguments.repeats, *calls).reshape(-1, 3).sum(axis=0)
            counts = (_iterations(each, start=old) for each in changed)
            yield [lp.name, *counts, *(f"{warm / cold:.0%}" for cold in colds)]

    table(
        [
            "iterations after new",
            "costs",
            "sides",
            "both",
            "time over cold",
            "over cold primal-dual",
        ],
        rows(),
    )


def blocks(arguments: Namespace) -> None:
    lp = generators.mangasarian(200, 400, blocks=10, links=10)

    def solve(structure: str) -> None:
        assert gpulp.solve(lp, "ye-kojima", threads=1, structure=structure).status == "optimal"

    calls = {f"ye-kojima, {name}": partial(solve, name) for name in ("auto", "dense", "sparse")}
    seconds = dict(zip(calls, least_times(arguments.repeats, *calls.values()), strict=True))
    peers = ["piqp-sparse", "highs-simplex", "highs-hipo", "clarabel"]
    seconds |= {
        record["solver"]: best(record)
        for record in timed(lp, peers=peers, time_limit=arguments.limit)
    }
    first = next(iter(seconds.values()))
    table(
        [lp.name, "seconds", "over the first"],
        ([name, s, s / first] for name, s in seconds.items()),
    )


def scenarios(arguments: Namespace) -> None:
    def rows() -> Iterator[list[Any]]:
        for count in (25, 100, 400):
            (record,) = timed(family("two_stage", count, 40, 80), repeats=arguments.repeats)
            yield [count, best(record), int(record["iterations"]), 1e3 * best(record) / count]

    table(["scenarios of 40 x 80", "seconds", "iterations", "ms each"], rows())


def cvxpy(arguments: Namespace) -> None:
    import cvxpy as cp
    import threadpoolctl

    rng, w = np.random.default_rng(0), cp.Variable(50)
    X = rng.standard_normal((5000, 50))
    problem = cp.Problem(
        cp.Minimize(cp.norm1(X @ w - X @ rng.standard_normal(50) - rng.laplace(size=5000)))
    )
    seconds, values = {}, []
    for solver in [gpulp.cvxpy.GPULP(threads=1), None] * arguments.repeats:
        with threadpoolctl.threadpool_limits(1):
            values.append(problem.solve(solver=solver, warm_start=False))
        stats = problem.solver_stats
        seconds[stats.solver_name] = min(stats.solve_time, seconds.get(stats.solver_name, np.inf))
    assert np.allclose(values, values[0], rtol=1e-6)
    table(
        ["L1 regression, 5000 x 50", "solver s", "over gpulp"],
        ([name, s, s / seconds["GPULP"]] for name, s in seconds.items()),
    )


if __name__ == "__main__":
    main(__doc__, crossover, warm, blocks, scenarios, cvxpy)
