"""PuLP, Pyomo and linopy: the same random problems through each, against HiGHS."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.optimize

import gpulp
from helpers import assert_optimal, dense, random_problem, reference


def finite(bound):
    return float(bound) if math.isfinite(bound) else None


def sides(lp):
    """Each side of each row, as (row, relation, value)."""
    for i, (lower, upper) in enumerate(zip(lp.row_lower, lp.row_upper, strict=True)):
        found = [("=", lower)] if lower == upper else [(">=", lower), ("<=", upper)]
        yield from ((i, sign, float(value)) for sign, value in found if math.isfinite(value))


def related(expression, sign, value):
    if sign == "=":
        return expression == value
    return expression <= value if sign == "<=" else expression >= value


def combined(coefficients, variables):
    return sum(float(a) * x for a, x in zip(coefficients, variables, strict=True))


def answer(lp, objective, x, duals, reduced_costs=None):
    """As gpulp's `Result` would have it."""
    y = np.bincount([i for i, _, _ in sides(lp)], duals, lp.shape[0])
    d = lp.c - y @ lp.A if reduced_costs is None else np.array(reduced_costs)
    fields = {"objective": objective, "x": np.array(x), "y": y, "reduced_costs": d}
    return SimpleNamespace(status="optimal", message="", **fields)


def pulp_model(lp, category="Continuous"):
    pulp = pytest.importorskip("pulp")
    model = pulp.LpProblem("model", pulp.LpMaximize if lp.maximize else pulp.LpMinimize)
    add = getattr(model, "add_variable", pulp.LpVariable)
    bounds = enumerate(zip(lp.lower, lp.upper, strict=True))
    x = [add(f"x{j}", finite(lower), finite(upper), category) for j, (lower, upper) in bounds]
    model += combined(lp.c, x) + lp.offset
    for k, (i, sign, value) in enumerate(sides(lp)):
        model += related(combined(dense(lp.A)[i], x), sign, value), f"r{k}"
    return model, x


def by_pulp(lp, **options):
    pulp = pytest.importorskip("pulp")
    model, x = pulp_model(lp)
    ending = model.solve(gpulp.pulp.GPULP(**options))
    status = pulp.LpStatus[ending] if isinstance(ending, int) else ending.status.name
    if status != "Optimal":
        assert all(variable.varValue is None for variable in x)
        return status.lower()
    rows = model.constraints() if callable(model.constraints) else model.constraints.values()
    values, costs = [v.varValue for v in x], [v.dj for v in x]
    return answer(lp, pulp.value(model.objective), values, [row.pi for row in rows], costs)


def pyomo_model(lp):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(lp.c)), bounds=lambda _, j: (lp.lower[j], lp.upper[j]))
    x, sense = list(model.x.values()), pyo.maximize if lp.maximize else pyo.minimize
    model.cost = pyo.Objective(expr=combined(lp.c, x) + lp.offset, sense=sense)
    model.rows = pyo.ConstraintList()
    for i, sign, value in sides(lp):
        model.rows.add(related(combined(dense(lp.A)[i], x), sign, value))
    return model, x


def by_pyomo(lp, **options):
    model, x = pyomo_model(lp)
    from pyomo.contrib.solver.common.factory import SolverFactory

    solver = gpulp.pyomo.GPULP()  # importing it registers it
    assert isinstance(solver, type(SolverFactory("gpulp")))
    results = solver.solve(
        model,
        solver_options=options,
        raise_exception_on_nonoptimal_result=False,
        load_solutions=False,
    )
    if results.solution_status.name != "optimal":
        return results.termination_condition.name.lower().removeprefix("proven")
    loader = results.solution_loader
    loader.load_vars()
    duals, costs = loader.get_duals(list(model.rows.values())), loader.get_reduced_costs()
    values = [v.value for v in x]
    return answer(lp, results.incumbent_objective, values, [*duals.values()], [costs[v] for v in x])


def by_legacy_pyomo(lp, **options):
    pyo, (model, x) = pytest.importorskip("pyomo.environ"), pyomo_model(lp)
    import gpulp.pyomo  # noqa: F401

    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    ending = pyo.SolverFactory("gpulp").solve(model, options=options).solver.termination_condition
    if ending != "optimal":
        return str(ending).lower()
    duals = [model.dual.get(row, 0.0) for row in model.rows.values()]
    return answer(lp, model.cost(), [v.value for v in x], duals, [model.rc[v] for v in x])


def linopy_model(lp, **kind):
    linopy, xarray = pytest.importorskip("linopy"), pytest.importorskip("xarray")

    def labelled(values):
        return xarray.DataArray(values, coords={"j": range(len(lp.c))})

    model = linopy.Model()
    x = model.add_variables(labelled(lp.lower), labelled(lp.upper), name="x", **kind)
    one = model.add_variables(1, 1, name="one")  # linopy's objectives have no constant
    cost = (labelled(lp.c) * x).sum() + lp.offset * one
    model.add_objective(cost, sense="max" if lp.maximize else "min")
    for i, sign, value in sides(lp):
        model.add_constraints((labelled(dense(lp.A)[i]) * x).sum(), sign, value)
    return model, x


