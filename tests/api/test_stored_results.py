"""Results in a folder: saved, stored as they finish, and resumed."""

import dataclasses
import signal
import subprocess
import sys

import numpy as np
import pytest

import gpulp
from gpulp import generators
from gpulp._dispatch import tasks
from helpers import inf

LP = generators.packing(6, 9)
BATCH = gpulp.Batch(**vars(LP)).replace(c=np.random.default_rng(0).random((40, 9)))
MIXED = [
    gpulp.Problem([2, 3], [[1, 1]], row_upper=4, maximize=True, name="a", column_names=["u", "v"]),
    gpulp.Problem([1], [[1], [1]], [2, -inf], [inf, 1], row_names=["low", "high"]),
    gpulp.Problem([-1, 0, 0], [[1, -1, 0]], row_upper=1),
    "no such file.mps",
    gpulp.Problem([1, 1], None),
]


def assert_same(found, expected):
    def plain(value):
        return vars(value) if isinstance(value, gpulp.Basis | gpulp.Trace) else value

    assert len(found) == len(expected)
    for ours, theirs in zip(found, expected, strict=True):
        assert type(ours.status) is gpulp.Status
        for field in dataclasses.fields(gpulp.Result):
            np.testing.assert_equal(*(plain(getattr(r, field.name)) for r in (ours, theirs)))


@pytest.fixture
def solved(monkeypatch):
    """The positions that reach a solver, in chunks of eight."""
    positions, solve = [], tasks.solve_chunk
    monkeypatch.setattr("gpulp._dispatch.placement.cpu_chunk", lambda *given: 8)
    monkeypatch.setattr(tasks, "solve_chunk", lambda *a: positions.extend(a[2]) or solve(*a))
    return positions


@pytest.mark.parametrize("options", [{}, {"trace": True, "crossover": True}], ids=str)
@pytest.mark.parametrize("problems", [BATCH, MIXED, []], ids=["batch", "mixed", "none"])
def test_every_field_comes_back(tmp_path, problems, options):
    results = gpulp.solve_batch(problems, out=tmp_path / "run", **options)
    results.save(tmp_path / "saved")
    for name in ("run", "saved"):
        assert_same(gpulp.read_results(tmp_path / name), results)
    if problems is not MIXED:  # whose invalid member is tried again
        assert_same(gpulp.solve_batch(problems, out=tmp_path / "run", **options), results)


def test_a_killed_run_resumes_and_redoes_nothing(tmp_path, solved):
    gpulp.write(BATCH, tmp_path / "batch.npz")
    program = """
import os, signal, gpulp
from gpulp._api.stored_run import StoredRun
gpulp._dispatch.placement.cpu_chunk = lambda *given: 8
store, stored = StoredRun.store, []
def store_and_die(*given):
    store(*given), stored.append(1)
    if len(stored) == 2:
        os.kill(os.getpid(), signal.SIGKILL)
StoredRun.store = store_and_die
gpulp.solve_batch(gpulp.read_batch("batch.npz"), out="run")
"""
    assert (
        subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == -signal.SIGKILL
    )
    with (tmp_path / "run" / "results.bin").open("ab") as file:
        file.write((500).to_bytes(8, "little") + b"PK, cut off")
    before = gpulp.read_results(tmp_path / "run")
    is_done = before.status == "optimal"
    assert is_done.sum() == 16 and (before.status[~is_done] == "interrupted").all()

    results = gpulp.solve_batch(BATCH, out=tmp_path / "run", threads=1)
    assert sorted(solved) == np.flatnonzero(~is_done).tolist()
    assert_same(results[is_done], before[is_done])
    assert_same(gpulp.read_results(tmp_path / "run"), results)
    assert results.objective == pytest.approx(gpulp.solve_batch(BATCH).objective)


def test_a_list_may_grow_and_an_invalid_member_is_tried_again(tmp_path, solved):
    path, problems = tmp_path / "late.lp", list(BATCH[:3])
    first = gpulp.solve_batch(iter([path, *problems[:2]]), out=tmp_path / "run")
    assert first.status.tolist() == ["invalid", "optimal", "optimal"]
    gpulp.write(LP, path), solved.clear()
    again = gpulp.solve_batch(iter([path, *problems]), out=tmp_path / "run")
    assert sorted(solved) == [0, 3] and (again.status == "optimal").all()
    assert again[0].message.startswith("Optimal")
    assert_same(gpulp.read_results(tmp_path / "run"), again)


@dataclasses.dataclass(frozen=True)
class Tuned(gpulp.PrimalDual):
    weights: tuple = (1, 2)


@pytest.mark.parametrize(
    ("problems", "options", "cause"),
    [
        (BATCH.replace(upper=2), {}, "upper changed"),
        (BATCH.replace(maximize=False), {}, "maximize changed"),
        (BATCH[:39], {}, "c changed"),
        (list(BATCH), {}, "the kind of `problems` changed"),
        (BATCH, {"tol": 1e-6}, "tol changed"),
        (BATCH, {"start": np.zeros(9)}, "start changed"),
        (BATCH, {"method": Tuned(weights=(1, 3))}, "method changed"),
    ],
)
def test_changes_are_refused_and_lose_nothing(tmp_path, problems, options, cause):
    results = gpulp.solve_batch(BATCH, out=tmp_path, method=Tuned())
    with pytest.raises(ValueError, match=cause):
        gpulp.solve_batch(problems, out=tmp_path, **{"method": Tuned()} | options)
    same = BATCH.replace(A=np.asfortranarray(BATCH.A))
    assert_same(gpulp.solve_batch(same, out=tmp_path, method=Tuned(), threads=2), results)


@pytest.mark.parametrize("source", [list, iter])
def test_a_changed_or_shorter_list_is_refused(tmp_path, source):
    problems = list(BATCH[:3])
    gpulp.solve_batch(source(problems), out=tmp_path)
    with pytest.raises(ValueError, match="problem 1 changed"):
        gpulp.solve_batch(source([problems[0], LP, problems[2]]), out=tmp_path)
    with pytest.raises(ValueError, match="more problems than these 2"):
        gpulp.solve_batch(source(problems[:2]), out=tmp_path)


def test_other_folders_and_damage_are_named(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    results = gpulp.solve_batch(MIXED)
    with pytest.raises(ValueError, match="holds other files"):
        results.save(tmp_path)
    with pytest.raises(gpulp.FormatError, match="not a folder of results"):
        gpulp.read_results(tmp_path)
    results.save(run := tmp_path / "run")
    with pytest.raises(ValueError, match="came from `save`"):
        gpulp.solve_batch(MIXED, out=run)
    content = bytearray((run / "results.bin").read_bytes())
    content[200] ^= 1
    (run / "results.bin").write_bytes(content)
    with pytest.raises(gpulp.FormatError, match="damaged"):
        gpulp.read_results(run)
    (run / "run.json").write_text('{"format": "gpulp results", "version": 2}')
    with pytest.raises(gpulp.FormatError, match="a later gpulp"):
        gpulp.read_results(run)


def test_two_runs_cannot_share_a_folder(tmp_path):
    def problems():
        yield LP
        gpulp.solve_batch([LP], out=tmp_path)

    with pytest.raises(OSError, match="another run"):
        gpulp.solve_batch(problems(), out=tmp_path)
