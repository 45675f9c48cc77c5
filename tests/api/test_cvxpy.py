"""gpulp as CVXPY's solver."""

import numpy as np
import pytest

import gpulp
from gpulp._driver.stages import interior

cp = pytest.importorskip("cvxpy")
helpers = pytest.importorskip("cvxpy.tests.solver_test_helpers")
standard = helpers.StandardTestLPs
passes_on_certificates = pytest.mark.skipif(
    not hasattr(helpers, "StandardTestInfeasibleProblems"),
    reason="this CVXPY drops the duals of an infeasible problem",
)


@pytest.mark.parametrize("name", [name for name in dir(standard) if name.startswith("test_lp")])
def test_cvxpys_own_lp_tests(name):
    if name == "test_lp_7":
        pytest.skip("it tests the multiple-precision build of SDPA, and imports that")
    helper = getattr(standard, name)(solver=gpulp.cvxpy.GPULP())
    assert helper.prob.solver_stats.solver_name == "GPULP"


@pytest.mark.parametrize("name", ["test_lp_eq_constraints", "test_lp_ineq_constraints"])
@passes_on_certificates
def test_cvxpys_own_infeasible_problems(name):
    getattr(helpers.StandardTestInfeasibleProblems, name)(solver=gpulp.cvxpy.GPULP())


@passes_on_certificates
def test_the_farkas_vector_is_the_dual_value():
    x, A, b = cp.Variable(2), np.array([[2, 0], [0, 1], [-1, -1]]), np.array([0, 0, -1])
    problem = cp.Problem(cp.Minimize(0), [A @ x <= b])
    problem.solve(solver=gpulp.cvxpy.GPULP())
    y = problem.constraints[0].dual_value
    assert y / y[0] == pytest.approx([1, 2, 2]) and 1 <= y.max() < 2


def test_l1_regression_reaches_the_small_dense_core(monkeypatch):
    rng, prepared, prepare = np.random.default_rng(0), [], interior.prepare
    monkeypatch.setattr(
        interior, "prepare", lambda *given: prepared.append(prepare(*given)) or prepared[-1]
    )
    X, y, w = rng.standard_normal((400, 12)), rng.standard_normal(400), cp.Variable(12)
    problem = cp.Problem(cp.Minimize(cp.norm1(X @ w - y)))
    assert problem.solve(solver=gpulp.cvxpy.GPULP()) == pytest.approx(
        problem.solve(solver=cp.SCIPY)
    )
    core = prepared[0][0].A.core
    assert (type(core).__name__, core.shape) == ("DenseMatrix", (400, 12))


def test_options_statistics_and_warm_starts():
    x, limit = cp.Variable(2, nonneg=True), cp.Parameter(value=4.0)
    problem, solver = (
        cp.Problem(cp.Maximize(x[0] + 2 * x[1]), [cp.sum(x) <= limit]),
        gpulp.cvxpy.GPULP(tol=1e-9),
    )
    assert problem.solve(solver=solver, time_limit=10) == pytest.approx(8)
    stats = problem.solver_stats
    assert stats.num_iters == stats.extra_stats.iterations > 0 and stats.solve_time > 0
    limit.value = 5.0
    assert problem.solve(solver=solver) == pytest.approx(10) and problem.solver_stats.num_iters == 0
    with pytest.raises(ValueError, match="'eps'"):
        problem.solve(solver=solver, eps=1)


def test_what_is_not_linear_is_refused_by_name():
    if not hasattr(cp.reductions.solvers.solver.Solver, "can_solve"):
        pytest.skip("this CVXPY words the refusal itself")
    x, whole = cp.Variable(2), cp.Variable(integer=True)
    for cost, words in ((cp.sum_squares(x), "quadratic"), (cp.abs(whole), "integer")):
        with pytest.raises(cp.SolverError, match=words):
            cp.Problem(cp.Minimize(cost)).solve(solver=gpulp.cvxpy.GPULP())
