"""The network simplex method, by name and as a stage of `auto`."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import gpulp
import real_problems
from helpers import assert_optimal, assert_solved, count_found_by, inf, reference


def transport(costs, supplies, demands):
    m, n = costs.shape
    kron, eye = scipy.sparse.kron, scipy.sparse.eye_array
    A = scipy.sparse.vstack([kron(eye(m), np.ones((1, n))), kron(np.ones((1, m)), eye(n))], "csr")
    b = np.concatenate([supplies, demands], axis=-1)
    return (gpulp.Problem if b.ndim == 1 else gpulp.Batch)(costs.ravel(), A, b, b)


def random_networks(seed, count):
    """With every kind of row and bound, and rows of any sign. Many have no optimum."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 12), rng.integers(2, 30)
    A = np.zeros((m + 1, n))
    for j in range(n):
        A[rng.choice(m + 1, 2, replace=False), j] = 1, -1
    A = A[:m] * rng.choice([1, -1, 2], (m, 1))
    x = rng.integers(0, 4, (count, n)) * (rng.random((count, n)) < 0.5)

    def around(values, rooms):
        return values - rng.choice(rooms, values.shape), values + rng.choice(rooms, values.shape)

    lower, upper = around(x, [0, 1, 1, 2, 3, inf])
    lower, upper = (0 * x, upper) if seed % 2 else (lower, upper)
    sides = around(x @ A.T + (rng.random((count, m)) < 0.1), [0, 0, 0, 0, 1, inf])
    return gpulp.Batch(rng.integers(-3, 9, (count, n)), A, *sides, lower, upper, seed % 3 == 0)


@pytest.mark.parametrize("seed", range(20))
def test_random_networks_and_their_certificates(seed):
    batch = random_networks(seed, 30)
    results, expected = gpulp.solve_batch(batch, method="network"), gpulp.solve_batch(batch)
    assert list(results.status) == list(expected.status)
    for lp, result in zip(batch, results, strict=True):
        assert_solved(lp, result, result.status)
        assert result.method == "network"


@pytest.mark.parametrize("size", [30, 300])
def test_transport_has_whole_flows(size):
    rng = np.random.default_rng(0)
    supplies = rng.integers(1, 100, size)
    lp = transport(rng.random((size, size)), supplies, rng.permutation(supplies))
    result = gpulp.solve(lp, "network")
    assert_optimal(lp, result)
    assert np.array_equal(result.x, result.x.round()) and result.residuals.primal == 0
    assert result.iterations <= 1000


def test_an_assignment():
    costs = np.random.default_rng(0).integers(0, 100, (100, 100))
    result = gpulp.solve(transport(costs, np.ones(100), np.ones(100)), "network")
    assert result.objective == costs[scipy.optimize.linear_sum_assignment(costs)].sum()
    assert set(result.x) == {0, 1} and result.iterations <= 1000


def test_goldfarb_and_todds_pivot():
    """The cycle of Example 5.2, whose flows are given after the pivot that brings in (7, 9)."""
    arcs = [(3, 7), (3, 1), (1, 8), (4, 8), (9, 4), (7, 9)]
    before, after = np.array([2, 4, 2, 3, 1, 0]), [4, 2, 0, 5, 3, 2]
    A = np.array([[(node == i) - (node == j) for i, j in arcs] for node in (1, 3, 4, 7, 8, 9)])
    lp = gpulp.Problem([0, 0, 0, 0, 0, -1], A, A @ before, A @ before)
    assert list(gpulp.solve(lp, "network").x) == after


def test_auto_takes_it_for_histograms_with_empty_bins():
    rng = np.random.default_rng(0)
    weights = rng.random((41, 20)) * (rng.random((41, 20)) < 0.6)
    weights /= weights.sum(axis=1, keepdims=True)
    batch = transport(rng.random((20, 20)), weights[:-1], weights[1:])
    results = gpulp.solve_batch(batch)
    assert count_found_by("network simplex", results) == 40
    assert results.objective == pytest.approx([reference(lp) for lp in batch])


def test_auto_takes_it_for_the_digits():
    batch = real_problems.transport(10)
    results = gpulp.solve_batch(batch)
    assert count_found_by("network simplex", results) == 10
    assert results.objective == pytest.approx([reference(lp) for lp in batch])


def test_a_single_solve_with_many_optima_still_ends_inside_their_face():
    ones, costs = np.ones(20), np.random.default_rng(0).random((20, 20))
    assert gpulp.solve(transport(0 * costs + 1, ones, ones)).x == pytest.approx(0.05)
    supplies = np.random.default_rng(1).dirichlet(ones, 2)
    assert gpulp.solve(transport(costs, *supplies)).method == "network"


def test_limits_callback_and_trace():
    lp = transport(np.random.default_rng(0).random((9, 9)), np.ones(9), np.ones(9))
    whole = gpulp.solve(lp, "network", trace=True)
    assert len(whole.trace.objective) == whole.iterations + 1
    cut = gpulp.solve(lp, "network", max_iterations=3)
    assert (cut.status, cut.iterations) == ("iteration_limit", 3)
    stopped = gpulp.solve(lp, "network", callback=lambda at: at.iteration == 2)
    assert (stopped.status, stopped.iterations) == ("interrupted", 2)


@pytest.mark.parametrize(
    ("A", "words"),
    [
        ([[1], [1], [1]], "column 0 has 3 entries"),
        ([[1, 2], [1, 1]], "row 0 differ in size"),
        ([[1, 0, 1], [1, 1, 0], [0, 1, 1]], "no choice of the rows' signs"),
    ],
)
def test_what_is_no_network_is_refused(A, words):
    with pytest.raises(ValueError, match=words):
        gpulp.solve(gpulp.Problem(1, A, row_lower=1), "network")


@pytest.mark.parametrize("excess", [1e-12, -1e-12, 1e-9])
def test_supplies_and_demands_that_differ_by_rounding(excess):
    result = gpulp.solve(
        transport(np.array([[3, 4], [2, 6]]), [1, 2], [1.5, 1.5 + excess]), "network"
    )
    assert result.status == "optimal" and result.objective == pytest.approx(10)


@pytest.mark.parametrize("method", ["auto", "network"])
def test_crossover_keeps_the_flows_whole(method):
    lp = transport(np.random.default_rng(0).integers(1, 100, (30, 30)), np.ones(30), np.ones(30))
    result = gpulp.solve(lp, method, crossover=True)
    assert set(result.x) == {0, 1} and (result.x[result.basis.columns != "basic"] == 0).all()


def test_auto_leaves_a_long_chain_to_interior_points():
    steps = scipy.sparse.diags_array([1.0, -1.0], offsets=[0, -1], shape=(8001, 8000))
    b = np.r_[1, np.zeros(7999), -1]
    result = gpulp.solve(gpulp.Problem(1, scipy.sparse.hstack([steps, -steps]), b, b))
    assert result.objective == pytest.approx(8000) and result.iterations < 100
