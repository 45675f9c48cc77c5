"""Experiments give each case its own record, and say what really ran."""

import contextlib
import dataclasses
import functools
import json
import subprocess
import sys
import time

import psutil
import pytest

import gpulp
from gpulp import experiments, generators
from gpulp._cli.app import run

LP = generators.packing(5, 9)


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@dataclasses.dataclass(frozen=True)
class Scheduled(gpulp.PrimalDual):
    schedule: tuple = ()


def test_methods_that_differ_in_a_tuple_are_two():
    methods = [Scheduled(schedule=(1, 2)), Scheduled(schedule=(1, 3))]
    first, second = experiments.run({"problems": [LP], "methods": methods})
    assert first["key"] != second["key"] and first["solver"] != second["solver"]


def test_methods_that_differ_in_a_function_are_two():
    functions = [lambda: 0.1, lambda: 0.7, *(functools.partial(pow, base) for base in (2, 3))]
    functions += [(lambda share: lambda: share)(each) for each in (0.2, 0.3)]
    methods = [Scheduled(schedule=(function,)) for function in functions]
    assert len({r["key"] for r in experiments.run({"problems": [LP], "methods": methods})}) == 6


def test_problems_of_one_name_are_two(tmp_path):
    for seed, folder in enumerate(("a", "b/deep")):
        (tmp_path / folder).mkdir(parents=True)
        gpulp.write(generators.packing(5, 9, seed), f"{folder}/model.lp")
    given = [LP, LP.replace(c=2 * LP.c)]
    records = experiments.run({"problems": [{"files": "**/*.lp"}, *given]})
    names = [record["problem"] for record in records]
    assert names == ["a/model.lp", "b/deep/model.lp", f"{LP.name} #1", f"{LP.name} #2"]


def test_ctrl_c_in_a_traced_run_stores_nothing(monkeypatch):
    def interrupt(*given):
        raise KeyboardInterrupt

    monkeypatch.setattr("gpulp._driver.job.Job.report", interrupt)
    with pytest.raises(KeyboardInterrupt):
        experiments.run({"problems": [LP], "trace": True}, "records.jsonl")
    assert experiments.read_records("records.jsonl") == []


def test_the_route_is_recorded_and_can_be_held_to_one():
    spec = {"problems": [LP], "methods": ["primal-dual", "affine"]}
    records = experiments.run(spec, "records.jsonl")
    assert [record["route"] for record in records] == ["fused kernel", "general path"]
    assert "general_path = true" in experiments.report(records, "report").read_text()
    records = experiments.run(spec | {"general_path": True}, "records.jsonl")
    assert [record["route"] for record in records] == ["general path"] * 2
    with pytest.raises(ValueError, match="auto is not one"):
        experiments.run({"problems": [LP], "general_path": True})


def test_nothing_run_is_a_mistake(tmp_path, capsys):
    (tmp_path / "bad.lp").write_text("nonsense")
    (tmp_path / "spec.toml").write_text('[[problems]]\nfiles = ["bad.lp"]')
    assert run(["experiment", "spec.toml"]) == 2
    assert run(["bench", "--sizes", "900000x900000", "--batch-sizes", "1"]) == 2
    out, err = capsys.readouterr()
    assert err.count("nothing ran") == 2 and "bad.lp" in err and "agree" not in out


def test_bench_measures_again_what_another_machine_measured(tmp_path, monkeypatch):
    monkeypatch.setattr("gpulp._cli.bench._backends", lambda: (["cpu"], ""))
    path = tmp_path / "bench.jsonl"
    command = [
        "bench",
        "--sizes",
        "5x9",
        "--batch-sizes",
        "1",
        "--methods",
        "affine",
        "--out",
        str(path),
    ]
    assert run(command) == run(command) == 0
    (record,) = experiments.read_records(path)
    path.write_text(json.dumps(record | {"processor": "another"}) + "\n")
    assert run(command) == 0 and len(experiments.read_records(path)) == 2


def test_a_killed_run_takes_its_peer_with_it():
    program = """
import subprocess, sys, time
serve = "from gpulp._experiments import peer_process as p; p._end_with_parent(); "
child = subprocess.Popen([sys.executable, "-c", serve + "print(flush=True); sum(range(10**12))"],
                         stdout=subprocess.PIPE)
child.stdout.readline()
print(child.pid, flush=True)
time.sleep(600)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        peer = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    with contextlib.suppress(psutil.NoSuchProcess):
        for _ in range(600):
            if peer.status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.1)
        peer.kill()
        pytest.fail("the peer's process went on")


def test_a_method_that_refuses_a_problem_does_not_end_the_experiment(tmp_path):
    spec = 'methods = ["network", "gravity"]\n[[problems]]\nfamily = "packing"\nsizes = [[5, 9]]\n'
    (tmp_path / "spec.toml").write_text("trace = true\n" + spec)
    assert run(["experiment", "spec.toml", "--out", "out"]) == 0
    refused, solved = experiments.read_records("out/records.jsonl")
    assert (refused["status"], solved["status"]) == ("invalid", "optimal")
    assert "transport and flow" in refused["message"]