def by_linopy(lp, **options):
    model, x = linopy_model(lp)
    status, ending = gpulp.linopy.solve(model, **options)
    assert (status == "ok") == (ending == "optimal")
    if ending != "optimal":
        return ending
    duals = np.nan_to_num([float(row.dual) for _, row in model.constraints.items()])
    return answer(lp, model.objective.value, x.solution.values, duals)


TOOLS = pytest.mark.parametrize("through", [by_pulp, by_pyomo, by_legacy_pyomo, by_linopy])


def problem(seed, kind, maximize):
    lp = random_problem(2 * seed, kind, (7, 6))
    return lp if lp.maximize == maximize else lp.replace(c=-lp.c, maximize=maximize)


@TOOLS
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_values_duals_and_reduced_costs(through, maximize, seed):
    lp = problem(seed, "plain", maximize)
    found = through(lp)
    assert_optimal(lp, found)
    assert found.objective == pytest.approx(reference(lp))


@TOOLS
def test_the_duals_are_those_of_highs(through):
    A, b, c = [[6, 3, 4], [0.5, 3, 2.5], [1, 0.5, 2]], [120, 50, 30], [-30, -45, -20]
    highs = scipy.optimize.linprog(c, A, b)
    found = through(gpulp.Problem(c, A, row_upper=b))
    assert found.y == pytest.approx(highs.ineqlin.marginals)
    assert found.reduced_costs == pytest.approx(highs.lower.marginals) and found.x[2] == 0


@TOOLS
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("kind", ["infeasible", "unbounded"])
def test_models_with_no_optimum(through, maximize, kind):
    assert through(problem(1, kind, maximize)) == kind


@TOOLS
@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"time_limit": 0}])
def test_a_limit_is_not_an_optimum(through, limit):
    words = ("not solved", "iteration") if "max_iterations" in limit else ("not solved", "time")
    assert any(word in through(problem(0, "plain", False), **limit) for word in words)


@TOOLS
def test_an_unknown_option_is_named(through):
    with pytest.raises(ValueError, match="'tolerance'"):
        through(problem(0, "plain", False), tolerance=1e-6)


def test_pulp_refuses_integers_unless_asked_to_relax_them():
    pulp = pytest.importorskip("pulp")
    model, x = pulp_model(gpulp.Problem([1], [[2]], row_lower=1), "Integer")
    with pytest.raises(pulp.PulpSolverError, match="integer variables, such as x0"):
        model.solve(gpulp.pulp.GPULP())
    model.solve(gpulp.pulp.GPULP(mip=False))
    assert x[0].varValue == 0.5


def test_pyomo_refuses_what_is_not_linear():
    pyo, (model, x) = pytest.importorskip("pyomo.environ"), pyomo_model(problem(0, "plain", False))
    x[1].domain = pyo.Integers
    with pytest.raises(Exception, match=r"integer variables, such as x\[1\]"):
        gpulp.pyomo.GPULP().solve(model)
    x[1].domain, model.cost.expr = pyo.Reals, x[0] ** 2
    with pytest.raises(Exception, match="quadratic"):
        gpulp.pyomo.GPULP().solve(model)


def test_linopy_refuses_what_is_not_linear():
    pytest.importorskip("linopy")
    lp = gpulp.Problem([1, 1], [[1, 2]], row_lower=1)
    with pytest.raises(ValueError, match="integer variables, such as x"):
        gpulp.linopy.solve(linopy_model(lp, integer=True)[0])
    model, x = linopy_model(lp)
    model.add_objective((x * x).sum(), overwrite=True)
    with pytest.raises(ValueError, match="quadratic"):
        gpulp.linopy.solve(model)


@TOOLS
def test_a_bound_of_1e30_is_none(through):
    assert through(gpulp.Problem([-1, 0], [[1, -1]], 0, 0, upper=1e30)) == "unbounded"


@pytest.mark.parametrize(("total", "ending"), [(0.3, "optimal"), (0.31, "infeasible")])
def test_pyomo_allows_a_row_of_fixed_variables_its_rounding(total, ending):
    pyo = pytest.importorskip("pyomo.environ")
    model, x = pyomo_model(gpulp.Problem([1, 1, 1], [[1, 1, 0]], total, total))
    import gpulp.pyomo as registered

    x[0].fix(0.1), x[1].fix(0.2)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = pyo.SolverFactory("gpulp")
    assert isinstance(solver, registered.GPULP)
    assert solver.solve(model).solver.termination_condition == ending
    assert model.rows[1].active and len(model.dual) == (ending == "optimal")
