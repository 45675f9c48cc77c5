"""Timing one case: warmed up, with the device synchronised, and with transfers counted apart."""

import statistics
import sys
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._api.batch import solve_batch
from .._api.single import solve
from .._arrays import is_sparse, to_host
from .._backends.threads import default_threads
from .._data.errors import Unsuitable
from .._data.problem import AXES, Batch, Problem
from .._data.result import Result, Status
from .._dispatch import placement
from .._dispatch.estimates import Workload
from .._driver.options import Options
from .._driver.stages import fused
from .._methods.named import ON_THE_CPU
from .._methods.simplex import Simplex
from .._methods.splitting import Splitting
from .._records.record import Record, result_fields
from . import machine
from .peer_process import PeerProcess
from .spec import Case

WARM_UP_ITERATIONS = 2  # in which formulas are traced, and kernels compiled
FUSED, GENERAL, PIVOTS = "fused kernel", "general path", "pivots"  # the routes that records name


class Timing:
    """The runs of one case."""

    def __init__(self, case: Case, data: Problem | Batch, peer_process: PeerProcess) -> None:
        self.case, self.data, self._peer_process = case, data, peer_process
        self.fields: Record = {}
        self._seconds: list[float] = []
        self._transfers: list[float] = []

    def run(self) -> None:
        """One more timed run, unless the first showed that there is nothing to time."""
        if self.fields.get("status") in (Status.TIME_LIMIT, Status.INVALID):
            return
        if self.case.peer:
            self._run_peer(self.case.peer)
            return
        try:
            self._run_own()
        except Unsuitable as refusal:
            self.fields = {"status": str(Status.INVALID), "message": str(refusal)}

    def _run_peer(self, peer: str) -> None:
        options = self.case.options
        answers, seconds = self._peer_process.time(peer, self.data, options.tol, options.time_limit)
        self._seconds.append(seconds)
        self.fields = _overall(answers) | {"method": peer, "backend": "cpu", "threads": 1}

    def _run_own(self) -> None:
        data, options = self.data, self.case.options
        is_asked = "cuda" in options.backend
        gpus = placement.gpus_for(Workload.of(data, 1), options, every=False) if is_asked else []
        if not self._seconds and (gpus or isinstance(data, Problem)):
            _solved(
                data,
                replace(options, max_iterations=WARM_UP_ITERATIONS, crossover=False),
            )
        started = time.perf_counter()
        if not gpus:
            found = _solved(data, options)
        else:
            with gpus[0].activated():
                there = _uploaded(data, gpus[0])
                solving = _now_on_device()
                found = _solved(there, options)
                solved = _now_on_device()
                to_host(found.x), to_host(found.y)
            self._transfers.append(solving - started + time.perf_counter() - solved)
        self._seconds.append(time.perf_counter() - started)
        results = [found] if isinstance(found, Result) else found
        self.fields = result_fields(results[0]) | _overall(results)
        self.fields["route"] = Counter(map(_route, results)).most_common(1)[0][0]
        self.fields["threads"] = options.threads or default_threads()

    def finished(self) -> Record:
        """`seconds` is the median, transfers included."""
        if not self._seconds:  # the method refused the problem
            return self.fields
        fields: Record = self.fields | {
            "seconds": statistics.median(self._seconds),
            "seconds_min": min(self._seconds),
            "seconds_max": max(self._seconds),
            "transfer_seconds": statistics.median(self._transfers or [0.0]),
            "repeats": len(self._seconds),
        }
        if self.case.trace and not self.case.peer and isinstance(self.data, Problem):
            trace = _solved(self.data, replace(self.case.options, trace=True)).trace  # not timed
            fields["trace"] = (
                {key: values for key, values in vars(trace).items() if key != "time"}
                if trace
                else None
            )
        if fields["backend"].startswith("cuda"):
            fields["device"] = machine.device_name(int(fields["backend"].partition(":")[2]))
            if machine.is_emulated(fields["device"]):
                fields |= {key: None for key in fields if "seconds" in key}
        return fields


def _route(result: Result) -> str:
    if result.method == Simplex.name:
        return PIVOTS
    if result.method in (Splitting.name, *ON_THE_CPU):
        return result.method
    return FUSED if fused.ORIGIN.origin in result.message else GENERAL


def _solved(data: Problem | Batch, options: Options) -> Any:
    options = replace(options, on_interrupt="raise")  # so that no cut run is recorded
    return (
        solve(data, **vars(options))
        if isinstance(data, Problem)
        else solve_batch(data, **vars(options))
    )


def _uploaded(data: Problem | Batch, gpu: Any) -> Any:
    arrays = {key: getattr(data, key) for key in AXES if key != "offset"}
    there = {key: gpu.adopt(array) for key, array in arrays.items() if not is_sparse(array)}
    return type(data)(**(vars(data) | there))


def _now_on_device() -> float:
    sys.modules["cupy"].cuda.get_current_stream().synchronize()
    return time.perf_counter()


def _overall(answers: Sequence[Any]) -> Record:
    """Of a batch: the first status that is not optimal, and the mean objective and iterations."""
    answers = list(answers)
    status = next(
        (answer.status for answer in answers if answer.status != Status.OPTIMAL), Status.OPTIMAL
    )
    means = {
        key: np.mean([getattr(answer, key) for answer in answers])
        for key in ("objective", "iterations")
    }
    return {"status": str(status), **means}
