"""The classical methods do what their theory says."""

import numpy as np
import pytest

import gpulp
from gpulp import generators
from helpers import CLASSICAL, assert_optimal, assert_solved, random_problem, reference

CLASSES = [gpulp.Karmarkar, gpulp.YeKojima, gpulp.Affine, gpulp.DualAffine, gpulp.Barrier]
SALHI_2_2 = gpulp.Problem([2, -1], [[3, 1]], 4, 4)
SALHI_4_1 = gpulp.Problem([2, 3, 1], [[1, 1, 1], [1, 4, 7]], row_upper=[3, 9], maximize=True)


@pytest.mark.parametrize("method", CLASSICAL)
def test_the_worked_examples_of_the_thesis(method):
    assert gpulp.solve(SALHI_2_2, method).objective == pytest.approx(-4)
    result = gpulp.solve(SALHI_4_1, method)
    assert result.x == pytest.approx([1, 2, 0], abs=1e-6)
    assert result.y == pytest.approx([5 / 3, 1 / 3], abs=1e-6)


@pytest.mark.parametrize("method", CLASSICAL)
def test_hilbert_and_klee_minty_problems(method):
    for order in (4, 10, 25, 40):
        lp = generators.hilbert(order)
        assert gpulp.solve(lp, method).objective == pytest.approx(lp.c.sum(), rel=1e-7)
    for order in (6, 18, 30, 40):
        assert gpulp.solve(generators.klee_minty(order), method).objective == pytest.approx(
            1, rel=1e-7
        )


@pytest.mark.parametrize("shape", [(300, 1200), pytest.param((1000, 4000), marks=pytest.mark.slow)])
@pytest.mark.parametrize("method", CLASSICAL)
def test_inexact_solves_do_not_limit_the_accuracy(method, shape):
    lp, *_, optimum = generators.planted(*shape)
    result = gpulp.solve(lp, method)
    assert_optimal(lp, result)
    assert result.objective == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("method", ["karmarkar", "ye-kojima", "barrier"])
def test_a_lone_free_variable_does_not_swamp_the_others(method):
    game = generators.zero_sum_game(300, 300)
    assert_solved(game, gpulp.solve(game, method), "plain")


@pytest.mark.parametrize("method", ["karmarkar", "ye-kojima"])
def test_rounding_in_the_bound_does_not_stall_a_problem_with_no_interior(method):
    problems = [random_problem(seed, "degenerate") for seed in range(40)]
    for lp in problems:
        assert_solved(lp, gpulp.solve(lp, method), "degenerate")


def test_long_projective_steps_do_not_climb_under_a_poor_bound():
    trace = gpulp.solve(generators.standard_form(100, 400), "ye-kojima", trace=True).trace
    spent = trace.objective - trace.objective[-1]
    assert spent.max() < 5 * spent[0]


@pytest.mark.parametrize("given", [True, False])
def test_karmarkars_potential_falls_by_the_proven_constant(given):
    """Goldfarb and Todd: by at least 1/5 for a step of 1/3."""
    lp, *_, optimum = generators.planted(5, 12)
    method = gpulp.Karmarkar(optimum if given else None, step="fixed")
    result = gpulp.solve(lp, method, tol=1e-6, trace=True)
    assert result.status == "optimal" and result.iterations > 50
    assert np.diff(result.trace.potential).max() <= -1 / 5


@pytest.mark.parametrize("seed", range(6))
def test_ye_kojimas_bound_never_falls_and_never_passes_the_optimum(seed):
    lp, *_, optimum = generators.planted(15, 40, seed)
    bounds = gpulp.solve(lp, "ye-kojima", trace=True).trace.lower_bound
    assert np.all(np.diff(bounds) >= 0) and bounds.max() <= optimum + 1e-9 * abs(optimum)
    assert bounds[-1] == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_holds_at_points_that_have_drifted_off_the_rows(seed, monkeypatch):
    monkeypatch.setattr("gpulp._methods.projector.RESTORATIONS", 0)
    lp, *_, optimum = generators.planted(100, 400, seed)
    result = gpulp.solve(lp, "ye-kojima", precision="mixed", max_iterations=40, trace=True)
    assert result.trace.lower_bound.max() <= optimum + 1e-9 * abs(optimum)


def test_the_bound_of_a_maximisation_comes_from_above():
    bounds = gpulp.solve(SALHI_4_1, "ye-kojima", trace=True).trace.lower_bound
    assert np.all(np.diff(bounds) <= 0) and bounds.min() >= 8 - 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_affine_scalings_objective_decreases_once_it_is_feasible(seed):
    trace = gpulp.solve(generators.standard_form(10, 30, seed), "affine", trace=True).trace
    objectives = trace.objective[trace.primal_residual < 1e-5]
    assert len(objectives) > 5 and np.all(np.diff(objectives) < 0)


@pytest.mark.parametrize("value", [-400.0, -4.1, -3.9, 0.0, 50.0])
def test_a_wrong_optimal_value_is_reported(value):
    result = gpulp.solve(SALHI_2_2, gpulp.Karmarkar(optimal_value=value))
    assert result.objective == pytest.approx(-4) and "optimal_value" in result.message


def test_the_right_optimal_value_saves_iterations():
    lp = generators.packing(20, 60)
    told = gpulp.solve(lp, gpulp.Karmarkar(reference(lp)))
    assert "optimal_value" not in told.message
    assert told.iterations < gpulp.solve(lp, "karmarkar").iterations


@pytest.mark.parametrize("step", ["fixed", "fraction", "line-search", 0.5])
@pytest.mark.parametrize("kind", CLASSES)
def test_every_step_rule(kind, step):
    result = gpulp.solve(SALHI_4_1, kind(step=step), trace=True)
    assert_optimal(SALHI_4_1, result)
    assert len(result.trace.step) == result.iterations + 1
    assert np.all((result.trace.step[1:] > 0) & (result.trace.step[1:] < 1))


@pytest.mark.parametrize("engine", ["qr", "cg"])
@pytest.mark.parametrize("kind", CLASSES)
def test_every_engine(kind, engine):
    problems = [
        generators.standard_form(12, 30),
        generators.inequality_form(40, 6),
        random_problem(1),
    ]
    for lp in problems:
        assert_solved(lp, gpulp.solve(lp, kind(engine=engine)), "plain")


@pytest.mark.parametrize("engine", ["qr", "cg"])
@pytest.mark.slow
def test_every_engine_on_cuda(engine, cupy):
    assert_optimal(SALHI_4_1, gpulp.solve(SALHI_4_1, gpulp.Barrier(engine=engine), "cuda"))


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"step": "big"}, "step"),
        ({"step": 1.5}, "step"),
        ({"engine": "lu"}, "engine"),
        ({"length": 0.5}, "length"),
        ({"optimal_value": np.nan}, "optimal_value"),
    ],
)
def test_bad_settings_are_named(settings, named):
    with pytest.raises(ValueError, match=named):
        gpulp.Karmarkar(**settings)
