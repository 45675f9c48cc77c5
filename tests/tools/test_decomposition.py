"""Row and column generation, and Dantzig-Wolfe."""

import re
import runpy

import numpy as np
import pytest
import scipy.linalg

import gpulp
from gpulp.decomposition import dantzig_wolfe, generate_columns, generate_rows
from helpers import KINDS, ROOT, assert_solved, dense, inf, random_problem, reference


def rounds_of(result):
    return int(re.search(r"(\d+) round", result.message)[1])


def best_pattern(widths, roll, y):
    """The knapsack recursion: the pieces of most worth that one roll holds."""
    worths, patterns = np.zeros(roll + 1), np.zeros((roll + 1, len(widths)))
    for length in range(min(widths), roll + 1):
        gains = np.where(widths <= length, y + worths[np.maximum(length - widths, 0)], -inf)
        piece = gains.argmax()
        worths[length], patterns[length] = gains[piece], patterns[length - widths[piece]]
        patterns[length, piece] += 1
    return patterns[roll]


def cut_stock(widths, demands, roll, first=None):
    widths = np.array(widths)
    first = np.diag(roll // widths) if first is None else first
    lp = gpulp.Problem(1, first, row_lower=demands)
    return generate_columns(lp, lambda y: (1, best_pattern(widths, roll, y)))


def test_matousek_and_gartners_paper_rolls():
    result, grown = cut_stock([135, 108, 93, 42], [97, 610, 395, 211], 300)
    assert result.objective == pytest.approx(452.25) and rounds_of(result) <= 3
    assert "on the callback's word" in result.message and grown.shape == (4, len(result.x))


def test_columns_from_an_infeasible_start():
    result, _ = cut_stock([135, 108, 93, 42], [97, 610, 395, 211], 300, first=[[2], [0], [0], [0]])
    assert result.status == "optimal" and result.objective == pytest.approx(452.25)


def test_fifty_widths_meet_the_knapsack_bound():
    rng = np.random.default_rng(0)
    widths, demands = rng.choice(np.arange(20, 150), 50, replace=False), rng.integers(10, 500, 50)
    result, _ = cut_stock(widths, demands, 300)
    bound = demands @ result.y / (best_pattern(widths, 300, result.y) @ result.y)
    assert result.objective == pytest.approx(bound, rel=1e-8)
    assert result.iterations < 10 * rounds_of(result)  # since each round starts warm


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_rows_one_at_a_time_from_none(seed, kind):
    whole = random_problem(seed, kind)
    A = dense(whole.A)

    def separate(x):
        row = np.maximum(whole.row_lower - A @ x, A @ x - whole.row_upper).argmax()
        return A[row], whole.row_lower[row], whole.row_upper[row]

    result, grown = generate_rows(whole.replace(A=None, row_lower=-inf, row_upper=inf), separate)
    assert_solved(grown, result, kind)
    assert result.objective == pytest.approx(gpulp.solve(whole).objective, nan_ok=True)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_columns_one_at_a_time_in_both_senses(seed, maximize):
    whole, sign = gpulp.generators.standard_form(6, 30, seed), -1 if maximize else 1

    def price(y):
        column = (whole.c - sign * y @ whole.A).argmin()
        return sign * whole.c[column], whole.A[:, column]

    first = gpulp.Problem(sign * whole.c[:1], whole.A[:, :1], whole.row_lower, whole.row_upper)
    result, _ = generate_columns(first.replace(maximize=maximize), price)
    assert result.objective == pytest.approx(sign * reference(whole))


def test_a_tall_problem_is_checked_on_all_its_rows():
    lp = gpulp.generators.minimax_fit(5000, 10)
    result, part = generate_rows(lp)
    assert_solved(lp, result, "plain")
    assert part.shape[0] < 1500


@pytest.mark.parametrize("kind", KINDS)
def test_tall_problems_of_every_kind(kind):
    lp = random_problem(1, kind, (900, 8))
    assert_solved(lp, generate_rows(lp)[0], kind)


def test_limits_and_bad_callbacks():
    square = gpulp.Problem([-1, -2], None, lower=-1, upper=1, row_names=[])

    def tangent(x):
        return x / np.linalg.norm(x), -inf, 1

    assert generate_rows(square, tangent)[0].objective == pytest.approx(-np.sqrt(5))
    assert generate_rows(square, tangent, max_rounds=2)[0].status == "iteration_limit"
    assert generate_rows(square, tangent, time_limit=0)[0].status == "time_limit"
    with pytest.raises(ValueError, match=r"separate must return None or \(rows, row_lower"):
        generate_rows(square, lambda x: ([1, 2, 3], 0, 1))
    with pytest.raises(ValueError, match=r"price must return None or \(costs, columns"):
        generate_columns(square, lambda y: 1)


def block_angular(count, seed=0, rays=False):
    """Blocks of 10 x 30, and 10 links. With `rays`, the blocks alone are unbounded."""
    rng = np.random.default_rng(seed)
    blocks = rng.standard_normal((count, 10, 30))
    blocks[:, 0] = blocks[:, 0] if rays else 1
    A = np.vstack([rng.standard_normal((10, 30 * count)), scipy.linalg.block_diag(*blocks)])
    b, c = A @ rng.random(30 * count), rng.standard_normal(len(A)) @ A + rng.random(30 * count)
    return gpulp.Problem(c, A, b, b), np.repeat(np.arange(-1, count), 10)


def test_salhis_example():
    links = [[1, 2, 2, 1], [1, 1, 4, 2]]
    blocks = scipy.linalg.block_diag([[1, 3], [2, 1]], [[1, 0], [0, 1], [1, 1]])
    lp = gpulp.Problem([-1, -1, -2, -3], [*links, *blocks], row_upper=[40, 50, 30, 20, 10, 10, 15])
    result = dantzig_wolfe(lp, [-1, -1, 0, 0, 1, 1, 1])
    assert_solved(lp, result, "plain")
    assert result.objective == pytest.approx(-52) and result.method == "dantzig-wolfe"


@pytest.mark.parametrize(("count", "rays"), [(10, False), (10, True), (200, False)])
def test_many_blocks(count, rays):
    lp, labels = block_angular(count, rays=rays)
    result = dantzig_wolfe(lp, labels)
    assert_solved(lp, result, "plain")
    assert rounds_of(result) <= (25 if rays else 20)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_any_rows_may_be_called_blocks(seed, kind):
    lp = random_problem(seed, kind, (9, 12))
    assert_solved(lp, dantzig_wolfe(lp, np.roll([-1, 0, 0, 0, 0, 3, 3, -1, -1], seed)), kind)


def test_scenarios_that_share_their_first_decisions():
    lp = gpulp.generators.two_stage(4, 5, 12, first=3)
    assert_solved(lp, dantzig_wolfe(lp, np.repeat(range(4), 5)), "plain")
    with pytest.raises(ValueError, match="blocks must give each of the 20 rows"):
        dantzig_wolfe(lp, [0, 1])


@pytest.mark.parametrize(
    ("count", "m", "n", "links", "seeds", "most"), [(4, 5, 12, 3, 10, 7), (50, 10, 30, 10, 1, 19)]
)
def test_rosens_partitioning(count, m, n, links, seeds, most):
    rosen = runpy.run_path(str(ROOT / "examples" / "rosen.py"))["rosen"]
    for rng in map(np.random.default_rng, range(seeds)):
        blocks, L = rng.standard_normal((count, m, n)), rng.standard_normal((links, count * n))
        blocks[:, 0], x, c = 1, rng.random((count, n)), rng.standard_normal((count, n))
        parts = [gpulp.Problem(c[k], B, B @ x[k], B @ x[k]) for k, B in enumerate(blocks)]
        result, found = rosen(parts, L, L @ x.ravel())
        A = np.vstack([L, scipy.linalg.block_diag(*blocks)])
        whole = gpulp.Problem(c.ravel(), A, A @ x.ravel(), A @ x.ravel())
        assert c.ravel() @ found == pytest.approx(reference(whole)) and found.min() > -1e-8
        assert A @ found == pytest.approx(whole.row_lower) and rounds_of(result) <= most


def test_a_degenerate_block_gives_exact_zeros():
    A, sides = [[1, 0], [-3, 0], [-1, 1], [3, 1], [-1, 1]], ([0, 0, -inf, 2, 2], [0, 0, 4, 2, 2])
    lp = gpulp.Problem([-2, 0], A, *sides, upper=[4, inf], maximize=True)
    assert list(dantzig_wolfe(lp, [-1, 0, 0, 0, 0]).x) == [0, 2]
