"""Random problems against exact answers. None may be wrong, and 99.5% must get a verdict.

`GPULP_DRAWS` multiplies the number of problems, and `GPULP_SEED` draws others.
"""

import os
from functools import partial

import numpy as np
import pytest
import scipy.sparse

import families
import gpulp
from exact_simplex import exact
from helpers import METHODS, VERDICTS, assert_feasible, assert_optimal, changed, inf, stacked

DRAWS, SEED = int(os.environ.get("GPULP_DRAWS", 1)), int(os.environ.get("GPULP_SEED", 0))
LEAST_VERDICTS = 0.995
each_family = pytest.mark.parametrize("family", families.FAMILIES.values(), ids=families.FAMILIES)


def draw(family, count, stream, shape=None):
    return list(families.draw(family, count * DRAWS, (SEED, stream), shape))


def ordinary():
    return draw(families.integer, 15, 2) + draw(families.dependent, 15, 3)


def close(objective):
    return pytest.approx(objective, rel=1e-6, abs=1e-6)


def assert_answers(results, cases):
    verdicts = 0
    for index, (result, (_, truth)) in enumerate(zip(results, cases, strict=True)):
        if result.status in VERDICTS:
            verdicts += 1
            assert result.status == truth.status, index
            assert truth.objective is None or result.objective == close(truth.objective), index
    assert verdicts >= LEAST_VERDICTS * len(cases)


@each_family
def test_alone_dense_and_sparse(family):
    cases = draw(family, 20, 0)
    assert_answers([gpulp.solve(lp) for lp, _ in cases], cases)
    sparse = [changed(lp, A=scipy.sparse.csr_array(lp.A)) for lp, _ in cases]
    assert_answers([gpulp.solve(lp, structure="sparse") for lp in sparse], cases)


@each_family
def test_stacked(family):
    cases = draw(family, 40, 1, (4, 5))
    assert_answers(gpulp.solve_batch(stacked([lp for lp, _ in cases]), threads=1), cases)


@pytest.mark.slow
@each_family
def test_stacked_on_cuda(family, cupy):
    cases = draw(family, 6, 1, (4, 5))
    assert_answers(gpulp.solve_batch(stacked([lp for lp, _ in cases]), backend="cuda"), cases)


def test_nearly_parallel_rows_get_their_own_answer_or_one_that_holds_within_tol():
    cases = draw(families.nearly_parallel, 100, 5)
    others = 0
    for lp, truth in cases:
        result = gpulp.solve(lp)
        if result.status == truth.status and (
            truth.objective is None or result.objective == close(truth.objective)
        ):
            continue
        others += 1
        assert result.status != "infeasible"
        if result.status == "optimal":
            assert_optimal(lp, result)
        elif result.status == "unbounded":
            assert_feasible(lp, result.x)
    assert others <= 1 + (1 - LEAST_VERDICTS) * len(cases)


def test_a_batch_with_one_matrix():
    A = families.dependent(np.random.default_rng(SEED), (5, 6)).A
    cases = draw(partial(families.integer, A=A), 80, 4, (5, 6))
    batch = changed(stacked([lp for lp, _ in cases]), A=A)
    assert_answers(gpulp.solve_batch(batch, threads=1), cases)


def test_a_list_of_several_shapes():
    cases = ordinary()
    assert_answers(gpulp.solve_batch([lp for lp, _ in cases]), cases)


@pytest.mark.parametrize("method", METHODS[1:])
def test_named_methods(method):
    cases = ordinary()[::3]
    assert_answers([gpulp.solve(lp, method) for lp, _ in cases], cases)


def test_crossover():
    cases = ordinary()
    results = [gpulp.solve(lp, crossover=True) for lp, _ in cases]
    assert_answers(results, cases)
    assert all(result.basis is not None for result in results if result.status == "optimal")


@pytest.mark.parametrize("crossover", [False, True])
def test_warm_starts(crossover):
    rng, cases, results = np.random.default_rng(SEED), [], []
    for lp, _ in ordinary():
        start, shift = gpulp.solve(lp, crossover=crossover), rng.integers(-1, 2, lp.shape[0])
        for other in (
            changed(lp, c=lp.c + rng.integers(-1, 2, lp.shape[1])),
            changed(lp, row_lower=lp.row_lower + shift, row_upper=lp.row_upper + shift),
        ):
            cases.append((other, exact(other)))
            results.append(gpulp.solve(other, start=start))
    assert_answers(results, cases)


def near_the_ends(value, ends):
    return (value + np.where(np.isinf(ends), 64 * np.sign(ends), 0.875 * (ends - value))).round(6)


def test_each_range_keeps_its_promise_near_both_ends():
    for lp, truth in ordinary():
        if truth.status != "optimal":
            continue
        found = gpulp.sensitivity(lp, gpulp.solve(lp))
        for j, ends in enumerate(found.cost):
            for cost in near_the_ends(lp.c[j], ends):
                c = np.where(np.arange(len(lp.c)) == j, cost, lp.c)
                assert exact(changed(lp, c=c)).objective == close(c @ found.x)
        for i, activity in enumerate(lp.A @ found.x):
            low, high = lp.row_lower[i], lp.row_upper[i]
            if low < high and np.isclose(activity - low, high - activity):
                continue  # neither bound is the nearer one
            side = low if activity - low <= high - activity else high
            for new in near_the_ends(side, found.rhs[i]):
                moved = {key: getattr(lp, key).copy() for key in ("row_lower", "row_upper")}
                for bounds in moved.values():
                    bounds[i] = new if bounds[i] == side else bounds[i]
                promised = truth.objective + found.y[i] * (new - side)
                assert exact(changed(lp, **moved)).objective == close(promised)


def test_linprogs_marginals_explain_the_costs_and_the_objective():
    for lp, truth in ordinary():
        equal = lp.row_lower == lp.row_upper
        above, below = ~equal & (lp.row_upper < inf), ~equal & (lp.row_lower > -inf)
        A_ub = np.r_[lp.A[above], -lp.A[below]]
        b_ub = np.r_[lp.row_upper[above], -lp.row_lower[below]]
        A_eq, b_eq = lp.A[equal], lp.row_lower[equal]
        found = gpulp.linprog(lp.c, A_ub, b_ub, A_eq, b_eq, np.c_[lp.lower, lp.upper])
        assert found.status == {"optimal": 0, "infeasible": 2, "unbounded": 3}[truth.status]
        if found.success:
            u, e, low, high = (found[k].marginals for k in ("ineqlin", "eqlin", "lower", "upper"))
            lower, upper = (np.where(np.isinf(side), 0, side) for side in (lp.lower, lp.upper))
            assert (u <= 0).all() and (low >= 0).all() and (high <= 0).all()
            assert u @ A_ub + e @ A_eq + low + high == close(lp.c)
            assert u @ b_ub + e @ b_eq + low @ lower + high @ upper == close(truth.objective)
            assert found.fun == close(truth.objective)


@pytest.mark.parametrize("tall", [False, True])
@pytest.mark.parametrize(
    "kind",
    ["plain", "degenerate", "low rank", "large x", "scaled", "condition 1e4", "condition 1e7"],
)
def test_planted_optima_of_order_260(kind, tall):
    case = families.planted(kind, tall, SEED)
    assert_answers([gpulp.solve(case[0], structure="dense")], [case])
