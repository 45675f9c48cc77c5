"""Cutting a batch into tasks, and running one task whatever goes wrong."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from .._arrays import Array
from .._backends import choice
from .._backends.cpu import CpuBackend
from .._data.result import Status
from .._driver.job import Relay
from .._driver.options import Options
from .._driver.outcome import Outcome
from . import placement
from .answers import merged
from .chunk import Source, Stacks, solve_chunk


class Upload(Protocol):
    """A task's stacked arrays, on their way to its GPU."""

    def take(self) -> Stacks | None:
        """None if the task must fetch them itself."""

    def give_up(self) -> None:
        """Free what has been uploaded for later tasks, and upload nothing ahead any more."""


@dataclass(frozen=True, eq=False)
class Task:
    source: Source
    members: range
    positions: Array  # of the members, in the user's order
    relay: Relay | None = None
    upload: Upload | None = None

    def part(self, start: int, stop: int) -> "Task":
        return replace(
            self,
            members=self.members[start:stop],
            positions=self.positions[start:stop],
            upload=None,
        )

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


def run(
    task: Task, backend: Any, options: Options, stop: threading.Event, is_retry: bool = False
) -> Outcome:
    """A task's answers. What cannot be solved is `invalid`, and costs the others nothing."""
    stacks, is_gpu = task.upload.take() if task.upload else None, backend.device is not None
    if stop.is_set():
        return task.failed(Status.INTERRUPTED)
    if is_gpu and choice.has_failed(backend.device):
        return _on_cpu(task, options, stop)
    try:
        return solve_chunk(
            task.source, task.members, task.positions, backend, options, stop, task.relay, stacks
        )
    except Exception as error:
        is_short, cause = choice.is_shortage(error), str(error) or "There is not enough memory."
        if not (is_short or choice.is_device_error(error)):
            raise
        failure = error.with_traceback(None)
    del stacks  # as the traceback, it would keep the failed attempt's arrays alive

    count = len(task.members)
    if is_gpu and not choice.survives(backend, failure):
        return _on_cpu(task, options, stop)
    if is_short and task.upload:
        task.upload.give_up()
    if is_short and (count > 1 or task.upload):
        return in_parts(task, -(-count // 2), backend, options, stop)
    if is_short:
        may_move = is_gpu and options.backend == "auto"
        return _on_cpu(task, options, stop) if may_move else task.failed(Status.INVALID, cause)
    if not is_gpu:
        return task.failed(Status.INVALID, f"The device that holds the problem failed: {cause}")
    if not is_retry:
        return run(task, backend, options, stop, is_retry=True)
    choice.warn_once(f"{backend.name} failed twice on a chunk ({cause}), so the CPU solves that")
    return _on_cpu(task, options, stop)


def _on_cpu(task: Task, options: Options, stop: threading.Event) -> Outcome:
    size = placement.cpu_chunk(task.source.data, len(task.members), 1, options)
    return in_parts(task, size, CpuBackend(), options, stop)


def in_parts(
    task: Task, size: int, backend: Any, options: Options, stop: threading.Event
) -> Outcome:
    count = len(task.members)
    parts = {first: task.part(first, first + size) for first in range(0, count, size)}
    outcomes = {first: run(part, backend, options, stop) for first, part in parts.items()}
    return merged([(first + np.arange(len(each)), each) for first, each in outcomes.items()], count)
