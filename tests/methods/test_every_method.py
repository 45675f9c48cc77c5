"""One suite for every method on every backend."""

import numpy as np
import pytest

import gpulp
from gpulp import generators
from helpers import (
    GENERAL,
    INTERIOR,
    KINDS,
    METHODS,
    assert_infeasible,
    assert_optimal,
    assert_solved,
    inf,
    random_problem,
    small_families,
    stacked,
)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", METHODS)
def test_random_problems_agree_with_scipy(method, backend, kind):
    for seed in range(6) if backend == "cpu" else [KINDS.index(kind)]:
        lp = random_problem(seed, kind)
        result = gpulp.solve(lp, method, backend)
        assert_solved(lp, result, kind)
        assert method in ("auto", result.method) or result.status != "optimal"
        assert result.backend.startswith("cpu" if method == "simplex" else backend)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options",
    [{}, GENERAL, {"precision": "mixed", "structure": "dense"}],
    ids=["fused", "general", "mixed"],
)
def test_the_default_method_on_many_random_problems(kind, options):
    for seed in range(100, 140):
        lp = random_problem(seed, kind)
        assert_solved(lp, gpulp.solve(lp, **options), kind)


@pytest.mark.parametrize("kind", KINDS)
def test_tall_problems_with_equalities_and_fixed_variables(kind, backend):
    lp = random_problem(2, kind, (30, 8))
    assert_solved(lp, gpulp.solve(lp, backend=backend, structure="dense"), kind)


@pytest.mark.parametrize("method", METHODS)
def test_a_batch_with_every_kind_of_member(method, backend):
    batch = stacked([random_problem(seed, kind, (7, 11)) for seed, kind in enumerate(KINDS)])
    for lp, result, kind in zip(
        batch, gpulp.solve_batch(batch, method=method, backend=backend), KINDS, strict=True
    ):
        assert_solved(lp, result, kind)


@pytest.mark.parametrize("lp", small_families(), ids=lambda lp: lp.name)
@pytest.mark.parametrize("method", METHODS)
def test_generator_families(method, lp):
    assert_solved(lp, gpulp.solve(lp, method, **GENERAL), "plain")


@pytest.mark.parametrize("method", INTERIOR)
@pytest.mark.parametrize(
    "options", [{"precision": "mixed"}, {"structure": "sparse"}], ids=["mixed", "sparse"]
)
def test_each_newton_system_finds_the_planted_optimum(method, backend, options):
    lp, x, y, _ = generators.planted(25, 70)
    result = gpulp.solve(lp, method, backend, **options, **GENERAL)
    assert result.x == pytest.approx(x, abs=1e-5) and result.y == pytest.approx(y, abs=1e-5)
    assert ("float32" in result.trace.precision) == ("precision" in options)


@pytest.mark.parametrize("method", METHODS)
def test_problems_with_no_rows_no_bounds_or_no_costs(method):
    assert gpulp.solve(gpulp.Problem([1, -2], None, upper=3), method).objective == pytest.approx(-6)
    assert gpulp.solve(gpulp.Problem([-1], None), method).status == "unbounded"
    square = gpulp.Problem([1, 1], [[2, 1], [1, 3]], [3, 4], [3, 4], lower=-inf)
    assert gpulp.solve(square, method).x == pytest.approx([1, 1])
    costless = gpulp.Problem(0, [[1, 2, 3]], 6, 6)
    assert_optimal(costless, gpulp.solve(costless, method))


@pytest.mark.parametrize("method", METHODS)
def test_infeasible_in_both_primal_and_dual_is_infeasible(method):
    lp = gpulp.Problem([-1, -1], [[1, -1], [-1, 1]], row_lower=[1, 1])
    assert_infeasible(lp, gpulp.solve(lp, method))


@pytest.mark.parametrize("kind", ["infeasible", "unbounded"])
@pytest.mark.parametrize("method", METHODS[1:])
def test_a_method_finds_most_certificates_by_its_own_steps(method, kind):
    results = [gpulp.solve(random_problem(seed, kind), method) for seed in range(10)]
    assert sum(r.method == method and r.status == kind and r.iterations > 0 for r in results) > 5


def test_a_method_of_the_users_own_runs_on_the_driver(backend):
    class Halting:
        """Never moves, so only the driver can end it."""

        name, patience = "halting", 3

        def start(self, form, system):
            return form.point(form.xp.ones_like(form.c), form.xp.zeros_like(form.b))

        def step(self, form, system, point):
            return point

    result = gpulp.solve(generators.standard_form(4, 9), Halting(), backend)
    assert (result.status, result.method) == ("numerical_error", "halting")
    lp = random_problem(0, "infeasible")
    result = gpulp.solve(lp, Halting(), backend)
    assert_infeasible(lp, result)
    assert result.method == "self-dual"


def test_the_generators_are_seeded():
    first, again, other = (generators.packing(4, 6, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.A, again.A) and not np.array_equal(first.A, other.A)
