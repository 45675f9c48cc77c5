"""Solving some members of a user's problem or batch on one backend."""

import threading
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import Array, is_sparse, namespace, on_device
from .._backends import choice
from .._backends.protocol import Backend
from .._data import validation
from .._data.problem import AXES, Batch, Data, stacked_arrays
from .._data.result import Status
from .._driver import log
from .._driver.job import Job, Relay
from .._driver.options import Options
from .._driver.outcome import Outcome
from .._driver.settle import settle
from .._driver.start import start_of
from .._model.model import adopt_matrix, model_of

Stacks = dict[str, Array]  # by name: some members' rows of the arrays that have a batch axis


@dataclass(eq=False)
class Matrices:
    """A shared matrix, adopted once for each backend."""

    adopted: dict[str, Any] = field(default_factory=dict)
    lock: Any = field(default_factory=threading.Lock)


@dataclass(eq=False)
class Source:
    """A problem or batch."""

    data: Data
    origin: int = 0  # where its first member is in the user's batch
    matrices: Matrices = field(default_factory=Matrices)

    def __post_init__(self) -> None:
        device = device_of(self.data)
        self.home = None if device is None else choice.cuda_backend(device.id)

    def at_home(self) -> AbstractContextManager[None]:
        """The device and stream that the inputs were handed over in."""
        return nullcontext() if self.home is None else self.home.activated()

    def stacks(self, members: range, backend: Backend) -> Stacks:
        """On the backend, which must be activated."""
        whole, span = stacked_arrays(self.data), slice(members.start, members.stop)
        return {key: backend.adopt(array[span]) for key, array in whole.items()}

    def matrix(self, backend: Backend, stacks: Stacks) -> Any:
        if "A" in stacks:
            return adopt_matrix(backend, stacks["A"])
        with self.matrices.lock:
            adopted = self.matrices.adopted
            if backend.name not in adopted:
                adopted[backend.name] = adopt_matrix(backend, self.data.A)
            return adopted[backend.name]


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
    stacks: Stacks | None = None,
) -> Outcome:
    """The answers for these members, in the user's own sense and on the user's own device.

    Their `stacks` may be on the backend already.
    """
    with source.at_home():
        data, in_batch = source.data, isinstance(source.data, Batch)
        with backend.activated():
            stacks = source.stacks(members, backend) if stacks is None else stacks
            faults = _faults(stacks, source.origin + members.start)
        if not faults:
            job = Job(options, positions, stop, in_batch, relay)
            return _solve_sound(source, stacks, job, backend)
        outcome = Outcome.blank(
            len(members), data.shape, Status.INVALID, home_of(data), backend.name
        )
        outcome.messages.update(faults)
        sound = np.setdiff1d(np.arange(len(members)), list(faults))
        if len(sound):
            job = Job(options, positions[sound], stop, in_batch, relay)
            with backend.activated():
                stacks = {key: array[sound] for key, array in stacks.items()}
            outcome.put(sound, _solve_sound(source, stacks, job, backend))
        return outcome


def _faults(stacks: Stacks, origin: int) -> dict[int, str]:
    """What is wrong with each unsound member, by its place in the chunk."""
    return {
        index: complaint
        for key, array in stacks.items()
        for index, complaint in validation.faults(key, array, origin)
    }


def _solve_sound(source: Source, stacks: Stacks, job: Job, backend: Backend) -> Outcome:
    data, count, m = source.data, len(job.positions), source.data.shape[0]
    with backend.activated(), np.errstate(all="ignore"):  # the driver notices what is not finite
        model = model_of(data, source.matrix(backend, stacks), stacks, count)
        start = job.options.start
        if start is not None:
            start = start_of(start, job.positions, data.shape, model.sense, backend)
        outcome = settle(model, job, start)
        outcome.y = outcome.y[:, :m]
        outcome.turn_to(model.sense)
        home = source.home
        if backend.device is not None and (home is None or home.name != backend.name):
            outcome.move_to(np)  # between GPUs too: answers are small, and this orders the streams
    outcome.move_to(home_of(data))
    outcome.bases = {
        member: replace(basis, rows=basis.rows[:m]) for member, basis in outcome.bases.items()
    }
    outcome.seconds[:] = job.seconds / count
    for index in range(count if job.options.verbose else 0):
        status, objective = outcome.status[index], outcome.objective[index]
        log.verdict(status, outcome.message(index), objective, outcome.iterations[index])
    return outcome
