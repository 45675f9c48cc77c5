"""Problems whose answer is known by construction, each solved alone and in a batch."""

import numpy as np
import pytest
import scipy.sparse

import gpulp
from gpulp import Problem
from helpers import assert_infeasible, assert_verdict, changed, inf, reference

CYCLE = [[1, -1, 0], [0, 1, -1], [-1, 0, 1]]
SHIFT = 2**-12

SMALL = {
    "a large unused bound": (Problem([1, 1], [[1, -1]], 0, 0, upper=1e20), 0),
    "a large unpaid penalty": (Problem([0, 1e12, 1e12], [[-3, 1, -1]], -inf, 6, [-2, 0, 0]), 0),
    # The rows hold x[1] at its lower bound, and x[0] is in none of them.
    "large duals on tight rows": (
        Problem(
            [1, 0, 0],
            [[0, 2, 3], [0, 3, 0]],
            [4e6, -inf],
            [4e6, 6e6],
            [0, 2e6, 0],
            [inf, 2e6 + 3, 0],
        ),
        0,
    ),
    # The rows add up to 0 >= 1.
    "a conflict on the way to a far bound": (
        Problem([-1, 0, 0], CYCLE, row_lower=[1, 0, 0], upper=1e20),
        "infeasible",
    ),
    "nearly parallel rows that meet": (
        Problem([1, 0], [[1, -1], [1, -1 - 2**-27]], [1, 0], [1, 0]),
        2**27 + 1,
    ),
    "small costs on large quantities": (
        Problem([-1, -1e-10, -1e-10], [[1, 0, 0], [0, 1, 1], [0, -1, 1]], -inf, [1, 1e10, 0]),
        -2,
    ),
    "a row whose squares underflow": (Problem([1, 2], [[1e-170, 1e-170]], row_lower=2e-170), 2),
    "a conflict in the fourth decimal": (
        Problem(
            [-16, 13, -2, 17],
            [[0, -1, 6, -3], [-4, 3, -2, 5], [-2, 0, 8, -2]],
            [-inf, 11 + SHIFT, -2 + SHIFT],
            [-5, 11 + SHIFT, -2 + SHIFT],
            [-1, 0, -inf, -inf],
            [3, inf, 2, inf],
        ),
        "infeasible",
    ),
    "integers with a solution near 1e8": (
        Problem(
            [9, 9, 9, 3, 1],
            [[1, 1, -1, -1, -2], [0, -1, -2, 3, -2], [3, 3, 3, 1, 0], [3, 0, 3, -1, -3]],
            [-3e8, -1, -300000002, 299999998],
            [-3e8, 0, inf, inf],
            [0, -inf, 1e8, -inf, -2],
            [0, inf, inf, inf, inf],
        ),
        -900000008,
    ),
    "a thin polytope in a wide box": (
        Problem(
            [-1, 0, 0, 0, 0],
            [
                [0, 2, 1, 0, -0.03],
                [2, 0, 0, 2, -20.02],
                [-1, -2, -2, 1, -9.950000000000001],
                [3, 0, -1, 5, -50.02],
            ],
            0,
            0,
            [0.01, -1000, -1000, -1000, 0.999999],
            [1000, 0.01000001, 1000, 1000, 1000],
        ),
        -0.01000001,
    ),
}


@pytest.mark.parametrize("name", SMALL)
def test_small_problems(name, backend):
    assert_verdict(*SMALL[name], backend=backend)


@pytest.mark.parametrize("size", [30, 120])
def test_a_markov_chain_with_gaussian_tails(size):
    """Every state's value is 1 / (1 - 0.9)."""
    states = np.arange(size)
    P = np.tril(np.exp(-((states[:, None] - states) ** 2) / 4))
    A = np.eye(size) - 0.9 * P / P.sum(axis=1, keepdims=True)
    assert_verdict(Problem(1, A, 1, lower=-inf), 10 * size)


def ill_conditioned(m, condition):
    rng, n = np.random.default_rng(0), 2 * m
    U, _, V = np.linalg.svd(rng.standard_normal((m, n)), full_matrices=False)
    A = (U * np.geomspace(1, 1 / condition, m)) @ V
    size, basic = 0.1 + rng.random(n), np.arange(n) < m
    x, c = size * basic, A.T @ rng.standard_normal(m) + size * ~basic
    return Problem(c, A, A @ x, A @ x), c @ x


@pytest.mark.parametrize("condition", [1e7, 1e10])
def test_an_ill_conditioned_dense_problem(condition):
    lp, objective = ill_conditioned(260, condition)
    result = gpulp.solve(lp)
    assert result.objective == pytest.approx(objective, rel=1e-6)
    assert result.status == "optimal" and result.iterations < 80


def test_a_small_ill_conditioned_problem(backend):
    assert_verdict(*ill_conditioned(8, 1e9), backend=backend)


def test_a_conflict_that_is_small_beside_many_rows_together():
    lp, *_, optimum = gpulp.generators.planted(150, 300)
    A, lower = np.r_[lp.A, [lp.c]], np.append(lp.row_lower, -inf)
    cut = Problem(lp.c, A, lower, np.append(lp.row_upper, optimum - 1e-5))
    assert_infeasible(cut, gpulp.solve(cut))


