"""Crossover, sensitivity ranges and warm starts."""

import numpy as np
import pytest

import gpulp
from gpulp import generators
from gpulp._compiled import native
from gpulp._driver.stages.walk import Walk
from gpulp._vertex import pivoting
from gpulp._vertex.compiled import CompiledEngine
from gpulp._vertex.engine import Ending
from gpulp._vertex.twin import NumpyEngine
from helpers import (
    KINDS,
    METHODS,
    assert_optimal,
    assert_solved,
    changed,
    dense,
    inf,
    random_problem,
)

SALHI_4_1 = gpulp.Problem([2, 3, 1], [[1, 1, 1], [1, 4, 7]], row_upper=[3, 9], maximize=True)


@pytest.fixture(params=["compiled", "numpy"])
def engine(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setattr(native, "extension", None)
        monkeypatch.setattr(native, "_warn_once", lambda: None)


def assert_vertex(lp, result):
    assert_optimal(lp, result)
    labels = np.append(result.basis.columns, result.basis.rows)
    columns = np.hstack([dense(lp.A), -np.eye(lp.shape[0])])[:, labels == "basic"]
    assert columns.shape[1] == np.linalg.matrix_rank(columns) == lp.shape[0]
    values = np.append(result.x, lp.A @ result.x)
    for label, bounds in (
        ("lower", np.append(lp.lower, lp.row_lower)),
        ("upper", np.append(lp.upper, lp.row_upper)),
    ):
        assert values[labels == label] == pytest.approx(bounds[labels == label], abs=1e-9)
    assert np.append(result.reduced_costs, result.y)[labels == "basic"] == pytest.approx(
        0, abs=1e-9
    )


@pytest.mark.parametrize("kind", KINDS[:3])
@pytest.mark.parametrize("method", ["auto", "affine", "simplex"])
def test_crossover_ends_at_a_vertex(method, kind, engine):
    for seed in range(15):
        lp = random_problem(seed, kind)
        assert_vertex(lp, gpulp.solve(lp, method, crossover=True))


def test_crossover_from_the_middle_of_a_face_in_a_batch(backend):
    batch = gpulp.Batch([[1, 1, 1, 2], [1, 1, 3, 1]], [[1, 1, 1, 1]], row_lower=1)
    assert (gpulp.solve_batch(batch, backend=backend, method="primal-dual").x > 0.1).sum() == 6
    for lp, result in zip(
        batch, gpulp.solve_batch(batch, backend=backend, crossover=True), strict=True
    ):
        assert_vertex(lp, result)


def test_a_failed_crossover_keeps_the_interior_answer(monkeypatch):
    monkeypatch.setattr(Walk, "cross_over", lambda self: None)
    for engine in (CompiledEngine, NumpyEngine):
        monkeypatch.setattr(engine, "optimise", lambda self, most_pivots: Ending.STUCK)
    result = gpulp.solve(SALHI_4_1, crossover=True)
    assert_optimal(SALHI_4_1, result)
    assert result.basis is None and "Crossover failed" in result.message


@pytest.mark.parametrize("stall", [-1, pivoting.STALL], ids=["bland", "default"])
def test_beales_problem_does_not_cycle(stall, monkeypatch, engine):
    monkeypatch.setattr(pivoting, "STALL", stall)
    lp = gpulp.Problem(
        [-0.75, 150, -0.02, 6],
        [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]],
        row_upper=[0, 0, 1],
    )
    assert gpulp.solve(lp, "simplex").objective == pytest.approx(-0.05)
    for seed in range(5):
        lp = random_problem(seed, "degenerate")
        assert_vertex(lp, gpulp.solve(lp, "simplex"))


def test_the_ranges_of_salhis_example(engine):
    found = gpulp.sensitivity(SALHI_4_1, gpulp.solve(SALHI_4_1))
    assert found.cost == pytest.approx(np.array([[0.75, 3], [2, 8], [-inf, 4]]))
    assert found.rhs == pytest.approx(np.array([[2.25, 9], [3, 12]]))
    assert found.y == pytest.approx([5 / 3, 1 / 3]) and found.reduced_costs == pytest.approx(
        [0, 0, -3], abs=1e-12
    )


def probes(ends):
    """Values just inside and just outside each finite end, and whether they are inside."""
    for end, inward in zip(ends, (1, -1), strict=True):
        if np.isfinite(end):
            yield end + inward * min(1e-3, (ends[1] - ends[0]) / 2), True
            yield end - inward * 1e-2, False


@pytest.mark.parametrize(
    "lp",
    [generators.packing(4, 9), generators.standard_form(4, 9), generators.inequality_form(9, 3)],
    ids=lambda lp: lp.name,
)
def test_the_basis_holds_just_inside_each_range_and_not_outside(lp):
    found, (m, n) = gpulp.sensitivity(lp, gpulp.solve(lp)), lp.shape
    for j in range(n):
        for value, inside in probes(found.cost[j]):
            result = gpulp.solve(changed(lp, c=np.where(np.arange(n) == j, value, lp.c)), "simplex")
            assert np.allclose(result.x, found.x) == inside
    for i in range(m):
        for value, inside in probes(found.rhs[i]):
            upper = np.where(np.arange(m) == i, value, lp.row_upper)
            moved = changed(
                lp, row_upper=upper, row_lower=np.where(lp.row_lower > -inf, upper, -inf)
            )
            assert np.allclose(gpulp.solve(moved, "simplex").y, found.y) == inside


