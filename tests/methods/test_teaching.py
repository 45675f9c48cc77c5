"""The methods that are there to be studied: their sources' examples, and their own optima."""

import re
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse

import gpulp
from gpulp import generators as g
from gpulp._teaching.chebyshev import pushed
from gpulp._teaching.ellipsoid import Ellipsoid
from gpulp._teaching.simplices import Simplex
from gpulp._teaching.view import Polyhedron
from gpulp._tools.inequalities import deepest_point
from helpers import KINDS, TEACHING, assert_solved, corpus, inf, random_problem, stacked

RULES = [gpulp.Simplex(rule) for rule in ("dantzig", "bland", "steepest-edge")]
FERTILIZER = gpulp.Problem(
    [15, 10], [[2, 1], [1, 1], [1, 0]], row_upper=[1500, 1200, 500], maximize=True, name="murty"
)
SMALL = [FERTILIZER, g.klee_minty(6), g.klee_minty(20), g.inequality_form(30, 10)]
SMALL += [g.inequality_form(150, 50), g.standard_form(10, 30), g.packing(10, 30)]
LARGER = [g.klee_minty(40), g.standard_form(50, 150)]
LARGER += [g.inequality_form(2000, 20), g.inequality_form(300, 100)]
NETLIB = ["afiro", "sc50b", "sc50a", "kb2", "adlittle"]
NETLIB += ["stocfor1", "scagr7", "sc205", "share2b", "recipe"]


def assert_own_optimum(lp, method):
    """Within the iterations that each is known to need."""
    result = gpulp.solve(lp, method)
    assert_solved(lp, result, "plain")
    assert result.method == method and "polished" not in result.message
    if method == "chebyshev":
        assert int(re.search(r"in (\d+) cycles? of the simplex", result.message)[1]) <= 4
    else:
        most = {"pdhg": 70_000 / 64, "sphere": 140, "gravity": 1000, "simplices": 5000}
        assert 0 < result.iterations <= most.get(method, 60 * lp.shape[1] ** 2)


@pytest.mark.parametrize("method", TEACHING)
def test_small_problems(method):
    for lp in SMALL:
        assert_own_optimum(lp, method)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pdhg", "sphere", "gravity", "chebyshev"])
def test_larger_problems(method):
    for lp in LARGER:
        assert_own_optimum(lp, method)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "count"),
    [
        ("pdhg", 10),
        ("sphere", 10),
        ("gravity", 10),
        ("chebyshev", 5),
        ("ellipsoid", 4),
        ("simplices", 4),
    ],
)
def test_netlib(method, count):
    for name in NETLIB[:count]:
        assert_own_optimum(gpulp.read(next(corpus().glob(f"*/{name}.*"))), method)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", [*TEACHING, *RULES], ids=str)
def test_random_problems_of_every_kind(method, kind):
    for seed in range(4):
        lp = random_problem(seed, kind)
        assert_solved(lp, gpulp.solve(lp, method), kind)


@pytest.mark.parametrize("method", [*TEACHING, *RULES], ids=str)
def test_problems_with_no_rows_no_freedom_or_no_costs(method):
    assert gpulp.solve(gpulp.Problem([1, -2], None, upper=3), method).objective == pytest.approx(-6)
    assert gpulp.solve(gpulp.Problem([-1], None), method).status == "unbounded"
    assert gpulp.solve(gpulp.Problem([-1], None, lower=-inf), method).status == "unbounded"
    square = gpulp.Problem([1, 1], [[2, 1], [1, 3]], [3, 4], [3, 4], lower=-inf)
    assert gpulp.solve(square, method).x == pytest.approx([1, 1])
    assert gpulp.solve(gpulp.Problem(0, [[1, 2, 3]], 6, 6), method).status == "optimal"


@pytest.mark.parametrize("method", TEACHING)
def test_the_fertilizer_and_its_duals(method):
    result = gpulp.solve(FERTILIZER, method)
    assert result.x == pytest.approx([300, 900]) and result.y == pytest.approx([5, 5, 0], abs=1e-5)


