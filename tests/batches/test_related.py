"""Batches whose members share most of their data: their answers, and the routes that they take."""

import itertools

import numpy as np
import pytest
import scipy.sparse

import gpulp
import real_problems as real
from gpulp import generators
from gpulp._compiled import native
from gpulp._driver.job import Job
from gpulp._driver.stages import known_bases, routing, shortcut
from gpulp._vertex.compiled import CompiledEngine
from helpers import (
    KINDS,
    assert_infeasible,
    assert_optimal,
    changed,
    count_found_by,
    needs_data,
    random_problem,
    reference,
    stacked,
)

CHAIN, KNOWN = "from a neighbour's basis", "basis of another member"


def sweep(lp, members, change, seed=0):
    """With each row's bounds, and each cost, moved by up to this share."""
    rng, (m, n) = np.random.default_rng(seed), lp.shape
    sides, costs = (1 + rng.uniform(-change, change, (members, size)) for size in (m, n))
    return real.varied(
        lp, c=lp.c * costs, row_lower=lp.row_lower * sides, row_upper=lp.row_upper * sides
    )


def assert_right(batch, results, sampled=12):
    """Each verdict by its own evidence, and some objectives against HiGHS."""
    for member, (lp, result) in enumerate(zip(batch, results, strict=True)):
        (assert_infeasible if result.status == "infeasible" else assert_optimal)(lp, result)
        if result.status == "optimal" and member % max(len(batch) // sampled, 1) == 0:
            assert result.objective == pytest.approx(reference(lp), rel=1e-6, abs=1e-7)


def with_data(*arguments):
    return pytest.param(*arguments, marks=needs_data)


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("bounding_box", (1797, 36)),
        ("hull", (60, 25)),
        ("mpc", (100,)),
        ("mpc_infeasible", (100,)),
        ("quantiles", (60,)),
        with_data("frontier", (1500, 20)),
        with_data("flux_ranges", ()),
        with_data("israel", (60,)),
        with_data("bandm", (30,)),
    ],
)
def test_real_batches_are_settled_by_the_chain(name, sizes):
    batch = real.BATCHES[name](*sizes)
    results = gpulp.solve_batch(batch, threads=1)
    assert_right(batch, results)
    assert count_found_by(CHAIN, results) >= 0.9 * len(batch)


def test_a_neighbours_basis_saves_pivots():
    batch = sweep(generators.packing(80, 200), 60, 0.01)
    results = gpulp.solve_batch(batch, threads=1)
    assert_right(batch, results)
    assert 5 * results.iterations[1:].mean() < gpulp.solve(batch[1], "simplex").iterations


@pytest.mark.parametrize("entries", [1, 40])
def test_members_whose_matrices_differ_a_little_are_related(entries):
    lp, rng = generators.packing(80, 200), np.random.default_rng(0)
    A = np.tile(lp.A, (60, 1, 1))
    for own in A:
        own[rng.integers(80, size=entries), rng.integers(200, size=entries)] *= 1.05
    batch = gpulp.Batch(**(vars(lp) | {"A": A}))
    results = gpulp.solve_batch(batch, threads=1)
    assert_right(batch, results)
    assert count_found_by(CHAIN, results) >= 59


def test_unrelated_dense_members_stay_with_the_interior_method():
    batch = stacked([generators.standard_form(160, 500, seed) for seed in range(6)])
    assert {result.method for result in gpulp.solve_batch(batch, threads=1)} == {"primal-dual"}


def test_a_chain_that_does_not_pay_is_left():
    lp, rng = generators.standard_form(300, 900), np.random.default_rng(0)
    b, c = (
        rng.random((12, 900)) @ lp.A.T,
        rng.standard_normal((12, 300)) @ lp.A + rng.random((12, 900)),
    )
    results = gpulp.solve_batch(gpulp.Batch(c, lp.A, b, b), threads=1)
    assert (results.status == "optimal").all() and count_found_by(CHAIN, results) <= 3


def test_a_large_dense_batch_with_no_shortcut_begins_with_an_interior_solve(monkeypatch):
    monkeypatch.setattr(shortcut.Shortcut, "suits", lambda *_: False)
    batch = sweep(generators.standard_form(250, 800), 12, 1e-5)
    results = gpulp.solve_batch(batch, threads=1)
    assert_right(batch, results, sampled=1)
    assert [result.method for result in results] == ["primal-dual"] + ["simplex"] * 11


@pytest.mark.parametrize("kind", KINDS)
def test_the_chain_goes_on_through_members_with_no_optimum(kind):
    for seed in range(6):
        lp = random_problem(seed, kind, (14, 22))
        batch = sweep(changed(lp, maximize=False), 25, 0.3, seed)
        chained, central = (gpulp.solve_batch(batch, method=m) for m in ("simplex", "primal-dual"))
        assert list(chained.status) == list(central.status)
        assert chained.objective == pytest.approx(central.objective, rel=1e-6, nan_ok=True)


def test_known_bases_settle_later_chunks(monkeypatch):
    monkeypatch.setattr("gpulp._dispatch.placement.CPU_CHUNK_ENTRIES", 2**23)
    batch = sweep(generators.standard_form(150, 400), 800, 1e-7)
    results = gpulp.solve_batch(batch, threads=1)
    assert_right(batch, results, sampled=2)
    assert count_found_by(KNOWN, results) > 400