def test_sensitivity_needs_an_optimum_of_its_problem():
    with pytest.raises(ValueError, match="needs an optimal"):
        gpulp.sensitivity(SALHI_4_1, gpulp.solve(SALHI_4_1, max_iterations=0))
    with pytest.raises(ValueError, match="another problem"):
        gpulp.sensitivity(generators.packing(3, 4), gpulp.solve(SALHI_4_1))


@pytest.mark.parametrize("at_vertex", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_a_basis_that_is_still_optimal_returns_at_once(method, at_vertex, engine):
    moved = changed(SALHI_4_1, c=[2.5, 3, 1], row_upper=[4, 9])
    result = gpulp.solve(moved, method, start=gpulp.solve(SALHI_4_1, crossover=at_vertex))
    assert result.iterations == 0
    assert_solved(moved, result, "plain")


@pytest.mark.parametrize("method", ["primal-dual", "self-dual"])
def test_a_start_saves_iterations_after_small_changes(method, backend):
    lp, rng = generators.standard_form(60, 240), np.random.default_rng(0)
    b = lp.row_lower * (1 + 1e-3 * rng.standard_normal(60))
    moved = changed(lp, c=lp.c * (1 + 1e-3 * rng.standard_normal(240)), row_lower=b, row_upper=b)
    warm, cold = (
        gpulp.solve(moved, method, backend, start=start) for start in (gpulp.solve(lp), None)
    )
    assert_optimal(moved, warm)
    assert warm.iterations < cold.iterations


@pytest.mark.parametrize("kind", KINDS)
def test_a_bad_start_never_changes_the_answer(kind, engine):
    for seed in range(4):
        lp, rng = random_problem(seed, kind, (9, 14)), np.random.default_rng(seed)
        other = gpulp.solve(random_problem(seed + 1, shape=(9, 14)), crossover=True)
        for start in (other, np.zeros(14), 1e30 * rng.standard_normal(14), np.full(14, np.nan)):
            assert_solved(lp, gpulp.solve(lp, start=start), kind)


def nudged(lp, share, seed=0):
    rng, (m, n) = np.random.default_rng(seed), lp.shape
    costs, sides = (1 + share * rng.standard_normal(size) for size in (n, m))
    return changed(
        lp, c=lp.c * costs, row_lower=lp.row_lower * sides, row_upper=lp.row_upper * sides
    )


@pytest.mark.parametrize("crossover", [False, True])
@pytest.mark.parametrize(
    "lp",
    [
        generators.standard_form(30, 90),
        generators.quantile_regression(300, 8),
        generators.standard_form(150, 500),
        generators.inequality_form(1200, 60),
        generators.packing(200, 400),
    ],
    ids=lambda lp: lp.name,
)
def test_a_start_is_finished_by_pivots(lp, crossover):
    moved = nudged(lp, 3e-3)
    result = gpulp.solve(moved, start=gpulp.solve(lp, crossover=crossover))
    assert "given start" in result.message
    (assert_vertex if crossover else assert_optimal)(moved, result)
    assert result.objective == pytest.approx(gpulp.solve(moved).objective)


@pytest.mark.parametrize("kind", KINDS)
def test_a_large_dense_problem_gets_its_answer_from_any_start(kind):
    lp, other = (random_problem(seed, kind, (230, 300)) for seed in (0, 2))
    for start in (other, nudged(lp, 1e-6), random_problem(4, shape=(230, 300))):
        assert_solved(lp, gpulp.solve(lp, start=gpulp.solve(start)), kind)


def test_a_degenerate_start_moves_within_its_face():
    lp = generators.basis_pursuit(160, 1000)
    moved = changed(lp, c=nudged(lp, 1e-3).c)
    result = gpulp.solve(moved, start=gpulp.solve(lp))
    assert_optimal(moved, result)
    assert (result.method, result.iterations) == ("start", 0)


def test_a_lone_problem_with_many_optima_ends_inside_their_face_from_a_start_too():
    start = gpulp.solve(gpulp.Problem([2, 2, 1], [[1, 1, 1]], row_lower=1))
    result = gpulp.solve(gpulp.Problem([1, 1, 2], [[1, 1, 1]], row_lower=1), start=start)
    assert result.objective == pytest.approx(1) and (result.x[:2] > 0.1).all()


def test_a_batch_takes_one_start_for_all_or_one_each(backend):
    lp = generators.packing(5, 12)
    batch = changed(gpulp.Batch(**vars(lp)), c=lp.c + np.random.default_rng(0).random((6, 12)))
    cold = gpulp.solve_batch(batch)
    for start in (cold[0], cold[0].x, cold.x, list(cold), cold):
        results = gpulp.solve_batch(batch, start=start, backend=backend)
        assert results.objective == pytest.approx(cold.objective)
    assert not results.iterations.any()
