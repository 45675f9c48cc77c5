"""The loops that users run today over a batch. Their conversions are not timed."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import highspy
import numpy as np

import gpulp
from gpulp._experiments import peers

Array = Any
DUAL, PRIMAL = 1, 4  # HiGHS's simplex strategies
WITHOUT_OPTIMUM = {"infeasible": np.inf, "unbounded": -np.inf}


class Lap(NamedTuple):
    seconds: float  # infinite if it was stopped for being too slow to matter
    minima: Array  # +inf if infeasible, -inf if unbounded, and NaN with no verdict


def _timed(steps: list[Callable[[], float]], patience: float) -> Lap:
    minima, started = np.full(len(steps), np.nan), time.perf_counter()
    for member, step in enumerate(steps):
        minima[member] = step()
        if time.perf_counter() - started > patience:
            return Lap(np.inf, minima)
    return Lap(time.perf_counter() - started, minima)


def _changes(last: gpulp.Problem, lp: gpulp.Problem) -> list[tuple[Any, ...]]:
    """The calls, as a method's name and its arguments, that turn a HiGHS model into the next."""
    calls: list[tuple[Any, ...]] = []
    for method, keys in (
        ("changeColsCost", ["c"]),
        ("changeColsBounds", ["lower", "upper"]),
        ("changeRowsBounds", ["row_lower", "row_upper"]),
    ):
        differs = np.any([getattr(lp, key) != getattr(last, key) for key in keys], axis=0)
        if len(at := np.flatnonzero(differs).astype(np.int32)):
            calls.append((method, len(at), at, *(getattr(lp, key)[at] for key in keys)))
    if isinstance(lp.A, np.ndarray):
        calls += [
            ("changeCoeff", i, j, lp.A[i, j]) for i, j in np.argwhere(last.A != lp.A).tolist()
        ]
    return calls


def warm_highs(strategy: int, batch: gpulp.Batch, patience: float = np.inf) -> Lap:
    """One model, which is changed and run again from its last basis. No x is fetched."""
    solver, members = highspy.Highs(), list(batch)
    settings = {"output_flag": False, "threads": 1, "solver": "simplex"}
    for name, value in (settings | {"simplex_strategy": strategy}).items():
        solver.setOptionValue(name, value)

    def step(calls: list[tuple[Any, ...]]) -> float:
        for method, *arguments in calls:
            getattr(solver, method)(*arguments)
        solver.run()
        status = solver.getModelStatus().name.removeprefix("k").lower()
        optimal = status == "optimal"
        return solver.getObjectiveValue() if optimal else WITHOUT_OPTIMUM.get(status, np.nan)

    first = [("passModel", peers.highs_model(members[0]))]
    changes = [first, *map(_changes, members, members[1:])]
    return _timed([partial(step, calls) for calls in changes], patience)


def cold(peer: str, batch: gpulp.Batch, patience: float = np.inf) -> Lap:
    def step(run: peers.Run) -> float:
        status, objective, _ = run()
        return objective if status == "optimal" else WITHOUT_OPTIMUM.get(status, np.nan)

    runs = [peers.PEERS[peer].prepare(lp, 1e-8) for lp in batch]
    return _timed([partial(step, run) for run in runs], patience)


def ours(batch: gpulp.Batch, threads: int = 1) -> Lap:
    started = time.perf_counter()
    results = gpulp.solve_batch(batch, threads=threads, backend="cpu")
    seconds = time.perf_counter() - started
    minima = np.where(results.status == "optimal", results.objective, np.nan)
    for status, value in WITHOUT_OPTIMUM.items():
        minima[results.status == status] = value
    return Lap(seconds, minima)


RIVALS = {
    "HiGHS dual": partial(warm_highs, DUAL),
    "HiGHS primal": partial(warm_highs, PRIMAL),
    "PIQP dense": partial(cold, "piqp-dense"),
    "PIQP sparse": partial(cold, "piqp-sparse"),
}
