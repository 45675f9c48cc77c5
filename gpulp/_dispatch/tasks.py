"""Cutting a batch into tasks, and running one task whatever goes wrong."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array
from .._backends import choice
from .._backends.cpu import CpuBackend
from .._data.result import Status
from .._driver.job import Relay
from .._driver.options import Options
from .._driver.outcome import Outcome
from .chunk import Source, solve_chunk


@dataclass(frozen=True, eq=False)
class Task:
    source: Source
    members: range
    positions: Array  # of the members, in the user's order
    relay: Relay | None = None

    def part(self, start: int, stop: int) -> "Task":
        return replace(self, members=self.members[start:stop], positions=self.positions[start:stop])

    def failed(self, status: Status, message: str = "") -> Outcome:
        outcome = Outcome.blank(len(self.members), self.source.data.shape, status)
        outcome.messages = dict.fromkeys(range(len(outcome)), message) if message else {}
        return outcome


def tasks_of(source: Source, positions: Array, size: int) -> Iterator[Task]:
    whole = Task(source, range(len(positions)), positions)
    return (whole.part(first, first + size) for first in range(0, len(positions), size))


def relays_of(source: Source, positions: Array, size: int, cores: int) -> list[list[Task]]:
    """A stretch of the batch for each core, in tasks of at most this size that share a relay."""
    whole, relays = Task(source, range(len(positions)), positions), []
    for core in range(cores):
        begin, end = (len(positions) * each // cores for each in (core, core + 1))
        stretch = replace(whole.part(begin, end), relay=Relay(end - begin))
        relays.append([stretch.part(first, first + size) for first in range(0, end - begin, size)])
    return relays


def run(task: Task, backend: Any, options: Options, stop: threading.Event) -> Outcome:
    """A task's answers. What cannot be solved is `invalid`, and costs the others nothing."""
    if stop.is_set():
        return task.failed(Status.INTERRUPTED)
    if backend.device is not None and choice.has_failed(backend.device):
        backend = CpuBackend()
    try:
        return solve_chunk(
            task.source, task.members, task.positions, backend, options, stop, task.relay
        )
    except MemoryError as error:
        shortage = str(error) or "There is not enough memory."
    except Exception as error:
        if not choice.is_device_error(error):
            raise
        if backend.device is None:  # the inputs were on the device that failed
            return task.failed(Status.INVALID, f"The device that holds the problem failed: {error}")
        choice.report_failure(backend.device, error)
        return run(task, backend, options, stop)

    # Outside the handler, whose traceback would keep the failed attempt's arrays alive.
    count, data = len(task.members), task.source.data
    if count > 1:
        outcome = Outcome.blank(count, data.shape, Status.INVALID)
        for start, end in ((0, count // 2), (count // 2, count)):
            outcome.put(np.arange(start, end), run(task.part(start, end), backend, options, stop))
        return outcome
    if backend.device is not None and options.backend == "auto":
        return run(task, CpuBackend(), options, stop)
    return task.failed(Status.INVALID, shortage)
