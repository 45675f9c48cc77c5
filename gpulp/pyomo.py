"""gpulp as a solver for Pyomo. Importing this registers it: `SolverFactory("gpulp")`."""

import datetime
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import (
    InfeasibleConstraintException,
    InvalidConstraintError,
    InvalidExpressionError,
)
from pyomo.common.tee import TeeStream
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.core import Constraint, SOSConstraint, maximize
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import (
    BoundType,
    LinearStandardFormCompiler,
    StandardFormFormat,
)

from ._api.modelling import refusal, solve_model
from ._data.problem import Problem
from ._data.result import Result, Status
from ._driver.options import Options
from ._version import __version__

__all__ = ["GPULP"]

_CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
    Status.NUMERICAL_ERROR: TerminationCondition.error,
}


class GPULP(SolverBase):  # type: ignore[misc]
    """Takes Pyomo's `tee`, `time_limit` and `threads`; `solver_options` are `gpulp.solve`'s.

    `results.extra_info.result` is gpulp's `Result`.
    """

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, __version__.split(".")[:3]))

    def solve(self, model: Any, **settings: Any) -> Any:
        config, results = self.config(value=settings, preserve_implicit=True), Results()
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config = config
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        started = time.perf_counter()
        StaleFlagManager.mark_all_as_stale()
        try:
            _solve_into(results, model, config)
        except InfeasibleConstraintException as error:  # a row with no variables left
            results.termination_condition = TerminationCondition.provenInfeasible
            results.solution_loader = NoSolutionSolutionLoader(model, str(error))
        results.timing_info.wall_time = time.perf_counter() - started
        self._deliver(results, config)
        return results

    def _deliver(self, results: Any, config: Any) -> None:
        if results.solution_status == SolutionStatus.optimal:
            if config.load_solutions:
                results.solution_loader.load_solution()
        elif config.raise_exception_on_nonoptimal_result:
            raise util.NoOptimalSolutionError()
        elif config.load_solutions:
            raise util.NoFeasibleSolutionError()


class _Legacy(LegacySolverWrapper, GPULP):  # type: ignore[misc]
    """Like Pyomo's older solvers, it reports a model with no optimum, and does not raise."""

    def _deliver(self, results: Any, config: Any) -> None:
        if results.solution_status == SolutionStatus.optimal:
            super()._deliver(results, config)

    def _solution_handler(self, load_solutions: bool, model: Any, results: Any, *rest: Any) -> Any:
        """The wrapper would load a solution that is not there, and has no switch for that."""
        is_solved = results.solution_status == SolutionStatus.optimal
        return super()._solution_handler(load_solutions and is_solved, model, results, *rest)


SolverFactory.register("gpulp", doc="The gpulp solver for linear programs")(GPULP, _Legacy)


def _solve_into(results: Any, model: Any, config: Any) -> None:
    form = None
    with suppress(InfeasibleConstraintException):
        form = _compiled(model)
    if form is None or not abs(form.A).sum(axis=1).all():  # a row of constants may miss by rounding
        with _without_constant_rows(model, config.solver_options.value().get("tol", Options.tol)):
            form = _compiled(model)
    options = {"verbose": bool(config.tee), "time_limit": config.time_limit}
    options |= {"threads": config.threads or None} | config.solver_options.value()
    if config.tee:
        with TeeStream(*config.tee) as log, redirect_stdout(log.STDOUT):
            result = solve_model(_problem(form), options)
    else:
        result = solve_model(_problem(form), options)
    results.termination_condition = _CONDITIONS[result.status]
    results.extra_info.result = result
    results.solution_loader = NoSolutionSolutionLoader(model, result.message)
    if result.status == Status.OPTIMAL:
        results.solution_status = SolutionStatus.optimal
        results.incumbent_objective = results.objective_bound = result.objective
        results.solution_loader = _Loader(model, form, result)


@contextmanager
def _without_constant_rows(model: Any, tol: float) -> Iterator[None]:
    """Those that hold within tol are switched off meanwhile."""
    holding = []
    for row in model.component_data_objects(Constraint, active=True):
        body = generate_standard_repn(row.body)
        if body.is_linear() and not any(body.linear_coefs):
            lower, upper = (
                -math.inf if row.lb is None else row.lb,
                math.inf if row.ub is None else row.ub,
            )
            allowed = tol * (1 + abs(body.constant))
            holding += [row] * (lower - allowed <= body.constant <= upper + allowed)
    try:
        for row in holding:
            row.deactivate()
        yield
    finally:
        for row in holding:
            row.activate()


def _compiled(model: Any) -> Any:
    def refused(feature: str) -> Exception:
        return util.IncompatibleModelError(refusal(feature))

    for constraint in model.component_objects(SOSConstraint, active=True):
        raise refused(f"SOS constraints, such as {constraint.name}")
    try:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None
        )
    except (InvalidConstraintError, InvalidExpressionError) as error:
        raise refused(f"quadratic or other nonlinear terms ({error})") from None
    if len(form.objectives) > 1:
        raise refused("several active objectives")
    for variable in form.columns:
        if not variable.is_continuous():
            raise refused(f"integer variables, such as {variable.name}")
    return form


def _problem(form: Any) -> Problem:
    """A constraint with two sides is two rows. A model with no variables gets a fixed one."""
    kinds, sides = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, float)
    bounds = [variable.bounds for variable in form.columns] or [(0, 0)]
    has_costs = form.objectives and form.columns
    return Problem(
        form.c.toarray()[0] if has_costs else np.zeros(len(bounds)),
        form.A if form.columns else np.zeros((len(sides), 1)),
        row_lower=np.where(kinds == BoundType.UPPER, -math.inf, sides),
        row_upper=np.where(kinds == BoundType.LOWER, math.inf, sides),
        lower=[-math.inf if lower is None else lower for lower, _ in bounds],
        upper=[math.inf if upper is None else upper for _, upper in bounds],
        maximize=any(objective.sense == maximize for objective in form.objectives),
        offset=sum(form.c_offset),
    )


class _Loader(SolutionLoader):  # type: ignore[misc]
    def __init__(self, model: Any, form: Any, result: Result) -> None:
        self._pyomo_model, self._form, self._result = model, form, result

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Any = None) -> Any:
        return self._by_variable(self._result.x, vars_to_load)

    def get_reduced_costs(self, vars_to_load: Any = None) -> Any:
        return self._by_variable(self._result.reduced_costs, vars_to_load)

    def get_duals(self, cons_to_load: Any = None) -> dict[Any, float]:
        """A constraint that the compiler left out, since it cannot bind, has a dual of zero."""
        rows = self._pyomo_model.component_data_objects(Constraint, active=True)
        duals = dict.fromkeys(rows, 0.0)
        for row, price in zip(self._form.rows, self._result.y.tolist(), strict=True):
            duals[row.constraint] = duals.get(row.constraint, 0.0) + price
        return duals if cons_to_load is None else {c: duals.get(c, 0.0) for c in cons_to_load}

    def _by_variable(self, values: Any, wanted: Any) -> Any:
        known = ComponentMap(zip(self._form.columns, values.tolist(), strict=False))
        return (
            known if wanted is None else ComponentMap((v, known[v]) for v in wanted if v in known)
        )