@pytest.mark.parametrize("method", [*TEACHING, *RULES], ids=str)
def test_limits_callback_and_trace(method):
    lp, seen = g.inequality_form(30, 10), []
    cut = gpulp.solve(lp, method, max_iterations=2)
    assert (cut.status, cut.iterations) == ("iteration_limit", 2)
    assert len(set(gpulp.solve(lp, method, max_iterations=99, trace=True).trace.objective)) > 2
    assert gpulp.solve(lp, method, time_limit=0).status == "time_limit"
    stopped = gpulp.solve(lp, method, callback=lambda at: seen.append(at) or at.iteration > 0)
    assert stopped.status == "interrupted" and len(seen) == 2


@pytest.mark.parametrize("method", ["gravity", "chebyshev", "ellipsoid", "simplices"])
def test_a_large_problem_is_refused(method):
    large = g.packing(3, 1200)
    with pytest.raises(ValueError, match=f"{method} takes at most .* has 1200"):
        gpulp.solve(large, method)
    results = gpulp.solve_batch([FERTILIZER, g.packing(3, 3000)], method=method)
    assert list(results.status) == ["optimal", "invalid"] and "3 x 3000" in results[1].message


@pytest.mark.parametrize("method", ["pdhg", "sphere"])
def test_a_batch_of_200(method):
    batch = stacked([g.standard_form(20, 60, seed) for seed in range(200)])
    results = gpulp.solve_batch(batch, method=method, tol=1e-6)
    assert {(result.status, result.method) for result in results} == {("optimal", method)}
    assert results.objective == pytest.approx(
        gpulp.solve_batch(batch).objective, rel=1e-5, abs=1e-5
    )


@pytest.mark.parametrize("method", ["pdhg", "sphere"])
def test_cuda_takes_the_same_iterations(method, cupy):
    batch = stacked([g.standard_form(3, 7, seed) for seed in range(3)])
    cpu, cuda = (
        gpulp.solve_batch(batch, method=method, backend=on, tol=1e-6, threads=1)
        for on in ("cpu", "cuda:0")
    )
    assert list(cuda.status) == ["optimal"] * 3 and cuda[0].backend.startswith("cuda")
    assert list(cuda.iterations) == list(cpu.iterations)


@pytest.mark.parametrize("kind", ["plain", "infeasible"])
def test_pdhg_factors_nothing(kind, monkeypatch):
    for name in ("gpulp._prepare.working.newton_system", "scipy.sparse.linalg.splu"):
        monkeypatch.setattr(name, lambda *given, **named: pytest.fail("it factored"))
    A = scipy.sparse.random_array((600, 1500), density=0.005, rng=0, format="csr")
    A = scipy.sparse.vstack([A, A.sum(axis=0)[None]])
    needs = np.append(np.full(600, -inf), 601 if kind == "infeasible" else 0)
    lp = gpulp.Problem(-1, A, needs, np.append(np.ones(600), inf), upper=1)
    result = gpulp.solve(lp, "pdhg", tol=1e-4)
    assert (result.status, result.method) == (kind.replace("plain", "optimal"), "pdhg")


def test_murtys_first_centring_and_descent():
    """Section 6, from (10, 1) with a margin of 1. He rounds 334.8 to 335."""
    G = np.array([[-2, -1], [-1, -1], [-1, 0], [1, 0], [0, 1]], float)
    lengths, c = np.linalg.norm(G, axis=1), np.array([-15, -10]) / np.hypot(15, 10)
    plan = Polyhedron(c, G / lengths[:, None], np.array([-1500, -1200, -500, 0, 0]) / lengths)
    level, is_level = plan.with_row(c, c @ [10, 1]), np.arange(6) == 5
    centre = deepest_point(level.G, level.h, 1.0 * ~is_level, is_level).x[:2]
    assert centre == pytest.approx([6.4, 6.4])
    assert pushed(plan, centre, [-c], margin=1) == pytest.approx([499, 334.8])