def test_ranges_of_a_basis_whose_inverse_is_huge():
    """The chain `x_k >= 2 x_(k-1)`."""
    lp = Problem(1, np.eye(50) - 2 * np.eye(50, k=-1), np.eye(50)[0])
    assert gpulp.sensitivity(lp, gpulp.solve(lp)).rhs[0] == pytest.approx([0, inf])


def transport(supply, demand):
    m, n = len(supply), len(demand)
    A = np.r_[np.kron(np.eye(m), np.ones(n)), np.kron(np.ones(m), np.eye(n))]
    sides = np.r_[supply, demand].astype(float)
    return Problem(abs(np.arange(m)[:, None] - np.arange(n)).ravel(), A, sides, sides)


def distance_on_a_line(first, second):
    return abs(np.cumsum(first - second)).sum()


@pytest.mark.parametrize("width", [0.7, 2.0])
def test_transport_between_bells_with_vanishing_tails(width):
    bells = np.exp(-(((np.arange(20) - np.array([[4], [13]])) / width) ** 2))
    bells /= bells.sum(axis=1, keepdims=True)
    assert_verdict(transport(*bells), distance_on_a_line(*bells))


@pytest.mark.parametrize("seed", range(5))
def test_float32_marginals_are_feasible_within_a_loose_tol(seed):
    weights = np.random.default_rng(seed).random((2, 12), np.float32)
    weights /= weights.sum(axis=1, keepdims=True)
    result = gpulp.solve(transport(*weights), tol=1e-6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(distance_on_a_line(*weights), abs=1e-4)


@pytest.mark.parametrize("engine", ["qr", "cg"])
@pytest.mark.parametrize("kind", [gpulp.DualAffine, gpulp.Karmarkar, gpulp.Barrier])
def test_each_engine_takes_dependent_rows(kind, engine):
    A = [[-1.0, 0, 2, -2, 0], [0, 1, 1, -1, -3], [-3, 2, 8, -8, -6]]
    for lp in (
        Problem([0, 0, 0, 0, -1], A, 0, 0, [2, 0, -1000, 0, 0], 1000),
        Problem([0, 0, -1], CYCLE, 0, 0, [1, 0, 0], 1000),
    ):
        result = gpulp.solve(lp, kind(engine=engine))
        assert result.status == "optimal"
        assert result.objective == pytest.approx(reference(lp))


def test_the_far_end_of_a_range_is_not_infinite():
    # With both rows tight, x[1] falls to zero when the first bound reaches 1e20.
    lp = Problem([-1, -1], [[1e10, 1], [1, 1e10]], row_upper=1e10)
    assert gpulp.sensitivity(lp, gpulp.solve(lp)).rhs[0, 1] == pytest.approx(1e20, rel=1e-4)


@pytest.mark.parametrize("bound", [1e20, 1e30])
def test_linprog_takes_a_bound_from_1e20_for_none_as_scipy_does(bound):
    assert gpulp.linprog([-1, 0], A_ub=[[1, -1]], b_ub=[1], bounds=(0, bound)).status == 3


def with_unused_bounds(lp, rng):
    return changed(lp, lower=np.maximum(lp.lower, -1e20), upper=np.minimum(lp.upper, 1e20))


def with_an_unpaid_cost(lp, rng):
    A = np.c_[lp.A, rng.integers(-2, 3, lp.shape[0])]
    bounds = np.append(lp.lower, 0), np.append(lp.upper, inf)
    return Problem(np.append(lp.c, 1e15), A, lp.row_lower, lp.row_upper, *bounds)


def with_tiny_entries(lp, rng):
    return changed(lp, A=np.where(lp.A == 0, 1e-40 * rng.random(lp.shape), lp.A))


def in_other_units(lp, rng):
    R, C = (2.0 ** rng.integers(-25, 26, size) for size in lp.shape)
    bounds = lp.row_lower * R, lp.row_upper * R, lp.lower / C, lp.upper / C
    return Problem(lp.c * C, lp.A * R[:, None] * C, *bounds)


@pytest.mark.parametrize(
    "change", [with_unused_bounds, with_an_unpaid_cost, with_tiny_entries, in_other_units]
)
@pytest.mark.parametrize("seed", range(8))
def test_what_a_solution_does_not_use_changes_no_answer(change, seed):
    rng, (m, n) = np.random.default_rng(seed), (6 + 4 * seed, 30)
    A = rng.integers(0, 5, (m, n)) * (rng.random((m, n)) < 0.5) + np.eye(m, n) + np.eye(m, n)[::-1]
    lp = Problem(
        -rng.integers(1, 9, n), np.r_[A, np.ones((1, n))], -inf, rng.integers(5, 30, m + 1)
    )
    other = change(lp, rng)
    assert_verdict(other, reference(lp))
    assert_verdict(changed(other, A=scipy.sparse.csr_array(other.A)), reference(lp))
