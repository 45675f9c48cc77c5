"""Solving some members of a user's problem or batch on one backend."""

import threading
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import Array, is_sparse, moved_to, namespace, on_device
from .._backends import choice
from .._backends.protocol import Backend
from .._data import validation
from .._data.problem import AXES, Batch, Data, stacked_arrays
from .._data.result import Status
from .._driver import log
from .._driver.job import Job, Relay
from .._driver.options import Options
from .._driver.outcome import VECTORS, Outcome
from .._driver.settle import settle
from .._driver.start import start_of
from .._model.model import adopt_matrix, model_of


@dataclass(eq=False)
class Source:
    """A problem or batch, with its shared matrix adopted once for each backend."""

    data: Data
    origin: int = 0  # where its first member is in the user's batch
    _matrices: dict[str, Any] = field(default_factory=dict)
    _lock: Any = field(default_factory=threading.Lock)

    def __post_init__(self) -> None:
        device = device_of(self.data)
        self.home = None if device is None else choice.cuda_backend(device.id)

    def at_home(self) -> AbstractContextManager[None]:
        """The device and stream that the inputs were handed over in."""
        return nullcontext() if self.home is None else self.home.activated()

    def matrix(self, backend: Backend, members: Any) -> Any:
        if self.data.A.ndim == 3:
            with self.at_home():
                stack = self.data.A[members]
            return adopt_matrix(backend, stack)
        with self._lock:
            if backend.name not in self._matrices:
                self._matrices[backend.name] = adopt_matrix(backend, self.data.A)
            return self._matrices[backend.name]


def home_of(data: Data) -> Any:
    """The namespace that answers belong in: CuPy if any input came from there."""
    return namespace(_first_on_device(data))


def device_of(data: Data) -> Any:
    """The CuPy device of the inputs, or None."""
    return getattr(_first_on_device(data), "device", None)


def _first_on_device(data: Data) -> Any:
    array = next(filter(on_device, (getattr(data, key) for key in AXES)), None)
    return array.data if is_sparse(array) else array  # type: ignore[union-attr]


def solve_chunk(
    source: Source,
    members: range,
    positions: Array,
    backend: Backend,
    options: Options,
    stop: threading.Event,
    relay: Relay | None = None,
) -> Outcome:
    """The answers for these members, in the user's own sense and on the user's own device."""
    with source.at_home():
        data, in_batch = source.data, isinstance(source.data, Batch)
        faults = _faults(source, members)
        if not faults:
            whole = slice(members.start, members.stop)
            return _solve_sound(
                source, whole, Job(options, positions, stop, in_batch, relay), backend
            )
        outcome = Outcome.blank(
            len(members), data.shape, Status.INVALID, home_of(data), backend.name
        )
        outcome.messages.update(faults)
        sound = np.setdiff1d(np.arange(len(members)), list(faults))
        if len(sound):
            job = Job(options, positions[sound], stop, in_batch, relay)
            outcome.put(sound, _solve_sound(source, members.start + sound, job, backend))
        return outcome


def _bring(outcome: Outcome, xp: Any) -> None:
    for key in VECTORS:
        setattr(outcome, key, moved_to(xp, getattr(outcome, key)))
    for member, certificate in outcome.certificates.items():
        outcome.certificates[member] = moved_to(xp, certificate)


def _faults(source: Source, members: range) -> dict[int, str]:
    """What is wrong with each unsound member, by its place in the chunk."""
    return {
        index: complaint
        for key, array in stacked_arrays(source.data).items()
        for index, complaint in validation.faults(
            key, array[members.start : members.stop], source.origin + members.start
        )
    }


def _solve_sound(source: Source, members: Any, job: Job, backend: Backend) -> Outcome:
    data, count, m = source.data, len(job.positions), source.data.shape[0]
    with backend.activated(), np.errstate(all="ignore"):  # the driver notices what is not finite
        model = model_of(data, source.matrix(backend, members), members, count)
        start = job.options.start
        if start is not None:
            start = start_of(start, job.positions, data.shape, model.sense, backend)
        outcome = settle(model, job, start)
        outcome.y = outcome.y[:, :m]
        outcome.turn_to(model.sense)
        home = source.home
        if backend.device is not None and (home is None or home.name != backend.name):
            _bring(outcome, np)  # between GPUs too: answers are small, and this orders the streams
    _bring(outcome, home_of(data))
    outcome.bases = {
        member: replace(basis, rows=basis.rows[:m]) for member, basis in outcome.bases.items()
    }
    outcome.seconds[:] = job.seconds / count
    for index in range(count if job.options.verbose else 0):
        status, objective = outcome.status[index], outcome.objective[index]
        log.verdict(status, outcome.message(index), objective, outcome.iterations[index])
    return outcome
