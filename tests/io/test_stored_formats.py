"""Files of each released format version must open whole for ever. Never rewrite these."""

import shutil

import pytest

import gpulp
from helpers import ROOT, assert_same_problem, inf

STORED = ROOT / "tests" / "stored"


@pytest.mark.parametrize(
    "name", ["problem-1.npz", "problem-1.mps", "problem-1.lp", "problem-1-constant-column.lp"]
)
def test_problems_of_version_1(name):
    expected = gpulp.Problem(
        [2, 3],
        [[1, 0], [1, 4]],
        [0.1, -inf],
        [0.3, 9],
        [0, -1],
        [inf, 1e25],
        True,
        5,
        "kept",
        ["a b", "c"],
        None,
    )
    assert_same_problem(gpulp.read(STORED / name), expected)


def test_batches_of_version_1():
    assert_same_problem(
        gpulp.read_batch(STORED / "batch-1.npz"), gpulp.Batch([[1, 2], [3, 4]], [[1, 1]], 1)
    )


def test_records_of_version_1():
    (record,) = gpulp.experiments.read_records(STORED / "records-1.jsonl")
    assert (record["format"], record["status"], record["rows"]) == (1, "optimal", 2)
    assert record["objective"] == pytest.approx(12.125) and record["x"] == pytest.approx(
        [0.3, 2.175]
    )


def test_specs_of_version_1():
    records = gpulp.experiments.run(STORED / "spec-1.toml")
    assert len(records) == 15 and {record["status"] for record in records} == {"optimal"}


def test_results_of_version_1(tmp_path):
    optimal, infeasible = gpulp.read_results(STORED / "results-1")
    assert optimal.x == pytest.approx([0, 4]) and optimal.column_names == ("u", "v")
    assert optimal.basis.columns.tolist() == ["lower", "basic"]
    assert optimal.trace.objective[-1] == pytest.approx(12)
    assert infeasible.status == "infeasible" and infeasible.certificate[0] > 0

    problems = [
        gpulp.Problem([2, 3], [[1, 1]], row_upper=4, maximize=True),
        gpulp.Problem([1], [[1], [1]], [2, -inf], [inf, 1]),
    ]
    run = shutil.copytree(STORED / "results-1", tmp_path / "run")
    resumed = gpulp.solve_batch(problems, out=run, trace=True, crossover=True)
    assert [each.seconds for each in resumed] == [optimal.seconds, infeasible.seconds]
