"""gpulp as a solver for linopy: `gpulp.linopy.solve(model)` in place of `model.solve()`."""

from typing import Any

import numpy as np
from linopy import constants

from ._api.modelling import refusal, solve_model
from ._arrays import Array
from ._data.problem import Problem
from ._data.result import Status

__all__ = ["solve"]

# linopy takes a stop at a limit for "ok", and would then show values that may not be feasible.
_ENDINGS = {
    Status.OPTIMAL: ("ok", "optimal"),
    Status.INFEASIBLE: ("warning", "infeasible"),
    Status.UNBOUNDED: ("warning", "unbounded"),
    Status.ITERATION_LIMIT: ("warning", "iteration_limit"),
    Status.TIME_LIMIT: ("warning", "time_limit"),
    Status.INTERRUPTED: ("aborted", "user_interrupt"),
    Status.NUMERICAL_ERROR: ("error", "internal_solver_error"),
}


def solve(model: Any, **options: Any) -> tuple[str, str]:
    """Solve a linopy model with the options of `gpulp.solve`, and store its solution and duals.

    Returns the status and the termination condition, as `model.solve` does.

    Raises:
        ValueError: The model is not a linear program.
    """
    _require_linear(model)
    model.reset_solution()
    matrices = model.matrices
    lp = Problem(
        matrices.c,
        matrices.A,
        row_lower=np.where(matrices.sense == "<", -np.inf, matrices.b),
        row_upper=np.where(matrices.sense == ">", np.inf, matrices.b),
        lower=matrices.lb,
        upper=matrices.ub,
        maximize=model.sense == "max",
    )
    result = solve_model(lp, options)
    solution = constants.Solution()
    if result.status == Status.OPTIMAL:
        x = _by_label(result.x, matrices.vlabels, model.variables)
        y = _by_label(result.y, matrices.clabels, model.constraints)
        solution = constants.Solution(x, y, result.objective)
    status = constants.Status.process(*_ENDINGS[result.status])
    return model.assign_result(constants.Result(status, solution, result, "gpulp"))


def _require_linear(model: Any) -> None:
    names = {
        "integer variables": [*model.binaries, *model.integers],
        "semi-continuous variables": [*model.semi_continuous],
        "SOS constraints": [*model.variables.sos],
        "indicator constraints": [k for k, c in model.constraints.items() if c.is_indicator],
    }
    for feature, found in names.items():
        if found:
            raise ValueError(refusal(f"{feature}, such as {found[0]}"))
    if model.is_quadratic:
        raise ValueError(refusal("a quadratic objective"))


def _by_label(values: Array, labels: Array, groups: Any) -> Array:
    """NaN for the labels that are masked out."""
    found = np.full(max((group.range[1] for _, group in groups.items()), default=0), np.nan)
    found[labels] = values
    return found
