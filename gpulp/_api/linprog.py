"""A stand-in for `scipy.optimize.linprog`."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Array, at_home, moved_to, namespace, to_host
from .._data.linprog_form import inequality_count
from .._data.problem import Problem
from .._data.result import Progress, Result, Status
from .._driver.options import Options
from .._methods.protocol import Method
from .modelling import NO_BOUND, without_stand_ins
from .single import solve

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

VERTEX_METHODS = ("highs", "highs-ds", "highs-ipm", "revised simplex", "simplex")
SCIPY_METHODS = (*VERTEX_METHODS, "interior-point")
CODES = {Status.OPTIMAL: 0, Status.INFEASIBLE: 2, Status.UNBOUNDED: 3, Status.NUMERICAL_ERROR: 4}
STOPPED_EARLY = 1
RENAMED = {"maxiter": "max_iterations", "disp": "verbose"}
TOLERANCES = (
    "tol",
    "primal_feasibility_tolerance",
    "dual_feasibility_tolerance",
    "ipm_optimality_tolerance",
)
# These tune SciPy's own solvers, and do not change what the answer means.
WITHOUT_EFFECT = (
    *("presolve", "simplex_dual_edge_weight_strategy", "mip_rel_gap", "mip_max_nodes", "autoscale"),
    *("rr", "rr_method", "alpha0", "beta", "sparse", "lstsq", "sym_pos", "cholesky", "pc", "ip"),
    *("permc_spec", "bland", "maxupdate", "mast", "pivot", "_sparse_presolve"),
)


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str | Method = "auto",
    callback: Callable[[Any], object] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> "OptimizeResult":
    """Minimise `c·x` subject to `A_ub x <= b_ub`, `A_eq x = b_eq` and the bounds, as SciPy does.

    SciPy's method names mean `auto`, and all but `interior-point` then end at a vertex. By default,
    where the optimum is not unique, x lies inside the optimal face. `options` takes SciPy's options
    and those of `solve`; the least of the tolerances given is used. A bound or `b_ub` of 1e20 or
    more is none.
    Ctrl-C raises KeyboardInterrupt.
    """
    if integrality is not None and np.any(to_host(integrality)):
        raise ValueError(
            "integrality asks for integer variables; gpulp solves linear programs only"
        )
    lp = Problem.from_linprog(c, A_ub, b_ub, A_eq, b_eq, bounds)
    split, settings = inequality_count(b_ub), _settings(options or {})
    if isinstance(method, str):
        settings.setdefault("crossover", method.lower() in VERTEX_METHODS)
        method = "auto" if method.lower() in SCIPY_METHODS else method.lower()
    settings = {"on_interrupt": "raise"} | settings | {"method": method, "start": x0}
    if callback is not None:
        if not callable(callback):
            raise ValueError(f"callback is {callback!r}; it must be a function")
        settings["callback"] = lambda progress: callback(_intermediate(lp, split, progress))
    with at_home(*vars(lp).values()):
        result = solve(without_stand_ins(lp), **settings)
        final = _final(lp, split, result)
        if callback is not None and result.basis is not None:  # crossover has moved x
            callback(_record(**final, phase=2, complete=True))
        return final


def _settings(options: Mapping[str, Any]) -> dict[str, Any]:
    given = {
        RENAMED.get(k, k): v
        for k, v in options.items()
        if k not in WITHOUT_EFFECT and v is not None
    }
    if isinstance(limit := given.get("max_iterations"), float) and limit.is_integer():
        given["max_iterations"] = int(limit)
    tolerances = [Options(tol=given.pop(key)).tol for key in TOLERANCES if key in given]
    Options.named(given)
    return given | ({"tol": min(tolerances)} if tolerances else {})


def _record(**fields: Any) -> "OptimizeResult":
    from scipy.optimize import OptimizeResult  # slow to import

    return OptimizeResult(fields)


def _residuals(lp: Problem, split: int, x: Array) -> dict[str, Array]:
    xp = namespace(x)
    rest = moved_to(xp, lp.row_upper) - moved_to(xp, lp.A @ moved_to(namespace(lp.A), x))
    return {"slack": rest[:split], "con": rest[split:]}


def _intermediate(lp: Problem, split: int, progress: Progress) -> "OptimizeResult":
    x, state = (
        progress.x,
        {"success": False, "status": 0, "phase": 2, "message": "", "complete": False},
    )
    return _record(
        x=x, fun=progress.objective, nit=progress.iteration, **state, **_residuals(lp, split, x)
    )


def _final(lp: Problem, split: int, result: Result) -> "OptimizeResult":
    code = CODES.get(result.status, STOPPED_EARLY)
    fields: dict[str, Any] = dict.fromkeys(("x", "fun", "slack", "con"))
    parts: dict[str, tuple[Any, Any]] = dict.fromkeys(
        ("ineqlin", "eqlin", "lower", "upper"), (None, None)
    )
    if result.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        x, y, d, xp = result.x, result.y, result.reduced_costs, namespace(result.x)
        lower, upper = moved_to(xp, lp.lower), moved_to(xp, lp.upper)
        fields = {"x": x, "fun": result.objective, **_residuals(lp, split, x)}
        parts = {
            "ineqlin": (fields["slack"], y[:split]),
            "eqlin": (fields["con"], y[split:]),
            "lower": (x - lower, xp.maximum(d, 0) * (lower > -NO_BOUND)),
            "upper": (upper - x, xp.minimum(d, 0) * (upper < NO_BOUND)),
        }
    return _record(
        **fields,
        **{key: _record(residual=rest, marginals=rates) for key, (rest, rates) in parts.items()},
        status=code,
        success=code == 0,
        message=result.message,
        nit=result.iterations,
        crossover_nit=0 if result.basis is None else result.basis.pivots,
    )
