"""The rows that cannot hold together, from Python and from the command line."""

import csv
import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.optimize

import gpulp
from helpers import ROOT, assert_infeasible, corpus, random_problem

PLAN = gpulp.Problem(
    [1, 1, 1],
    [[1, 1, 0], [1, 0, 0], [0, 0, 1], [0, 1, 0]],
    row_lower=[10, -np.inf, 1, -np.inf],
    row_upper=[np.inf, 4, 2, 5],
    row_names=["demand", "north", "other", "south"],
    column_names=["a", "b", "c"],
)


def is_feasible_to_highs(lp, rows):
    kept = scipy.optimize.LinearConstraint(lp.A[rows], lp.row_lower[rows], lp.row_upper[rows])
    bounds = lp.lower, lp.upper
    return scipy.optimize.milp(
        0 * lp.c, constraints=kept if len(rows) else (), bounds=bounds
    ).success


def assert_least(lp, found):
    assert found.is_least and not is_feasible_to_highs(lp, found.rows)
    assert all(is_feasible_to_highs(lp, np.setdiff1d(found.rows, [row])) for row in found.rows)
    assert np.array_equal(np.flatnonzero(found.certificate), found.rows)
    assert_infeasible(lp, SimpleNamespace(status="infeasible", **vars(found)))


def test_the_rows_come_by_name():
    assert gpulp.conflict(PLAN).row_names == ("demand", "north", "south")


@pytest.mark.parametrize("seed", range(10))
def test_random_conflicts_are_least(seed):
    lp = random_problem(seed, "infeasible")
    assert_least(lp, gpulp.conflict(lp))


@pytest.mark.parametrize(
    "name", ["itest2", "galenet", "bgprtr", "woodinfe", "chemcom", "bgdbg1", "ex73a"]
)
def test_chinnecks_problems_take_few_solves(name, monkeypatch):
    lp, solves = gpulp.read(next(corpus().glob(f"*/{name}.*"))), []

    def counted(batch, **options):
        solves.append(len(batch))
        return gpulp.solve_batch(batch, **options)

    monkeypatch.setattr(sys.modules["gpulp._api.conflict"], "solve_batch", counted)
    assert_least(lp, gpulp.conflict(lp))
    assert 1 + sum(solves) <= 35


def test_a_long_chain_is_all_needed():
    steps = np.eye(300, 301) - np.eye(300, 301, 1)
    found = gpulp.conflict(
        gpulp.Problem(0, steps, row_upper=-1, upper=np.append([np.inf] * 300, 299))
    )
    assert found.is_least and len(found.rows) == 300


def test_crossed_bounds_and_feasible_problems():
    assert "a" in gpulp.conflict(PLAN.replace(upper=[-1, 9, 9])).message
    assert gpulp.conflict(PLAN.replace(row_upper=[20, 9, 0, 9])).row_names == ("other",)
    with pytest.raises(ValueError, match="is feasible"):
        gpulp.conflict(PLAN.replace(row_upper=20))


def solved(lp, folder, *flags):
    gpulp.write(lp, folder / "model.lp")
    command = [sys.executable, "-m", "gpulp", "solve", "model.lp", *flags]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout


def test_explain_names_the_rows_and_the_solution_file_holds_them(tmp_path):
    lp = PLAN.replace(row_upper=[np.inf, 4, np.inf, 5])
    printed = solved(lp, tmp_path, "--explain", "--solution", "answer.csv")
    assert all(name in printed for name in ("demand", "north", "south")) and "other" not in printed
    lines = list(csv.DictReader((tmp_path / "answer.csv").open()))
    assert [e["name"] for e in lines if e["kind"] == "conflict"] == ["demand", "north", "south"]
    y = np.array([float(entry["value"]) for entry in lines if entry["kind"] == "certificate"])
    assert_infeasible(lp, SimpleNamespace(status="infeasible", message="", certificate=y))


def test_explain_names_the_variables_of_a_ray(tmp_path):
    lp = gpulp.Problem([-1, 0, 0], [[1, -2, 0]], 0, 0, column_names=["sold", "made", "idle"])
    ray = json.loads(solved(lp, tmp_path, "--explain", "--json"))["ray"]
    assert {entry["name"]: entry["direction"] for entry in ray} == {"sold": 1, "made": 0.5}


def test_solution_files_hold_the_ranges(tmp_path):
    lp = gpulp.read(ROOT / "examples" / "bakery.lp")
    ranges = gpulp.sensitivity(lp, gpulp.solve(lp))
    for name in ("answer.csv", "answer.json"):
        solved(lp, tmp_path, "--sensitivity", "--solution", name)
    first = list(csv.DictReader((tmp_path / "answer.csv").open()))[1]
    assert [float(first["from"]), float(first["to"])] == pytest.approx(ranges.cost[0])
    row = json.loads((tmp_path / "answer.json").read_text())["rows"][0]
    assert [row["rhs_from"], row["rhs_to"]] == pytest.approx(ranges.rhs[0])
