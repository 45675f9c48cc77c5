"""Large dense problems: the splitting method's guess, the finish, and when `auto` gives them up."""

import functools

import numpy as np
import pytest

import gpulp
import real_problems as real
from gpulp import generators
from gpulp._backends import splitting
from gpulp._backends.cpu import CpuBackend
from gpulp._compiled import native
from gpulp._driver.stages import evidence, shortcut
from gpulp._methods.splitting import Splitter
from gpulp._model.staircases import Staircases
from helpers import (
    KINDS,
    assert_infeasible,
    assert_optimal,
    assert_solved,
    assert_unbounded,
    changed,
    count_found_by,
    inf,
    random_problem,
    stacked,
)

LP = generators.standard_form(300, 1200)
FAMILIES = {
    "standard": lambda: LP,
    "inequalities": functools.partial(generators.inequality_form, 6000, 150),
    "game": functools.partial(generators.zero_sum_game, 500, 500),
    "packing": functools.partial(generators.packing, 400, 1200),
    "basis pursuit": functools.partial(generators.basis_pursuit, 400, 3200),
    "quantile": functools.partial(generators.quantile_regression, 6000, 60),
    "cvar": functools.partial(generators.cvar, 3000, 120),
}


@pytest.fixture
def at_any_size(monkeypatch):
    """The shortcut takes every problem, and has as long as it needs."""
    monkeypatch.setattr(shortcut.Shortcut, "suits", lambda *_: True)
    monkeypatch.setattr(shortcut.routing, "interior_work", lambda _: 1e8)


def assert_as_interior(lp, result):
    assert_optimal(lp, result)
    assert result.objective == pytest.approx(gpulp.solve(lp, "primal-dual").objective, rel=1e-7)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", FAMILIES)
def test_the_shortcut_settles_the_dense_families(name, threads):
    lp = FAMILIES[name]()
    result = gpulp.solve(lp, threads=threads)
    assert result.method == "splitting"
    assert_as_interior(lp, result)


@pytest.mark.parametrize("shape", [(30, 90), (90, 30), (50, 50)])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gets_its_verdict(kind, shape, backend, at_any_size):
    problems = [random_problem(seed, kind, shape) for seed in range(8 if backend == "cpu" else 1)]
    results = [gpulp.solve(lp, backend=backend) for lp in problems]
    for lp, result in zip(problems, results, strict=True):
        assert_solved(lp, result, kind)
    assert kind == "degenerate" or 2 * sum(r.method == "splitting" for r in results) > len(results)


def test_the_device_guesses_and_finishes(cupy, at_any_size):
    lp, x, y, _ = generators.planted(20, 60)
    result = gpulp.solve(lp, backend="cuda")
    assert (result.method, result.backend) == ("splitting", "cuda:0")
    assert result.x == pytest.approx(x, abs=1e-9) and result.y == pytest.approx(y, abs=1e-9)


def test_a_very_tall_or_wide_core_is_thinned_out_in_levels(monkeypatch):
    run, sizes = Splitter.run, []
    monkeypatch.setattr(Splitter, "run", lambda self: (sizes.append(self.shape[0]), run(self)))
    for lp in (generators.inequality_form(20000, 200), generators.standard_form(200, 20000)):
        result = gpulp.solve(lp)
        assert result.method == "splitting" and sizes[-1] < max(lp.shape) / 2
        assert_optimal(lp, result)


def test_dependent_rows_do_not_stop_the_finish():
    A = np.vstack([LP.A, LP.A[:5] + LP.A[5:10]])
    b = np.append(LP.row_lower, LP.row_lower[:5] + LP.row_lower[5:10])
    lp = gpulp.Problem(LP.c, A, b, b)
    result = gpulp.solve(lp)
    assert result.method == "splitting"
    assert_as_interior(lp, result)


def test_an_optimum_that_is_not_unique_ends_inside_its_face():
    lp, x, y, _ = generators.planted(300, 1200)
    tied = np.flatnonzero(x == 0)[:3]
    c = lp.c.copy()
    c[tied] = y @ lp.A[:, tied]
    result = gpulp.solve(changed(lp, c=c))
    assert result.method == "splitting" and (result.x[tied] > 1e-4).all()
    assert (result.x[x > 0] > 1e-4).all() and result.objective == pytest.approx(c @ x)
    vertex = gpulp.solve(changed(lp, c=c), crossover=True)
    assert np.count_nonzero(vertex.x) == 300 == (vertex.basis.columns == "basic").sum()


@pytest.mark.parametrize("multiple", [0, 1, 3])
def test_a_parallel_or_empty_column_that_ties_is_used(multiple):
    lp, x, _, _ = generators.planted(300, 1200)
    used = x.argmax()
    A, c = np.c_[lp.A, multiple * lp.A[:, used]], np.append(lp.c, multiple * lp.c[used])
    result = gpulp.solve(gpulp.Problem(c, A, lp.row_lower, lp.row_upper))
    assert result.x[[used, -1]].min() > 1e-3 and result.objective == pytest.approx(lp.c @ x)


@pytest.mark.parametrize("upper", [1e4, 1e5, 1e6, 1e7, 1e20])
def test_a_wide_bound_does_not_stop_the_shortcut(upper):
    result = gpulp.solve(changed(LP, upper=upper))
    assert result.method == "splitting"
    assert_as_interior(LP, result)


def test_a_start_that_is_far_off_gives_way_to_a_new_guess():
    lp = changed(LP, upper=2)
    moved = changed(lp, c=lp.c + np.random.default_rng(7).standard_normal(1200))
    assert gpulp.solve(moved, start=gpulp.solve(lp)).method == "splitting"


def test_a_problem_with_no_costs_ends_inside_its_feasible_set():
    assert gpulp.solve(changed(LP, c=0)).x.min() > 1e-3


