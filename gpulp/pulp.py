"""gpulp as a solver for PuLP 3 and 4: `model.solve(GPULP())`."""

import math
import time
from typing import Any

import pulp
import scipy.sparse

from ._api.modelling import refusal, solve_model
from ._data.problem import Problem
from ._data.result import Result, Status

__all__ = ["GPULP"]

_IS_VERSION_4 = hasattr(pulp.LpSolver, "buildStats")
# What PuLP's other solvers take, for their files and for integer models.
_WITHOUT_EFFECT = "gapAbs", "gapRel", "keepFiles", "maxNodes", "presolve", "warmStart"
# Version 3 has only the verdicts, and calls the rest "Not Solved".
_STATUS_NAMES = {
    Status.OPTIMAL: "Optimal",
    Status.INFEASIBLE: "Infeasible",
    Status.UNBOUNDED: "Unbounded",
    Status.ITERATION_LIMIT: "IterationLimit",
    Status.TIME_LIMIT: "TimeLimit",
    Status.INTERRUPTED: "Interrupted",
    Status.NUMERICAL_ERROR: "NumericalError",
}


class GPULP(pulp.LpSolver):  # type: ignore[misc]
    """Takes PuLP's `msg` and `timeLimit`, and the options of `gpulp.solve`.

    A model with integer variables is refused, unless `mip=False` asks for its relaxation. After a
    solve, `model.solverModel` is gpulp's `Result`.
    """

    name = "GPULP"

    def __init__(
        self, mip: bool = True, msg: bool = False, timeLimit: float | None = None, **options: Any
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit)
        self.optionsDict = {k: v for k, v in options.items() if k not in _WITHOUT_EFFECT}

    def available(self) -> bool:
        return True

    def copy(self) -> "GPULP":
        return type(self)(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any, **options: Any) -> Any:
        started = time.time(), time.process_time()
        variables = lp.exported_variables() if _IS_VERSION_4 else lp.variables()
        constraints = lp.constraints() if callable(lp.constraints) else [*lp.constraints.values()]
        self._require_linear(lp, variables)
        problem = _problem(lp, variables, constraints)
        own = {"verbose": bool(self.msg), "time_limit": self.timeLimit}
        lp.solverModel = result = solve_model(problem, own | self.optionsDict | options)
        _assign(problem, result, variables, constraints)
        name = _STATUS_NAMES[result.status]
        if _IS_VERSION_4:
            has_solution = result.status == Status.OPTIMAL
            return self.buildStats(lp, pulp.LpSolveStatus[name], has_solution, start=started)
        lp.assignStatus(getattr(pulp, f"LpStatus{name}", pulp.LpStatusNotSolved))
        return lp.status

    def _require_linear(self, lp: Any, variables: list[Any]) -> None:
        integer = next((v for v in variables if v.cat != pulp.LpContinuous), None)
        if self.mip and integer is not None:
            cause = refusal(f"integer variables, such as {integer.name}")
            raise pulp.PulpSolverError(f"{cause}; GPULP(mip=False) solves the relaxation")
        if self.mip and (getattr(lp, "sos1", None) or getattr(lp, "sos2", None)):
            raise pulp.PulpSolverError(refusal("SOS constraints"))


def _problem(lp: Any, variables: list[Any], constraints: list[Any]) -> Problem:
    columns = {variable.name: j for j, variable in enumerate(variables)}
    if len(columns) < len(variables):
        repeated = next(v.name for j, v in enumerate(variables) if columns[v.name] != j)
        raise pulp.PulpSolverError(f"two variables are named {repeated}")

    def rows(expressions: list[Any]) -> Any:
        starts, indices, values = [0], [], []
        for expression in expressions:
            for variable, value in expression.items():
                indices.append(columns[variable.name])
                values.append(value)
            starts.append(len(values))
        shape = len(expressions), len(columns)
        return scipy.sparse.csr_array((values, indices, starts), shape, dtype=float)

    return Problem(
        rows([lp.objective]).toarray()[0],
        rows(constraints),
        row_lower=[_or(constraint.getLb(), -math.inf) for constraint in constraints],
        row_upper=[_or(constraint.getUb(), math.inf) for constraint in constraints],
        lower=[_or(variable.lowBound, -math.inf) for variable in variables],
        upper=[_or(variable.upBound, math.inf) for variable in variables],
        maximize=lp.sense == pulp.LpMaximize,
        offset=lp.objective.constant,
        column_names=columns,
    )


def _or(bound: float | None, default: float) -> float:
    return default if bound is None else bound


def _assign(problem: Problem, result: Result, variables: list[Any], constraints: list[Any]) -> None:
    """With no optimum, an earlier solve's values must not stay. A slack is as CBC gives it."""

    def known(values: Any) -> list[float | None]:
        return values.tolist() if result.status == Status.OPTIMAL else [None] * len(values)

    activities = known(problem.A @ result.x)
    for variable, value, cost in zip(
        variables, known(result.x), known(result.reduced_costs), strict=True
    ):
        variable.varValue, variable.dj = value, cost
    for constraint, price, activity in zip(constraints, known(result.y), activities, strict=True):
        constraint.pi = price
        constraint.slack = None if activity is None else -constraint.constant - activity