def test_salhis_table_of_chebyshev_points():
    """Table 5.3. His rows are not scaled, and the bounds and cuts carry no deviation."""
    G = np.array([[1, -1], [-2, -1], [-1, -1], [-0.5, 1], [1, 0], [0, 1]])
    whole = rest = Polyhedron(np.array([0, -1.0]), G, np.array([1, -14, -8, -3, 0, 0]))
    table = [(1.37, 5.37, 2.63), (2.63, 4.86, 3.14), (3.14, 4.65, 3.35), (3.35, 4.56, 3.44)]
    for height, *boundary in table:
        centre = deepest_point(rest.G, rest.h, 1.0 * (np.arange(len(rest.h)) < 4)).x[:2]
        point = pushed(whole, centre, [np.array([0.7, 1])])
        assert [*centre, *point] == pytest.approx([4.5, height, *boundary], abs=0.01)
        rest = rest.with_row(-whole.c, point[1])


@pytest.mark.parametrize("method", ["ellipsoid", "simplices"])
def test_duals_are_fitted_where_the_optima_form_an_edge(method):
    A = [[0, -0.7, -0.1, -0.9], [-0.9, 0.8, 1.1, 0], [-1.2, -2.2, 0, -2], [-1.6, 0.9, 0.9, 0]]
    lp = gpulp.Problem([0, 5, 5, 1], A, row_upper=[-1.7, 4.7, -4.4, 5.6], upper=[100, 4, inf, 4])
    assert_solved(lp, gpulp.solve(lp, method), "plain")


def test_a_central_cut_gives_the_textbooks_ellipse():
    ellipse = Ellipsoid(2, 1.0)
    assert ellipse.cut(np.array([1.0, 0]), 0.0) and ellipse.centre == pytest.approx([1 / 3, 0])
    assert pytest.approx(np.diag([4 / 9, 4 / 3])) == ellipse.J @ ellipse.J.T


def test_a_new_simplex_is_smaller_and_holds_all_that_the_cut_keeps():
    rng, body = np.random.default_rng(0), Simplex(4, 1.0)
    points, normal = rng.dirichlet(np.full(5, 0.2), 2000) @ body.offsets, rng.standard_normal(4)
    kept, before = body.centre + points[points @ normal >= 0], np.c_[body.offsets, np.ones(5)]
    assert body.cut(normal, 0.0)
    after = np.c_[body.centre + body.offsets, np.ones(5)]
    assert abs(np.linalg.det(after)) < abs(np.linalg.det(before))
    assert np.linalg.solve(after.T, np.c_[kept, np.ones(len(kept))].T).min() > -1e-12


@pytest.mark.parametrize(
    ("rule", "pivots"), [("dantzig", 1023), ("bland", 177), ("steepest-edge", 1)]
)
def test_pivot_rules_on_the_classic_cube(rule, pivots):
    result = gpulp.solve(g.klee_minty_cube(10), gpulp.Simplex(rule))
    assert (result.status, result.iterations) == ("optimal", pivots)
    assert result.objective == pytest.approx(5**10)


def test_todd_and_burrells_bound_is_not_ye_and_kojimas():
    lp = g.standard_form(20, 60)
    ours, theirs = (gpulp.solve(lp, name, trace=True) for name in ("karmarkar", "ye-kojima"))
    bounds = zip(ours.trace.lower_bound, theirs.trace.lower_bound, strict=False)
    assert next(own < other for own, other in bounds if own != other)
    assert ours.trace.lower_bound[-1] <= ours.objective
    assert abs(ours.iterations - theirs.iterations) <= 2


def test_importing_gpulp_loads_none_of_them():
    program = "import sys, gpulp; assert not any('gpulp._t' in name for name in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
