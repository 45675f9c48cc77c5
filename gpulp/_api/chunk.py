"""Solving some members of a user's problem or batch on one backend."""

import threading
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._backends.protocol import Backend
from .._data import validation
from .._data.arrays import Array, moved_to, namespace, on_device
from .._data.problem import AXES, Data, stacked_arrays
from .._data.result import Status
from .._driver import log
from .._driver.attempts import settle
from .._driver.job import Job
from .._driver.options import Options
from .._driver.outcome import VECTORS, Outcome
from .._prepare.model import adopt_matrix, model_of


@dataclass(eq=False)
class Source:
    """A problem or batch, with its shared matrix adopted once for each backend."""

    data: Data
    _matrices: dict[str, Any] = field(default_factory=dict)
    _lock: Any = field(default_factory=threading.Lock)

    def matrix(self, backend: Backend, members: Any) -> Any:
        if self.data.A.ndim == 3:
            return adopt_matrix(backend, self.data.A[members])
        with self._lock:
            if backend.name not in self._matrices:
                self._matrices[backend.name] = adopt_matrix(backend, self.data.A)
            return self._matrices[backend.name]

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self.data,)


def home_of(data: Data) -> Any:
    """The namespace that answers belong in: CuPy if any input came from there."""
    arrays = (getattr(data, key) for key in AXES)
    return next((namespace(array) for array in arrays if on_device(array)), np)


def solve_chunk(
    source: Source,
    members: range,
    positions: Array,
    backend: Backend,
    options: Options,
    stop: threading.Event,
) -> Outcome:
    """The answers for these members, in the user's own sense and on the user's own device."""
    data, started = source.data, time.perf_counter()
    faults = _faults(data, members)
    if not faults:
        whole = slice(members.start, members.stop)
        return _solve_sound(source, whole, Job(options, _sense(data), positions, stop), backend)
    outcome = Outcome.blank(len(members), data.shape, Status.INVALID, home_of(data), backend.name)
    outcome.messages.update(faults)
    sound = np.setdiff1d(np.arange(len(members)), list(faults))
    if len(sound):
        job = Job(options, _sense(data), positions[sound], stop, started)
        outcome.put(sound, _solve_sound(source, members.start + sound, job, backend))
    return outcome


def _sense(data: Data) -> float:
    return -1.0 if data.maximize else 1.0


def _faults(data: Data, members: range) -> dict[int, str]:
    """What is wrong with each unsound member, by its place in the chunk."""
    return {
        index: complaint
        for key, array in stacked_arrays(data).items()
        for index, complaint in validation.faults(
            key, array[members.start : members.stop], members.start
        )
    }


def _solve_sound(source: Source, members: Any, job: Job, backend: Backend) -> Outcome:
    data, count, m = source.data, len(job.positions), source.data.shape[0]
    with np.errstate(all="ignore"):  # the driver notices what is not finite
        outcome = settle(model_of(data, source.matrix(backend, members), members, count), job)
    outcome.y = outcome.y[:, :m]
    if data.maximize:
        for key in ("objective", "y", "reduced_costs"):
            setattr(outcome, key, 0.0 - getattr(outcome, key))
    for key in VECTORS:
        setattr(outcome, key, moved_to(home_of(data), getattr(outcome, key)))
    for member, certificate in outcome.certificates.items():
        outcome.certificates[member] = moved_to(home_of(data), certificate)
    outcome.seconds[:] = job.seconds / count
    if job.options.trace:
        places = enumerate(job.positions.tolist())
        outcome.traces = {index: job.traces[at] for index, at in places if at in job.traces}
    for index in range(count if job.options.verbose else 0):
        status, objective = outcome.status[index], outcome.objective[index]
        log.verdict(status, outcome.message(index), objective, outcome.iterations[index])
    return outcome