def test_the_splitting_method_finds_rays_itself():
    rng = np.random.default_rng(0)
    y, b = rng.standard_normal(300), LP.row_lower
    b = b - y * (y @ b + 30) / (y @ y)
    infeasible = gpulp.Problem(1, LP.A * np.sign(y @ LP.A), b, b)
    unbounded = changed(LP, c=rng.standard_normal(1200))
    for lp, assert_verdict in ((infeasible, assert_infeasible), (unbounded, assert_unbounded)):
        result = gpulp.solve(lp)
        assert_verdict(lp, result)
        assert result.method == "splitting"


def test_it_gives_up_early_where_rows_are_nearly_parallel(monkeypatch):
    weigh, shares = evidence.Evidence.weigh, []

    def watched(self, *arguments):
        shares.append(self.spent / self.rival)
        return weigh(self, *arguments)

    monkeypatch.setattr(evidence.Evidence, "weigh", watched)
    lp = real.inventory()
    result = gpulp.solve(lp)
    assert result.method == "primal-dual" and 0 < max(shares) < 0.15
    assert_optimal(lp, result)


def test_a_named_method_takes_no_shortcut():
    assert gpulp.solve(LP, "primal-dual").method == "primal-dual"


def test_its_iterations_are_traced_and_can_be_stopped(capsys):
    result = gpulp.solve(LP, trace=True, verbose=True)
    assert result.method == "splitting" and len(result.trace.gap) == result.iterations + 1
    assert "splitting on cpu" in capsys.readouterr().out
    stopped = gpulp.solve(LP, callback=lambda progress: progress.iteration == 2)
    assert (stopped.status, stopped.iterations) == ("interrupted", 2)
    assert np.isfinite(stopped.x).all()


def test_ctrl_c_keeps_the_guess(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(shortcut.FoldedCase, "finished", interrupt)
    result = gpulp.solve(LP)
    assert result.status == "interrupted" and np.isfinite(result.x).all()


def test_a_low_limit_is_left_to_the_interior_method():
    result = gpulp.solve(LP, max_iterations=20)
    assert (result.status, result.method) == ("optimal", "primal-dual")


def sharing(lp, count, change):
    """With new feasible sides and bounded costs, this share of the way to unrelated ones."""
    rng, n = np.random.default_rng(1), lp.shape[1]
    b = (1 - change) * lp.row_lower + change * rng.random((count, n)) @ lp.A.T
    return gpulp.Batch(lp.c + change * rng.random((count, n)), lp.A, b, b)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("change", "route"), [(0.01, "another member's"), (1, "splitting")])
def test_a_batch_with_one_matrix(change, route, threads):
    batch = sharing(LP, 40, change)
    results = gpulp.solve_batch(batch, threads=threads)
    assert count_found_by(route, results) >= len(batch) - threads
    for lp, result in zip(batch, results, strict=True):
        assert_optimal(lp, result)


def test_a_batch_with_every_kind_of_member(backend, at_any_size):
    lp = generators.standard_form(20, 60)
    batch = sharing(lp, 6, 0.01)
    upper, c = np.full((6, 60), inf), batch.c.copy()
    upper[2], c[4] = 1e-3, -abs(c[4])
    batch = changed(batch, upper=upper, c=c)
    expected = gpulp.solve_batch(batch, method="primal-dual")
    results = gpulp.solve_batch(batch, backend=backend)
    assert list(results.status) == list(expected.status) and len(set(results.status)) == 3
    assert results.objective == pytest.approx(expected.objective, nan_ok=True)


def test_a_stack_is_taken_one_by_one():
    batch = stacked([generators.standard_form(450, 1300, seed) for seed in range(3)])
    for lp, result in zip(batch, gpulp.solve_batch(batch), strict=True):
        assert result.method == "splitting"
        assert_optimal(lp, result)


@pytest.mark.parametrize("instruction_set", native.instruction_sets())
@pytest.mark.parametrize(("sign", "threads", "length"), [(1, 1, 37), (-1, 1, 64), (-1, 2, 30001)])
def test_the_compiled_steps_match_their_twin(instruction_set, sign, threads, length, monkeypatch):
    monkeypatch.setattr(native, "instruction_sets", lambda: [instruction_set])
    rng, backend, width = np.random.default_rng(0), CpuBackend(threads), 19
    C, factors = rng.standard_normal((length + 3, width)), 1 + rng.random(length)
    lines = splitting.Lines(np.arange(3, length + 3), factors, 1 + rng.random(width), sign)

    def halves():
        rng = np.random.default_rng(1)
        for count in (length, width):
            breaks, slopes = (
                np.sort(rng.standard_normal((1, k, count), np.float32), 1) for k in (3, 2)
            )
            yield splitting.Half(breaks, slopes, *rng.standard_normal((2, 1, count), np.float32))

    compiled, twin = list(halves()), list(halves())
    backend.split(backend.reflection(C, lines, np.float32, members=1), *compiled, range(2, 7))
    backend.split(backend.reflection(C, lines, np.float32, members=2), *twin, range(2, 7))
    for ours, theirs in zip(compiled, twin, strict=True):
        assert ours.z == pytest.approx(theirs.z, abs=2e-3)


def test_the_proximal_point_lies_on_the_staircase():
    # |x| within [-2, 3]
    costs = Staircases(np.array([[[-2.0], [0], [3]]]), np.array([[[-1.0], [1]]]))
    z = np.array([[-5, -2, 0.5, 2.5, 9]])
    assert costs.proximal(z).tolist() == [[-2, -1, 0, 1.5, 3]]
    assert costs.depths(z).tolist() == [[-2, 1, -0.5, 1.5, -5]]
