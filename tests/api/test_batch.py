"""Batches, lists and streams."""

import itertools
import signal
import threading

import numpy as np
import pytest

import gpulp
from gpulp import generators
from gpulp._prepare import structure
from helpers import assert_solved, random_problem, reference


def scaled_sides(lp, count):
    """Members that share A, and whose optima are the problem's times 1, 2, 3..."""
    sides = np.outer(np.arange(1, count + 1), lp.row_lower)
    return gpulp.Batch(lp.c, lp.A, sides, sides)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("method", ["auto", "self-dual"])
def test_members_that_share_a_come_back_in_order(method, threads, backend):
    lp, x, y, optimum = generators.planted(6, 15)
    results = gpulp.solve_batch(
        scaled_sides(lp, 37), method=method, threads=threads, backend=backend
    )
    assert len(results) == 37 and (results.status == "optimal").all()
    assert results.objective == pytest.approx(optimum * np.arange(1, 38))
    assert results.x == pytest.approx(np.outer(np.arange(1, 38), x), abs=1e-4)
    assert results[-1].y == pytest.approx(y, abs=1e-5) and len(results[2:5]) == 3


def test_a_shared_matrix_is_stored_once_and_analysed_once(monkeypatch):
    lp, made = generators.standard_form(6, 15), []
    original = structure.Structure
    monkeypatch.setattr(structure, "Structure", lambda A: made.append(A) or original(A))
    results = gpulp.solve_batch(scaled_sides(lp, 40), method="self-dual", threads=2)
    assert (results.status == "optimal").all()
    assert len(made) == 1 and made[0].members == 1 and np.shares_memory(made[0].stored, lp.A)


def test_an_invalid_member_leaves_the_others_untouched(backend):
    lp, *_, optimum = generators.planted(6, 15)
    A = np.array([lp.A] * 4)
    A[2, 1, 3] = np.nan
    results = gpulp.solve_batch(gpulp.Batch(lp.c, A, lp.row_lower, lp.row_upper), backend=backend)
    assert list(results.status) == ["optimal", "optimal", "invalid", "optimal"]
    assert "A[2, 1, 3] is nan" in results[2].message
    assert results.objective[[0, 1, 3]] == pytest.approx(optimum)


def test_a_list_of_any_shapes_and_paths(tmp_path, backend):
    problems = [random_problem(seed, shape=(4 + seed % 3, 9 - seed % 2)) for seed in range(30)]
    gpulp.write(problems[0], tmp_path / "first.lp")
    results = gpulp.solve_batch(
        [tmp_path / "first.lp", *problems[1:], tmp_path / "missing.mps", 7], backend=backend
    )
    for lp, result, x in zip(problems, results, results.x, strict=False):
        assert_solved(lp, result, "plain")
        assert np.array_equal(x, result.x)
    assert (
        list(results.status[-2:]) == ["invalid", "invalid"] and "missing.mps" in results[-2].message
    )


def test_a_list_of_one_shape_is_stacked():
    assert gpulp.solve_batch([generators.packing(3, 5, seed) for seed in range(9)]).x.shape == (
        9,
        5,
    )
    assert len(gpulp.solve_batch([])) == 0


def test_a_stream_takes_problems_only_as_it_needs_them():
    taken = []
    endless = (taken.append(seed) or generators.packing(3, 5, seed) for seed in itertools.count())
    for position, result in itertools.islice(gpulp.solve_stream(endless, threads=1), 20):
        assert result.objective == pytest.approx(reference(generators.packing(3, 5, position)))
    assert len(taken) < 100


def test_ctrl_c_keeps_the_finished_members():
    def press(progress):
        if (progress.member, progress.iteration) == (3, 1):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            threading.Event().wait(0.5)

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals go to the main thread")
    problems = [generators.packing(4, 6 + k) for k in range(12)]
    results = gpulp.solve_batch(problems, threads=1, callback=press)
    assert list(results.status) == ["optimal"] * 3 + ["interrupted"] * 9
    assert np.isfinite(results[3].x).all()


def test_the_progress_bar_counts_the_members(capsys):
    gpulp.solve_batch(generators.data_envelopment(12, 4), progress=True)
    assert "12/12" in capsys.readouterr().err


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="c has 2, A has 3"):
        gpulp.Batch(np.ones((2, 4)), np.ones((3, 1, 4)))
    with pytest.raises(ValueError, match="'tolerance'"):
        gpulp.solve_batch([], tolerance=1e-3)
    with pytest.raises(ValueError, match="problems is a Problem"):
        gpulp.solve_batch(generators.packing(2, 2))
    with pytest.raises(ValueError, match="executor"):
        gpulp.solve_batch([], executor="cluster")
