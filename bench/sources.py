"""Every method on one footing, and the tools that come from the same sources."""

import tracemalloc
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
import threadpoolctl

import gpulp
import real_problems as real
from common import least_times, main, table
from gpulp._methods.named import METHODS


def _transport(size: int, rng: np.random.Generator) -> gpulp.Problem:
    kron, eye, ones = scipy.sparse.kron, scipy.sparse.eye_array(size), np.ones((1, size))
    A = scipy.sparse.vstack([kron(eye, ones), kron(ones, eye)], format="csr")
    b = rng.dirichlet(np.ones(size), 2).ravel()
    return gpulp.Problem(rng.random(size * size), A, b, b)


def every_method(arguments: Namespace) -> None:
    problems = gpulp.generators.inequality_form(150, 50), _transport(8, np.random.default_rng(0))

    def cells(method: str, lp: gpulp.Problem) -> list[Any]:
        solve = partial(gpulp.solve, lp, method, threads=1)
        if method == "network" and lp is problems[0]:
            return ["", ""]
        result = solve()
        assert (result.status, result.method) == ("optimal", method), result.message
        return [result.iterations, 1e3 * least_times(arguments.repeats, solve)[0]]

    rows = (
        [method, *cells(method, problems[0]), *cells(method, problems[1])] for method in METHODS
    )
    table(["method", "150 x 50: iterations", "ms", "transport: iterations", "ms"], rows)


def transport(arguments: Namespace) -> None:
    """Against a loop over POT's `emd2`, which is given the cost matrix and checks nothing."""
    import ot

    one = _transport(500, np.random.default_rng(0))
    batches = {
        "100 pairs of digits, 64 x 64": real.transport(100),
        "500 x 500": gpulp.Batch(**vars(one)),
    }

    def rows() -> Iterator[list[Any]]:
        for name, batch in batches.items():
            size = batch.shape[0] // 2
            costs, sides = (
                batch.c.reshape(size, size).copy(),
                batch.row_lower.reshape(-1, 2, size).copy(),
            )

            def theirs(costs: Any = costs, sides: Any = sides) -> list[float]:
                return [ot.emd2(a, b, costs) for a, b in sides]

            ours = partial(gpulp.solve_batch, batch, threads=1)
            np.testing.assert_allclose(ours().objective, theirs(), rtol=1e-7)
            seconds = least_times(5 * arguments.repeats, ours, theirs)
            yield [name, *seconds, seconds[0] / seconds[1]]

    with threadpoolctl.threadpool_limits(1):
        table(["transport", "gpulp s", "POT s", "gpulp over POT"], rows())


def row_generation(arguments: Namespace) -> None:
    lp = gpulp.generators.minimax_fit(10**6, 20)
    generated = partial(gpulp.decomposition.generate_rows, lp, threads=1)
    direct = partial(gpulp.solve, lp, threads=1)
    with threadpoolctl.threadpool_limits(1):
        (result, part), expected = generated(), direct()
        np.testing.assert_allclose(result.objective, expected.objective, rtol=1e-7)
        seconds = least_times(arguments.repeats, generated, direct)
    header = ["minimax fit", "rows used", "row generation s", "direct s", "ratio"]
    table(header, [["1,000,000 x 20", part.shape[0], *seconds, seconds[1] / seconds[0]]])


def no_factor(arguments: Namespace) -> None:
    """A random sparse packing problem. No ordering keeps such a matrix's factor sparse."""
    m, n = 200_000, 400_000
    rng = np.random.default_rng(0)
    places = rng.integers(0, m, 4 * n), np.repeat(np.arange(n), 4)
    A = scipy.sparse.csr_array((rng.random(4 * n), places), shape=(m, n))
    lp = gpulp.Problem(rng.random(n), A, row_upper=1, upper=1, maximize=True)
    tracemalloc.start()
    result = gpulp.solve(lp, "pdhg", max_iterations=30, threads=1)
    peak, (primal, _, gap) = tracemalloc.get_traced_memory()[1] / 1e6, result.residuals
    header = ["pdhg, 30 iterations", "seconds", "peak MB", "gap", "worst row"]
    table(header, [[f"{m} x {n}", result.seconds, peak, gap, primal]])


if __name__ == "__main__":
    main(__doc__, every_method, transport, row_generation, no_factor)
