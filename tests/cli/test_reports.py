"""Reports: their files, figures and summary, from each kind of records."""

import pytest

import gpulp
from gpulp import experiments, generators
from gpulp._cli.app import run


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def made_up(solver, backend, rows, members, seconds, status="optimal", seed=0):
    problem = f"f-{rows}-{seed}*{members}"
    return {
        "key": f"{problem} {solver}", "problem": problem, "family": "f", "solver": solver,
        "method": solver.split()[0], "backend": backend, "rows": rows, "columns": 10,
        "members": members, "status": status, "objective": 1.0, "iterations": 5, "tol": 1e-8,
        "seconds": seconds, "seconds_min": seconds / 2, "seconds_max": 2 * seconds,
    }  # fmt: skip


def curves(figure):
    return [line.get_xydata().tolist() for line in figure.axes[0].lines]


def test_speed_ups_and_ratios_to_the_fastest_peer():
    times = {("auto cpu", "cpu"): 4, ("auto cuda", "cuda:0"): 1, ("clarabel", "cpu"): 8}
    records = [
        made_up(*solver, rows, members, seconds * (members if solver[1] == "cpu" else 1))
        for solver, seconds in (times | {("cvxopt", "cpu"): 9}).items()
        for rows in (1, 100)
        for members in (1, 3)
    ]
    drawn = experiments.figures(records)
    assert curves(drawn["speed-up"])[0] == [[10, 4], [1000, 4]]
    assert curves(drawn["speed-up-by-batch"])[0] == [[1, 4], [3, 12]]
    assert curves(drawn["peers"])[:2] == [[[10, 2], [1000, 2]], [[10, 8], [1000, 8]]]


def test_spread_failures_and_the_summary(tmp_path):
    records = [made_up("a", "cpu", 1, 1, seconds, seed=seconds) for seconds in (1, 2, 6)]
    records += [made_up("b", "cpu", 1, 1, 0.5, "time_limit"), made_up("b", "cpu", 5, 1, 6)]
    figure = experiments.figures(records)["time"]
    assert curves(figure)[0] == [[10, 2]]
    assert figure.axes[0].collections[0].get_segments()[0].tolist() == [[10, 0.5], [10, 12]]
    assert [text.get_text() for text in figure.legends[0].texts] == ["a", "b", "no optimum found"]
    page = experiments.report(records, "report").read_text()
    assert "<td>a</td><td>3 of 3</td><td>2.29</td>" in page
    assert "<td>b</td><td>1 of 2</td><td>6</td>" in page and "<figcaption>" in page
    assert {path.suffix for path in (tmp_path / "report").glob("time.*")} == {
        ".png",
        ".pdf",
        ".svg",
    }


def test_options_and_a_familys_arguments_may_be_lists():
    family = {"family": "cvar", "sizes": [[20, 3]], "level": [0.5, 0.9]}
    records = experiments.run({"problems": [family], "tol": [1e-4, 1e-8], "threads": [1, 2]})
    assert len({record["key"] for record in records}) == 8
    assert (records[1]["solver"], records[1]["family"]) == (
        "auto tol=0.0001 threads=2",
        "cvar level=0.5",
    )


def test_reports_of_solve_and_of_bench(tmp_path, monkeypatch):
    gpulp.write(generators.packing(4, 8), "a.lp"), (tmp_path / "b.lp").write_text("nonsense")
    assert run(["solve", "a.lp", "b.lp", "--out", "all.jsonl"]) == 2
    assert run(["report", "all.jsonl"]) == 0
    assert "1 of 2" in (tmp_path / "all-report" / "report.html").read_text()
    monkeypatch.setattr("gpulp._cli.bench._backends", lambda: (["cpu"], ""))
    assert run(["bench", "--sizes", "5x9", "--batch-sizes", "1", "--methods", "affine"]) == 0
    assert (tmp_path / "bench-report" / "time.pdf").exists()
