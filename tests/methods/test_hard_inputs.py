"""Problems on which solvers go wrong."""

import json

import numpy as np
import pytest

import gpulp
from gpulp._backends.cpu import CpuBackend
from gpulp._model.model import adopt_matrix, model_of
from gpulp._presolve.presolve import presolve
from helpers import (
    CASES,
    CLASSICAL,
    GENERAL,
    KINDS,
    METHODS,
    VERDICTS,
    assert_infeasible,
    assert_solved,
    changed,
    dense,
    inf,
    random_problem,
    reference,
)

HARD, MAGNITUDES = (
    json.loads((CASES / name).read_text()) for name in ("arrays.json", "magnitudes.json")
)
# The named methods that may end without a verdict on a case. All others must solve it.
UNSETTLED = {
    "huge-bound-active": CLASSICAL,
    "median-fit-on-unix-times": ["primal-dual", "self-dual", "splitting", *CLASSICAL],
    "minimax-fit-in-monomials": ["splitting", *CLASSICAL],
    "growth-chain-large-solution": ["splitting"],
    "free-variables-dependent-columns": ["splitting"],
    "transport-between-narrow-bells": ["splitting"],
    "flux-loops-with-wide-bounds": ["karmarkar", "ye-kojima", "dual-affine"],
}
paths = pytest.mark.parametrize("options", [{}, GENERAL], ids=["fused", "general"])


def problem_of(case):
    return gpulp.Problem.from_linprog(
        *(case.get(key) for key in ("c", "A_ub", "b_ub", "A_eq", "b_eq", "bounds"))
    )


def assert_answer(case, result):
    assert result.status == case["status"]
    if case["status"] == "optimal":
        assert result.objective == pytest.approx(
            case["objective"], rel=case["tolerance"], abs=0 if case["objective"] else 1e-8
        )


@paths
@pytest.mark.parametrize("case", HARD + MAGNITUDES, ids=lambda case: case["name"])
def test_hard_cases_alone_and_in_a_batch(case, options):
    lp = problem_of(case)
    for result in (gpulp.solve(lp, **options), *gpulp.solve_batch([lp] * 4, **options)):
        assert_answer(case, result)


@pytest.mark.slow
@pytest.mark.parametrize("case", MAGNITUDES, ids=lambda case: case["name"])
def test_extreme_magnitudes_on_cuda(case, cupy):
    assert_answer(case, gpulp.solve(problem_of(case), backend="cuda"))


@pytest.mark.parametrize("case", HARD + MAGNITUDES, ids=lambda case: case["name"])
@pytest.mark.parametrize("method", METHODS[1:])
def test_named_methods_on_them(method, case):
    result = gpulp.solve(problem_of(case), method)
    if result.status in VERDICTS or method not in UNSETTLED.get(case["name"], ()):
        assert_answer(case, result)


def rescaled(lp, rng, what):
    """The problem in other units, and the factor on its objective."""
    (m, n), factor = (
        lp.shape,
        lambda name, size=None: (
            10 ** rng.uniform(-8, 8, size) if name in what else np.ones(size or ())
        ),
    )
    rows, columns, cost, side = (
        factor("rows", m),
        factor("columns", n),
        factor("costs"),
        factor("sides"),
    )
    bounds = (
        side * rows * lp.row_lower,
        side * rows * lp.row_upper,
        side * lp.lower / columns,
        side * lp.upper / columns,
    )
    return gpulp.Problem(
        cost * lp.c * columns, rows[:, None] * dense(lp.A) * columns, *bounds, lp.maximize
    ), cost * side


@paths
@pytest.mark.parametrize("what", ["rows", "columns", "costs", "sides", "rows columns costs sides"])
@pytest.mark.parametrize("kind", KINDS)
def test_units_do_not_change_the_verdict(kind, what, options):
    for seed in range(6):
        lp = changed(random_problem(seed, kind), offset=0)
        other, factor = rescaled(lp, np.random.default_rng(seed), what)
        result = gpulp.solve(other, **options)
        assert result.status == (kind if kind in VERDICTS else "optimal")
        if result.status == "optimal":
            assert result.objective / factor == pytest.approx(reference(lp), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "primal-dual", "self-dual"])
@pytest.mark.parametrize("seed", [5, 6, 618])
def test_a_point_that_runs_along_the_optimal_face_gives_no_false_objective(seed, method):
    lp = changed(random_problem(seed, "degenerate"), offset=0)
    other, factor = rescaled(lp, np.random.default_rng(seed), "rows columns costs sides")
    result = gpulp.solve(other, method)
    if result.status == "optimal":
        assert result.objective / factor == pytest.approx(reference(lp), rel=1e-7)
    else:
        assert (result.status, method != "auto") == ("numerical_error", True)


