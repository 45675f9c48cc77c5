"""The loop that runs the stages."""

import itertools

import numpy as np
import pytest
import scipy.sparse

import gpulp
from gpulp import generators
from gpulp._driver import settle
from gpulp._driver.contract import FarkasRay, ImprovingRay, Solution
from gpulp._driver.job import Job
from gpulp._driver.plan import Row
from gpulp._driver.stages.pivots import Pivots
from helpers import GENERAL, assert_optimal, random_problem

LP, X, Y, OPTIMUM = generators.planted(6, 14)


class Proposing:
    """A stage that makes one proposal, and keeps the case that it was given."""

    def __init__(self, kind, x, y, method="made up"):
        self.kind, self.fields = kind, {"x": x[None], "y": y[None], "method": method}

    def suits(self, case):
        return True

    def propose(self, case):
        self.best_x = case.best_x.copy()
        yield self.kind(members=case.members, origin="a test", **self.fields)


@pytest.fixture
def solve_by(monkeypatch):
    def solve(*stages):
        monkeypatch.setattr(settle, "plan_for", lambda options: [Row(each) for each in stages])
        return gpulp.solve(LP)

    return solve


@pytest.mark.parametrize("kind", [Solution, FarkasRay, ImprovingRay])
def test_no_stage_is_taken_at_its_word(solve_by, kind):
    assert solve_by(Proposing(kind, X + 1, Y)).status == "numerical_error"


def test_the_result_names_the_stage_that_settled_it_and_no_later_one_runs(solve_by):
    later = Proposing(Solution, X, Y, "later")
    result = solve_by(Proposing(Solution, X + 1, Y), Proposing(Solution, X, Y, "right"), later)
    assert (result.status, result.method) == ("optimal", "right")
    assert "Found by a test" in result.message and not hasattr(later, "best_x")


def test_a_stage_is_given_the_best_point_so_far(solve_by):
    near, far, last = (Proposing(Solution, X + miss, Y, str(miss)) for miss in (1e-3, 1.0, 2.0))
    result = solve_by(near, far, last)
    assert last.best_x[0] == pytest.approx(X + 1e-3) and result.x == pytest.approx(X + 1e-3)
    assert result.method == "0.001"


def test_the_last_resort_pivots_from_the_best_point(solve_by):
    result = solve_by(Proposing(Solution, X + 1e-4, Y), Pivots(from_best=True))
    assert_optimal(LP, result)
    assert (result.method, result.iterations) == ("simplex", 0)


def test_results_name_what_produced_them():
    first = gpulp.solve(LP)
    assert first.method == "primal-dual" and "fused kernel" in first.message
    assert "fused" not in gpulp.solve(LP, **GENERAL).message
    assert gpulp.solve(LP, start=first).method == "start"
    assert gpulp.solve(random_problem(0, "infeasible"), "simplex").method == "simplex"


def test_the_time_limit_holds_during_set_up(monkeypatch):
    """With a clock that ticks at each look, the set-up of a large sparse problem meets it."""
    rng, ticks = np.random.default_rng(0), itertools.count()
    A = scipy.sparse.random_array((3000, 6000), density=1e-3, random_state=rng, format="csr")
    b = A @ rng.random(6000)
    monkeypatch.setattr(Job, "seconds", property(lambda self: next(ticks)))
    factored = []
    monkeypatch.setattr("qdldl.Solver", lambda *arguments, **options: factored.append(1))
    result = gpulp.solve(gpulp.Problem(rng.random(6000), A, b, b), time_limit=4)
    assert (result.status, result.iterations, factored) == ("time_limit", 0, [])
