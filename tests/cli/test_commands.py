"""The command line."""

import csv
import json
import os
import resource
import signal
import subprocess
import sys
import time

import pytest

import gpulp
from gpulp import generators
from gpulp._cli.app import run
from gpulp._data import memory
from gpulp._records.journal import Journal
from gpulp.experiments import read_records
from helpers import CASES, reference

GPULP = [sys.executable, "-m", "gpulp"]
TURNERY = str(CASES / "files" / "objsense-maximize-next-line.mps")


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def models(tmp_path):
    (tmp_path / "models").mkdir()
    for seed in range(6):
        gpulp.write(generators.packing(4, 8, seed), f"models/{seed}.mps")
    return "models"


def test_generate_then_solve(capsys):
    assert (
        run(["generate", "cvar", "30", "4", "--seed", "2", "--set", "level=0.8", "-o", "a.lp"]) == 0
    )
    assert run(["solve", "a.lp", "--json", "--verbose", "--method", "barrier"]) == 0
    record = json.loads(capsys.readouterr().out.splitlines()[1])
    assert record["objective"] == pytest.approx(reference(generators.cvar(30, 4, 2, 0.8)))


def test_a_batch_file_gives_a_record_for_each_member(capsys):
    run(["generate", "data_envelopment", "7", "4", "-o", "units.npz"])
    assert run(["solve", "units.npz"]) == 0
    assert "units.npz[6]" in capsys.readouterr().out


def test_the_solution_file_and_ranges_use_the_models_names(capsys, tmp_path):
    assert run(["solve", TURNERY, "--solution", "s.json", "--sensitivity"]) == 0
    prices = {
        row["name"]: row["shadow_price"]
        for row in json.loads((tmp_path / "s.json").read_text())["rows"]
    }
    assert prices == pytest.approx({"LATHE": 3, "ORDERS": -2})
    assert ["LATHE", "31", "3", "5", "inf"] in [
        line.split() for line in capsys.readouterr().out.splitlines()
    ]


def test_names_are_never_formulas_or_terminal_codes(capsys, tmp_path):
    gpulp.write(gpulp.Problem([1, 1], [[1, 1]], 1, column_names=["=1+1", "\x1b[31m[red]"]), "@a.lp")
    run(["solve", "@a.lp", "--solution", "s.csv", "--csv", "r.csv", "--sensitivity"])
    assert "\\x1b[31m[red]" in capsys.readouterr().out
    assert "'=1+1" in (tmp_path / "s.csv").read_text()
    assert (
        next(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))["problem"] == "'@a.lp"
    )


