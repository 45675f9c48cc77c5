"""gpulp as a solver for CVXPY: `problem.solve(solver=GPULP())`."""

from typing import Any, ClassVar

import numpy as np
from cvxpy import settings
from cvxpy.constraints import NonNeg, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from ._api.modelling import refusal
from ._api.single import solve
from ._data.problem import Problem
from ._data.result import Result, Status
from ._driver.options import Options

__all__ = ["GPULP"]

_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    **dict.fromkeys(
        (Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.INTERRUPTED), settings.USER_LIMIT
    ),
}


class GPULP(ConicSolver):  # type: ignore[misc]
    """Takes the options of `gpulp.solve`, here or in `problem.solve`.

    `problem.solver_stats.extra_stats` is gpulp's `Result`. With CVXPY's `warm_start`, which is on
    by default, a problem whose parameters changed starts from its last answer. If the problem is
    infeasible, the constraints' `dual_value` hold a Farkas vector.
    """

    MIP_CAPABLE = False
    BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS: ClassVar[list[type]] = [Zero, NonNeg]

    def __init__(self, **options: Any) -> None:
        super().__init__()
        Options.named(options)
        self._options = options

    def name(self) -> str:
        return "GPULP"

    def import_solver(self) -> None:
        """It is imported already."""

    def can_solve(self, problem_form: Any) -> bool:
        """CVXPY's own refusal would name no cause. Older versions do not ask this."""
        if problem_form.is_mixed_integer():
            raise SolverError(refusal("integer variables"))
        if not super().can_solve(problem_form):
            raise SolverError(refusal("quadratic or other nonlinear terms"))
        return True

    def cite(self, data: Any) -> str:
        return "@misc{gpulp, title = {gpulp: an interior-point solver for linear programs}}"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: Any = None,
    ) -> Result:
        """CVXPY's rows are `A x = b`, then `A x <= b`."""
        b, program = data[settings.B], data[settings.PARAM_PROB]
        # Older versions of CVXPY leave the bounds in the program.
        lower = data.get("lower_bounds", program.lower_bounds)
        upper = data.get("upper_bounds", program.upper_bounds)
        row_lower = np.where(np.arange(len(b)) < data[self.DIMS].zero, b, -np.inf)
        lp = Problem(data[settings.C], data[settings.A], row_lower, b, lower, upper)
        options = {"verbose": bool(verbose)} | self._options | solver_opts
        options.pop("use_quad_obj", None)  # CVXPY's own
        cache = {} if solver_cache is None else solver_cache
        last = cache.get(self.name())
        if (
            warm_start
            and last
            and last.status == Status.OPTIMAL
            and (len(last.y), len(last.x)) == lp.shape
        ):
            options.setdefault("start", last)
        cache[self.name()] = solve(lp, **vars(Options.named(options)))
        return cache[self.name()]

    def invert(self, result: Result, inverse_data: Any) -> Any:
        equalities = inverse_data[self.DIMS].zero
        found = {
            "status": _STATUSES.get(result.status, settings.SOLVER_ERROR),
            "value": result.objective,
            "primal": result.x,
            "eq_dual": -result.y[:equalities],
            "ineq_dual": -result.y[equalities:],
        }
        solution = super().invert(found, inverse_data)
        if result.status == Status.INFEASIBLE and result.certificate is not None:
            rows = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            extract = utilities.extract_dual_value
            solution.dual_vars = utilities.get_dual_values(-result.certificate, extract, rows)
        solution.attr |= {
            settings.SOLVE_TIME: result.seconds,
            settings.NUM_ITERS: result.iterations,
            settings.EXTRA_STATS: result,
        }
        return solution
