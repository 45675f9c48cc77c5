"""The one runner behind batches: tasks go out to cores, GPUs or an executor, and answers return."""

import itertools
import math
import threading
from collections.abc import Generator, Iterable, Iterator, Sized
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import Any

from .._arrays import Array
from .._backends.cpu import CpuBackend
from .._backends.threads import default_threads, serial_blas
from .._data import memory
from .._data.interruption import absorb_ctrl_c
from .._data.problem import Batch, Data
from .._data.result import Status
from .._driver.options import Options
from .._driver.outcome import Outcome
from . import placement
from .answers import Finished
from .chunk import Source
from .cluster import Cluster
from .estimates import Workload
from .gpu_threads import GpuQueue
from .groups import Group, Item, Selection, groups
from .tasks import Task, relays_of, run, tasks_of

Started = tuple[Future[Outcome], Array]


class Machine:
    """This machine's workers: a thread for each core, and a queue for each GPU that is used."""

    def __init__(
        self, options: Options, count: float, stop: threading.Event, stack: ExitStack
    ) -> None:
        self.options, self.stop, self._stack = options, stop, stack
        threads = options.threads or default_threads()
        self._cores = 1 if options.verbose else int(max(1, min(threads, count)))  # logs do not mix
        self._cpu = CpuBackend(threads // self._cores)
        stack.enter_context(serial_blas())
        self._pool = stack.enter_context(ThreadPoolExecutor(self._cores))
        self._queues: dict[int, GpuQueue] = {}
        self._turns = itertools.count()
        memory.keep_freed_pages()

    @property
    def workers(self) -> int:
        return max(self._cores, len(self._queues))

    def start(self, data: Data, positions: Array) -> Iterator[Started]:
        find = placement.gpus_left_for if self._queues else placement.gpus_for
        gpus = find(Workload.of(data, len(positions)), self.options, every=True)
        return (
            self._start_on(gpus, data, positions) if gpus else self._start_on_cores(data, positions)
        )

    def _start_on(self, gpus: list[Any], data: Data, positions: Array) -> Iterator[Started]:
        for gpu in gpus:
            if gpu.device not in self._queues:
                self._queues[gpu.device] = GpuQueue(
                    gpu.device, self.options, self.stop, self._stack
                )
        size = placement.gpu_chunk(Workload.of(data, len(positions)), gpus)
        for task in tasks_of(Source(data, int(positions[0])), positions, size):
            gpu = gpus[next(self._turns) % len(gpus)]
            yield self._queues[gpu.device].submit(task, gpu), task.positions

    def _start_on_cores(self, data: Data, positions: Array) -> Iterator[Started]:
        """Each task of a relay waits for the one before it, so timing changes no answer."""
        cores = min(self._cores, len(positions))
        size = placement.cpu_chunk(data, len(positions), cores, self.options)
        last: dict[int, Future[Outcome]] = {}
        for turn in itertools.zip_longest(
            *relays_of(Source(data, int(positions[0])), positions, size, cores)
        ):
            for core, task in enumerate(turn):
                if task is not None:
                    last[core] = self._pool.submit(self._run_after, last.get(core), task)
                    yield last[core], task.positions

    def _run_after(self, earlier: Future[Outcome] | None, task: Task) -> Outcome:
        if earlier is not None:
            wait([earlier])
        return run(task, self._cpu, self.options, self.stop)


def run_all(
    items: Batch | Iterable[Item], options: Options, executor: Any, wanted: Selection
) -> Generator[Finished, None, bool]:
    """Answers as they finish. Ctrl-C ends it after those in progress, with their best points.

    Returns whether that happened.
    """
    stop, count = threading.Event(), len(items) if isinstance(items, Sized) else math.inf
    with ExitStack() as stack:
        place: Machine | Cluster = (
            Machine(options, count, stop, stack)
            if executor is None
            else Cluster(executor, options, stop, stack)
        )
        starts = (
            (future, (positions, group))
            for group in groups(items, options, wanted)
            for future, positions in _start(group, place)
        )
        flying: dict[Future[Outcome], tuple[Array, Group]] = {}
        try:
            while _advance(starts, flying, place.workers, stop):
                for future in [future for future in flying if future.done()]:
                    (positions, group), outcome = flying.pop(future), future.result()
                    group.name(positions, outcome)
                    yield positions, outcome
            was_stopped = stop.is_set()
        finally:
            stop.set()  # so that an abandoned run ends promptly
    if was_stopped:
        absorb_ctrl_c(options.on_interrupt)
    return was_stopped


def _advance(
    starts: Iterator[tuple[Future[Outcome], tuple[Array, Group]]],
    flying: dict[Future[Outcome], tuple[Array, Group]],
    workers: int,
    stop: threading.Event,
) -> bool:
    """Start what there is room for, and wait for an answer. Returns whether any is to come."""
    try:
        for future, whose in itertools.islice(
            starts, 0 if stop.is_set() else placement.AHEAD * workers - len(flying)
        ):
            flying[future] = whose
        wait(flying, return_when=FIRST_COMPLETED)
    except KeyboardInterrupt:
        if stop.is_set():
            raise
        stop.set()
    return bool(flying)


def _start(group: Group, place: Machine | Cluster) -> Iterator[Started]:
    if not isinstance(group.data, str):
        yield from place.start(group.data, group.positions)
        return
    outcome, future = Outcome.blank(1, (0, 0), Status.INVALID), Future[Outcome]()
    outcome.messages[0] = group.data
    future.set_result(outcome)
    yield future, group.positions