def test_exit_codes():
    assert run(["solve", str(CASES / "files" / "no-rows-unbounded.mps")]) == 1
    assert run(["solve", TURNERY, "--max-iterations", "0"]) == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "missing.mps"], "missing.mps: No such file"),
        (["solve", str(CASES / "files" / "bad-number.mps")], "line 7"),
        (["solve", TURNERY, "--method", "fast"], "method is 'fast'"),
        (["solve", TURNERY, "--tol", "tiny"], "--tol"),
        (["solve", TURNERY, "--solution", TURNERY], "would destroy"),
        (["solve", TURNERY, "--out", "no/such/folder.jsonl"], "cannot be written"),
        (["solve", "."], "holds no"),
        (["solve"], "Missing"),
        (["generate", "packing", "3"], "packing takes m, n"),
        (["generate", "packing", "3", "4", "-o", "a.xls"], "must end in"),
        (["generate", "packing", "1000000", "1000000"], "GiB"),
        (["experiment", "missing.toml"], "No such file"),
        (["bench", "--sizes", "big"], "whole numbers"),
    ],
)
def test_a_mistake_prints_one_line(arguments, words, capsys):
    assert run(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


def test_a_second_run_solves_only_what_is_new_or_changed(models, tmp_path, capsys):
    (tmp_path / "models" / "broken.lp").write_text("nonsense")
    command = ["solve", models, "--out", "r.jsonl"]
    assert run(command) == run(command) == 2
    assert (
        sorted(record["status"] for record in read_records("r.jsonl"))
        == ["invalid"] + ["optimal"] * 6
    )
    gpulp.write(generators.packing(5, 8), "models/3.mps")
    run(command)
    assert [record["rows"] for record in read_records("r.jsonl")[7:]] == [5]
    assert "the file changed" in capsys.readouterr().err
    run([*command, "--tol", "1e-6"])
    assert len(read_records("r.jsonl")) == 15 and "tol changed" in capsys.readouterr().err


def test_a_full_disk_loses_nothing_and_the_torn_line_is_mended(models):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2500, 2500))

    command = ["solve", models, "--out", "r.jsonl"]
    failed = subprocess.run(GPULP + command, preexec_fn=small_disk, capture_output=True, text=True)
    assert failed.returncode == 2 and "same command resumes" in failed.stderr
    kept = read_records("r.jsonl")
    assert 0 < len(kept) < 6 and run(command) == 0
    assert read_records("r.jsonl")[: len(kept)] == kept and len(read_records("r.jsonl")) == 6


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_run_that_is_stopped_resumes(models, how):
    command = ["solve", models, "--out", "r.jsonl", "--method", "affine", "--threads", "1"]
    for seed in range(6, 60):
        gpulp.write(generators.packing(4, 8 + seed), f"models/{seed}.mps")
    with subprocess.Popen(
        GPULP + command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        while process.poll() is None and not (
            os.path.exists("r.jsonl") and os.path.getsize("r.jsonl")
        ):
            time.sleep(0.01)
        process.send_signal(how)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode in (-signal.SIGKILL, 130) and run(command) == 0
    problems = [record["problem"] for record in read_records("r.jsonl")]
    assert len(problems) == len(set(problems)) == 60


def test_two_runs_cannot_write_one_file(models, capsys):
    with Journal("r.jsonl"):
        assert run(["solve", models, "--out", "r.jsonl"]) == 2
    assert "another run is writing" in capsys.readouterr().err


def test_a_file_that_holds_something_else_is_not_touched(models, tmp_path):
    (tmp_path / "notes.txt").write_text("precious")
    assert run(["solve", models, "--out", "notes.txt"]) == 2
    assert (tmp_path / "notes.txt").read_text() == "precious"


def test_doctor_tries_every_path(capsys, cupy):
    assert run(["doctor"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["cpu", "sparse", "ok"] in lines and ["cuda:0", "mixed", "ok"] in lines


def test_bench_without_a_gpu_says_why_its_columns_are_empty():
    arguments = ["bench", "--sizes", "5x12", "--batch-sizes", "1,3", "--methods", "affine"]
    printed = subprocess.check_output(
        GPULP + arguments, text=True, env=os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    )
    assert "GPU columns are empty because" in printed and printed.count("5x12") == 2


def test_bench_never_shows_the_emulators_times(emulator, capsys):
    assert (
        run(
            [
                "bench",
                "--sizes",
                "5x12",
                "--batch-sizes",
                "1",
                "--methods",
                "primal-dual",
                "--out",
                "b.jsonl",
            ]
        )
        == 0
    )
    here, there = read_records("b.jsonl")
    assert here["seconds"] > 0 and there["seconds"] is None and there["backend"] == "cuda:0"
    assert "emulator" in capsys.readouterr().out


def test_a_large_batch_is_counted_and_not_listed(capsys):
    batch = generators.data_envelopment(60, 3)
    gpulp.write(batch, "many.npz"), gpulp.write(batch[:5], "few.npz")
    assert run(["solve", "many.npz", "few.npz", TURNERY, "--csv", "all.csv", "--progress"]) == 0
    out, err = capsys.readouterr()
    assert "many.npz: 60 members" in out and "many.npz[" not in out and "few.npz[4]" in out
    assert "66 optimal" in err and "66/66" in err
    with open("all.csv") as file:
        objectives = {row["problem"]: float(row["objective"]) for row in csv.DictReader(file)}
    found = [objectives[f"many.npz[{member}]"] for member in range(60)]
    assert found == pytest.approx(gpulp.solve_batch(batch).objective)


def test_quiet_prints_only_errors_and_the_count(capsys):
    gpulp.write(gpulp.Batch([[1.0], [float("nan")]], [[1]], 1), "batch.npz")
    assert run(["solve", "-q", "batch.npz", TURNERY]) == 2
    out, err = capsys.readouterr()
    assert out == "" and "batch.npz: c[1, 0] is nan" in err and "2 optimal" in err


def test_hidden_files_are_no_models_and_a_model_is_no_output(models, capsys):
    os.mkdir("models/.ipynb_checkpoints")
    for name in ("._0.mps", ".ipynb_checkpoints/0.mps"):
        with open(f"models/{name}", "w") as file:
            file.write("junk")
    assert run(["solve", models]) == 0
    assert run(["solve", "models/0.mps", "--csv", "models/1.mps"]) == 2
    assert "would destroy it" in capsys.readouterr().err and gpulp.read("models/1.mps")


def test_a_problem_that_ran_out_of_memory_is_tried_again(models, monkeypatch):
    with monkeypatch.context() as full:
        full.setattr("gpulp._dispatch.chunk.settle", lambda *given: memory.require(2**60, "this"))
        assert run(["solve", models, "--out", "all.jsonl"]) == 2
    assert run(["solve", models, "--out", "all.jsonl"]) == 0


def test_resumed_files_are_still_printed_and_written(models, capsys):
    command = ["solve", "models/0.mps", "--out", "all.jsonl", "--vectors"]
    assert run([*command, "--json"]) == 0
    first = capsys.readouterr().out
    assert run([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == json.loads(first) and "x" in json.loads(first)
    assert run([*command, "--solution", "answer.csv"]) == 0 and os.path.getsize("answer.csv")


def test_a_moved_folder_and_an_undone_edit_are_not_solved_again(models, monkeypatch):
    def solved(folder):
        assert run(["solve", folder, "--out", "all.jsonl", "--vectors"]) == 0
        return {record["problem"]: record for record in read_records("all.jsonl")}

    gpulp.write(generators.data_envelopment(4, 3), "models/batch.npz")
    first, original = solved(models), gpulp.read("models/0.mps")
    gpulp.write(original.replace(c=2 * original.c), "models/0.mps")
    assert solved(models)["models/0.mps"]["objective"] != first["models/0.mps"]["objective"]
    gpulp.write(original, "models/0.mps")
    monkeypatch.setattr("gpulp._dispatch.chunk.settle", None)
    assert solved(models) == first
    os.rename(models, "moved")
    moved = solved("moved")
    assert all(moved[name.replace(models, "moved")]["x"] == first[name]["x"] for name in first)
    size = os.path.getsize("all.jsonl")
    assert solved("moved") == moved and os.path.getsize("all.jsonl") == size
