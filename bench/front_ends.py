"""gpulp under other libraries, against what they use by default."""

import argparse
import time
from typing import Any
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import gpulp
from common import least_times, main, table


def quantile(arguments: argparse.Namespace) -> None:
    """scikit-learn's `QuantileRegressor`, with `linprog` swapped. HiGHS takes minutes."""
    from sklearn.linear_model import QuantileRegressor, _quantile

    rng = np.random.default_rng(0)
    X = rng.standard_normal((20000, 100))
    y = X[:, :20] @ rng.standard_normal(20) + rng.standard_t(3, len(X))

    def fit(solver: str) -> tuple[float, Any]:
        started = time.perf_counter()
        fitted = QuantileRegressor(alpha=0.01, solver=solver).fit(X, y)
        return time.perf_counter() - started, fitted.coef_

    def rows() -> Any:
        with mock.patch.object(_quantile, "linprog", gpulp.linprog):
            ours, coefficients = min(
                (fit("highs") for _ in range(arguments.repeats)), key=lambda run: run[0]
            )
        yield "gpulp", ours, 1.0, np.count_nonzero(coefficients)
        for solver in ("highs-ipm", "highs"):
            theirs, expected = fit(solver)
            np.testing.assert_allclose(coefficients, expected, atol=1e-6)
            yield solver, theirs, theirs / ours, np.count_nonzero(expected)

    with threadpool_limits(1):
        table(["QuantileRegressor, 20000 x 100", "seconds", "time ÷ gpulp's", "features"], rows())


def layer(arguments: argparse.Namespace) -> None:
    """Forward and backward through x, for 256 problems that share A. Needs `.[bench-torch]`."""
    import cvxpy
    import torch
    from cvxpylayers.torch import CvxpyLayer

    count, m, n = 256, 50, 150
    rng = np.random.default_rng(0)
    A = rng.standard_normal((m, n))
    b = torch.tensor(rng.uniform(size=(count, n)) @ A.T, requires_grad=True)
    c = rng.standard_normal((count, m)) @ A + rng.uniform(size=(count, n))
    c = torch.tensor(c, requires_grad=True)
    x, costs, sides = cvxpy.Variable(n), cvxpy.Parameter(n), cvxpy.Parameter(m)
    problem = cvxpy.Problem(cvxpy.Minimize(costs @ x), [A @ x == sides, x >= 0])
    peer = CvxpyLayer(problem, [costs, sides], [x])
    forwards = {
        "gpulp, smoothing=0.01": lambda: gpulp.torch.solve(c, A, b, b, smoothing=0.01).x,
        "gpulp, exact": lambda: gpulp.torch.solve(c, A, b, b).x,
        "cvxpylayers, SCS": lambda: peer(c, b)[0],
        "cvxpylayers, Clarabel": lambda: peer(c, b, solver_args={"solve_method": "Clarabel"})[0],
    }
    ours, theirs = ((c * forwards[key]()).sum(1) for key in ("gpulp, exact", "cvxpylayers, SCS"))
    torch.testing.assert_close(ours, theirs, rtol=1e-2, atol=1e-2)
    passes = [lambda f=forward: f().square().sum().backward() for forward in forwards.values()]
    seconds = least_times(arguments.repeats, *passes)
    rows = zip(forwards, seconds, seconds / seconds[0], strict=True)
    table(["256 of 50 x 150, all cores", "seconds", "time ÷ the first row's"], rows)


if __name__ == "__main__":
    main(__doc__, quantile, layer)