@pytest.mark.parametrize("size", [1e9, 1e13, 1e30])
def test_a_huge_point_hides_no_conflict(size):
    lp = gpulp.Problem([0, 0], [[1, -1], [1, -1]], [1, -inf], [inf, 0])
    assert_infeasible(lp, gpulp.solve(lp, start=[size, size]))


@paths
@pytest.mark.parametrize("cost, lower, upper", [(-1, 0, 1e15), (0, 1e15, inf)])
def test_a_point_may_be_huge_where_the_problem_asks_for_it(cost, lower, upper, options):
    A = [[0.3, -0.7, 0.1], [0, 0, 1]]
    lp = gpulp.Problem([cost, 0, 0], A, [0, 1], [0, 2], [lower, 0, 0], [upper, inf, inf])
    result = gpulp.solve(lp, **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(cost * 1e15)
    assert 0.3 * result.x[0] == pytest.approx(0.7 * result.x[1])


@paths
@pytest.mark.parametrize("kind", KINDS[:4])
def test_order_duplicates_and_slack_bounds_do_not_change_the_verdict(kind, options):
    for seed in range(10):
        lp, rng = random_problem(seed, kind), np.random.default_rng(seed)
        rows, columns = (
            rng.permutation([*range(lp.shape[0]), 0, 1, 1]),
            rng.permutation(lp.shape[1]),
        )
        bounds = (lp.row_lower[rows], lp.row_upper[rows], lp.lower[columns], lp.upper[columns])
        slack = (np.clip(bound, -1e15, 1e15) for bound in bounds)
        other = gpulp.Problem(
            lp.c[columns], dense(lp.A)[rows][:, columns], *slack, lp.maximize, lp.offset
        )
        result = gpulp.solve(other, **options)
        assert result.status == (kind if kind in VERDICTS else "optimal")
        if result.status == "optimal":
            assert result.objective == pytest.approx(reference(lp), rel=1e-6, abs=1e-6)


def test_a_large_row_does_not_hide_a_small_conflict():
    lp = gpulp.Problem(
        [1, 1, 1], [[1e9, 0, 1e9], [0, 1, 1], [0, 1, 1.0]], [1e12, 1.001, -inf], [inf, inf, 1]
    )
    assert_infeasible(lp, gpulp.solve(lp))


def reducible():
    """Singleton, duplicate, forcing, redundant and empty rows; fixed, idle and pairing columns."""
    rows = [
        ([2, 0, 0, 0, 0, 0, 0, 0], 1, inf),
        ([1, 1, 0, 0, 1, 0, 0, 0], 4, inf),
        ([-2, -2, 0, 0, -2, 0, 0, 0], -20, -10),
        ([0, 0, 1, 1, 0, 0, 0, 0], -inf, 0),
        ([1, 0, 0, 0, 0, 0, 1, 0], -5, inf),
        ([0, 0, 0, 0, 0, 0, 0, 0], -1, 1),
        ([0, 1, 0, 0, 0, 1, 0, -1], -inf, 7),
        ([0, -1, 0, 0, 0, -1, 0, -1], -inf, -7),
    ]
    A, row_lower, row_upper = zip(*rows, strict=True)
    lower, upper = [0, 0, 0, 0, 1, 0, 0, -inf], [inf, inf, inf, inf, 1, 2, 5, inf]
    return gpulp.Problem([5, 2, -1, -3, 1, 0.5, 1, 1], A, row_lower, row_upper, lower, upper)


def test_presolve_removes_rows_and_recovers_their_duals():
    lp = reducible()
    with np.errstate(all="ignore"):
        reduced = presolve(model_of(lp, adopt_matrix(CpuBackend(), lp.A)))
    assert reduced.model.A.shape[0] == 2
    assert_solved(lp, gpulp.solve(lp, **GENERAL), "plain")


@pytest.mark.parametrize(
    ("row", "lower", "upper"), [(1, 11, inf), (3, -inf, -1), (5, 0.5, 1), (0, 30, inf)]
)
def test_conflicts_that_presolve_finds_come_with_a_certificate(row, lower, upper):
    lp, chosen = reducible(), np.arange(8) == row
    lp = changed(
        lp,
        row_lower=np.where(chosen, lower, lp.row_lower),
        row_upper=np.where(chosen, upper, lp.row_upper),
    )
    result = gpulp.solve(lp, **GENERAL)
    assert_infeasible(lp, result)
    assert result.iterations == 0


def test_crossed_bounds_are_named():
    result = gpulp.solve(gpulp.Problem([1, 1], [[1, 1]], lower=[0, 3], upper=[1, 2]))
    assert result.status == "infeasible" and "lower[1] is 3" in result.message
