"""Experiments, their reports, and the examples."""

import runpy

import pytest

import gpulp
from gpulp import experiments, generators
from gpulp._cli import bench
from gpulp._cli.app import run
from gpulp._experiments import measure, peers
from gpulp._experiments.runner import disagreements
from gpulp._experiments.spec import plan
from helpers import ROOT, changed

SPEC = {
    "problems": [{"family": "packing", "sizes": [[3, 6], [5, 9]]}],
    "seeds": [0, 1],
    "methods": ["auto", {"name": "ye-kojima", "step": [0.7, 0.8, 0.9]}],
    "trace": True,
}


def test_the_grid_resumes_and_loads_into_pandas(tmp_path, monkeypatch):
    out = tmp_path / "records.jsonl"
    first = experiments.run(SPEC | {"seeds": [0]}, out)
    solved, solve = [], measure.solve
    monkeypatch.setattr(
        measure, "solve", lambda lp, **options: solved.append(lp.name) or solve(lp, **options)
    )
    records = experiments.run(SPEC, out)
    assert all(record in records for record in first) and all(
        name.endswith("-1") for name in solved
    )
    frame = pytest.importorskip("pandas").read_json(out, lines=True)
    assert len(frame) == 16 and {"seed", "step", "threads", "processor", "numpy", "seconds"} <= set(
        frame
    )
    assert not disagreements(records) and disagreements(
        [records[0], records[1] | {"objective": 99}]
    )


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"seed": 1}, "'seed'"),
        ({"methods": ["karmakar"]}, "'karmakar'"),
        ({"methods": [{"name": "affine", "stride": 1}]}, "no setting 'stride'"),
        ({"methods": [{"name": "affine", "length": [0.5, 2]}]}, "length is 2"),
        (
            {"problems": [*SPEC["problems"], {"family": "packing", "sizes": [[3]]}]},
            "packing takes m, n",
        ),
        ({"problems": [{"family": "cvar", "sizes": [[3, 3]], "level": 2}]}, "level is 2"),
        ({"problems": [{"files": ["nothing*.mps"]}]}, "matches no file"),
        ({"problems": []}, "problems is missing"),
        ({"backends": ["gpu"]}, "backend is 'gpu'"),
        ({"version": 2}, "upgrade"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(mistake, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        experiments.run(SPEC | mistake, tmp_path / "records.jsonl")
    assert not list(tmp_path.iterdir())


def test_the_report_is_self_contained_and_takes_names_literally(tmp_path):
    pytest.importorskip("matplotlib")
    odd = changed(generators.packing(3, 5), name=r"_$\frac{$<script>")
    page = experiments.report(
        experiments.run(SPEC | {"problems": [odd]}), tmp_path, "<b>"
    ).read_text()
    assert page.count("data:image/png;base64") == len(list(tmp_path.glob("*.png"))) == 4
    assert "<script>" not in page and "&lt;script&gt;" in page


def test_installed_peers_agree():
    if not peers.installed():
        pytest.skip("no peer is installed")
    records = experiments.run(
        {
            "problems": [generators.standard_form(5, 12), generators.packing(4, 7)],
            "peers": peers.installed(),
        }
    )
    assert {record["status"] for record in records} == {"optimal"} and not disagreements(records)


def test_break_even_is_the_size_from_which_the_gpu_keeps_winning(capsys):
    bench._break_even(
        [
            ["affine", size, 1, ratio]
            for size, ratio in (("a", 2.0), ("b", 0.5), ("c", 1.5), ("d", 9.0))
        ]
    )
    assert "faster from c" in capsys.readouterr().out


@pytest.mark.parametrize(
    "spec", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name
)
def test_the_example_specs_are_sound(spec):
    assert len(plan(spec)[1]) > 10


def test_the_command_writes_records_and_a_report(tmp_path):
    pytest.importorskip("matplotlib")
    assert (
        run(
            [
                "experiment",
                str(ROOT / "examples" / "hilbert_klee_minty.toml"),
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    assert {"records.jsonl", "records.csv", "report.html", "convergence.png"} <= {
        path.name for path in tmp_path.iterdir()
    }


SCRIPTS = sorted((ROOT / "examples").glob("*.py"))


@pytest.mark.parametrize(
    "script",
    [path for path in SCRIPTS if "import torch" not in path.read_text()],
    ids=lambda path: path.name,
)
def test_the_example_scripts_run(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert "optimal" in printed and "numerical_error" not in printed


def test_a_peer_whose_method_is_missing_is_not_run_under_its_name(monkeypatch):
    lacking = peers.PEERS["highs-hipo"]._replace(is_complete=lambda: False)
    monkeypatch.setitem(peers.PEERS, "highs-hipo", lacking)
    with pytest.raises(ValueError, match=r"highs-hipo is not installed; it needs highspy\[extras"):
        gpulp.experiments.run({"problems": [gpulp.Problem([1], [[1]])], "peers": ["highs-hipo"]})
