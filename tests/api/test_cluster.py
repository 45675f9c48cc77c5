"""Executors, and a real Dask cluster on loopback."""

import asyncio
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import gpulp
from gpulp import generators
from gpulp._cli.app import run
from gpulp._dispatch import cluster, runner
from helpers import KINDS, assert_solved, random_problem

LP, _, _, OPTIMUM = generators.planted(20, 60)
FACTORS = np.arange(1, 65)
BATCH = gpulp.Batch(LP.c, LP.A, np.outer(FACTORS, LP.row_lower), np.outer(FACTORS, LP.row_lower))


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as local,
        distributed.Client(local) as connected,
    ):
        yield connected


def test_a_process_pool_gets_the_shared_matrix_by_name_only():
    class Recording(ProcessPoolExecutor):
        def submit(self, function, A, *rest):
            sent.append(A)
            return super().submit(function, A, *rest)

    sent = []
    with Recording(2, multiprocessing.get_context("spawn")) as pool:
        assert gpulp.solve_batch(BATCH, pool).objective == pytest.approx(OPTIMUM * FACTORS)
    assert len(sent) > 2 and len(set(sent)) == 1 and isinstance(sent[0], cluster.Parked)


def test_a_thread_pool_takes_a_list_with_bad_members():
    problems = [random_problem(seed, kind) for seed, kind in enumerate(KINDS)]
    with ThreadPoolExecutor(2) as pool:
        results = gpulp.solve_batch(problems, pool)
    for lp, result, kind in zip(problems, results, KINDS, strict=True):
        assert_solved(lp, result, kind)


def test_every_answer_arrives_when_a_dask_worker_is_killed(client):
    victim, objectives = next(iter(client.run(os.getpid).values())), {}
    for position, result in gpulp.solve_stream(BATCH, client, method="affine"):
        if not objectives:
            os.kill(victim, signal.SIGKILL)
        objectives[position] = result.objective
    assert [objectives[k] for k in range(len(BATCH))] == pytest.approx(OPTIMUM * FACTORS)


def test_every_answer_arrives_when_the_worker_with_the_matrix_dies(client, monkeypatch):
    pids, scatter = client.run(os.getpid), client.scatter

    def scatter_and_kill(data, **how):
        monkeypatch.undo()
        handles = scatter(data, **how)
        (holder,) = client.who_has(handles)[handles[0].key]
        os.kill(pids[holder], signal.SIGKILL)
        return handles

    monkeypatch.setattr(client, "scatter", scatter_and_kill)
    assert gpulp.solve_batch(BATCH, client).objective == pytest.approx(OPTIMUM * FACTORS)


def test_a_matrix_that_reaches_no_worker_is_named_as_the_cause(client, monkeypatch):
    def refuse(data, **how):
        raise TimeoutError("No valid workers found")

    monkeypatch.setattr(client, "scatter", refuse)
    for result in gpulp.solve_batch(BATCH, client):
        assert result.status == "interrupted" and "No valid workers" in result.message


def test_ctrl_c_ends_a_batch_that_waits_for_a_cluster_without_workers(client, monkeypatch):
    client.retire_workers(list(client.nthreads()), close_workers=True)
    assert not client.nthreads()

    def interrupt(*arguments, **how):
        monkeypatch.undo()
        submitted.wait()
        raise KeyboardInterrupt

    submitted, submit = threading.Event(), client.submit
    monkeypatch.setattr(runner, "wait", interrupt)
    client.submit = lambda *given, **how: submitted.set() or submit(*given, **how)
    assert [result.status for result in gpulp.solve_batch([LP], client)] == ["interrupted"]


def test_answers_that_are_slow_to_fetch_arrive_and_leave_the_client_usable(client, monkeypatch):
    handlers = client.cluster.scheduler.handlers
    gather = handlers["gather"]

    async def slowly(keys, serializers=None):
        await asyncio.sleep(2 * cluster.POLL_SECONDS)
        return await gather(keys, serializers)

    monkeypatch.setitem(handlers, "gather", slowly)
    assert gpulp.solve_batch(BATCH, client).objective == pytest.approx(OPTIMUM * FACTORS)
    assert client.submit(abs, -1).result() == 1


def test_dask_gets_a_shared_matrix_once_and_serves_the_command_line(
    client, monkeypatch, tmp_path, capsys
):
    scattered, scatter = [], client.scatter
    monkeypatch.setattr(
        client, "scatter", lambda data, **how: scattered.append(data) or scatter(data, **how)
    )
    assert gpulp.solve_batch(BATCH, client).objective == pytest.approx(OPTIMUM * FACTORS)
    assert len(scattered) == 1
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    gpulp.write(LP, tmp_path / "one.npz")
    assert run(["solve", str(tmp_path), "--scheduler", client.scheduler.address]) == 0
    assert "optimal" in capsys.readouterr().out