def test_a_basis_is_not_inverted_for_a_few_members(monkeypatch):
    monkeypatch.setattr(known_bases, "BasisInverse", lambda *_: pytest.fail("it was inverted"))
    steps = scipy.sparse.eye_array(2500) - scipy.sparse.eye_array(2500, k=-1)
    demands = 1 + np.random.default_rng(0).random((60, 2500))
    results = gpulp.solve_batch(gpulp.Batch(1, steps, demands, demands), threads=1)
    assert results.objective == pytest.approx(demands.cumsum(axis=1).sum(axis=1))


@needs_data
def test_knockouts_with_no_growth_stay_in_the_chain():
    lp = real.stored("iJO1366")
    is_out = np.random.default_rng(1).choice(len(lp.c), (150, 1)) == np.arange(len(lp.c))
    batch = real.varied(lp, lower=lp.lower * ~is_out, upper=lp.upper * ~is_out)
    results = gpulp.solve_batch(batch, threads=1)
    assert_right(batch, results, sampled=3)
    assert count_found_by(CHAIN, results) == len(batch)


def test_a_related_batch_prefers_neighbours_to_starts_that_cost_more():
    batch = sweep(generators.packing(80, 200), 60, 1e-3)
    results = gpulp.solve_batch(batch, start=gpulp.solve_batch(sweep(batch[0], 60, 0.3)), threads=1)
    assert_right(batch, results)
    assert np.median(results.iterations) < results.iterations[0] / 3


def test_known_bases_are_tried_on_the_device(cupy, monkeypatch):
    monkeypatch.setattr(routing, "TRIAL_SHARE", 1e9)  # as if the batch were huge
    near, far = (sweep(generators.standard_form(10, 30), 20, change) for change in (1e-6, 0.5))
    batch = stacked([*near, *far])
    batch = changed(batch, A=batch.A[0])
    results = gpulp.solve_batch(batch, backend="cuda:0")
    assert count_found_by(KNOWN, results[:20]) == 20 > count_found_by(KNOWN, results[20:])
    expected = gpulp.solve_batch(batch, method="primal-dual")
    assert results.objective == pytest.approx(expected.objective, nan_ok=True)


@pytest.mark.parametrize("sparse", [False, True])
def test_a_list_of_problems_with_one_matrix_is_a_related_batch(sparse):
    lp = generators.two_stage(30, 15, 30)
    lp = changed(
        lp, A=scipy.sparse.csr_array(lp.A) if sparse else scipy.sparse.csr_array(lp.A).toarray()
    )
    other = changed(lp, A=2 * lp.A)
    problems = [*sweep(lp, 15, 0.01), *sweep(other, 15, 0.01)]
    results = gpulp.solve_batch(problems, threads=1)
    assert_right(problems, results, sampled=4)
    assert count_found_by(CHAIN, results) >= 26


def test_only_the_named_method_gives_the_central_point():
    batch = gpulp.Batch(np.ones((5, 2)), [[1, 1]], row_lower=1)
    assert (gpulp.solve_batch(batch).x.min(axis=1) == 0).all()
    assert gpulp.solve_batch(batch, method="primal-dual").x == pytest.approx(0.5)


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_the_same_input_and_threads_give_the_same_answers(threads, monkeypatch):
    monkeypatch.setattr("gpulp._dispatch.placement.CPU_CHUNK_VECTORS", 2**12)
    batch = real.control(200, spread=3.5)
    first, *others = (gpulp.solve_batch(batch, threads=threads) for _ in range(3))
    for other in others:
        assert np.array_equal(first.x, other.x, equal_nan=True)
        assert np.array_equal(first.iterations, other.iterations)


def test_no_member_takes_more_pivots_than_the_limit():
    results = gpulp.solve_batch(real.control(60), max_iterations=8)
    assert results.iterations.max() <= 8
    assert set(results.status) <= {"optimal", "iteration_limit"}


def test_the_time_limit_stops_a_chain_and_keeps_its_answers(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(Job, "seconds", property(lambda self: next(ticks)))
    monkeypatch.setattr("gpulp._vertex.compiled.WORK_BETWEEN_PAUSES", 1e5)
    results = gpulp.solve_batch(real.control(200), time_limit=60, threads=1)
    assert set(results.status) == {"optimal", "time_limit"}


def test_ctrl_c_in_a_chain_keeps_its_answers(monkeypatch):
    follow, calls = CompiledEngine.follow, itertools.count()

    def interrupted(*arguments, **options):
        if next(calls) == 2:
            raise KeyboardInterrupt
        return follow(*arguments, **options)

    monkeypatch.setattr(CompiledEngine, "follow", interrupted)
    results = gpulp.solve_batch(real.control(200), threads=1)
    assert results.status[0] == "optimal" and results.status[-1] == "interrupted"


def test_without_a_compiler_the_answers_are_the_same(monkeypatch):
    batch = real.control(12, horizon=5, spread=3.5)
    compiled = gpulp.solve_batch(batch)
    monkeypatch.setattr(native, "extension", None)
    monkeypatch.setattr(native, "_warn_once", lambda: None)
    for options in ({}, {"method": "simplex"}, {"crossover": True}):
        results = gpulp.solve_batch(batch, **options)
        assert results.objective == pytest.approx(compiled.objective, nan_ok=True)
