"""Running tasks on a Dask client, or on any `concurrent.futures.Executor`."""

import concurrent.futures
import functools
import os
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array, is_sparse, to_host
from .._backends.cpu import CpuBackend
from .._backends.threads import serial_blas
from .._data.problem import Batch, Data, Problem, stacked_arrays
from .._data.result import Status
from .._driver.options import Options
from .._driver.outcome import Outcome
from . import placement
from .chunk import Source
from .tasks import Task, run, tasks_of

ATTEMPTS = 4  # at a task whose worker, or whose copy of the shared matrix, is lost
POLL_SECONDS = 0.2  # how soon Ctrl-C is noticed
LEAST_TASK = 8  # chunks of the CPU path that make a task worth sending, if there are that many


@dataclass(frozen=True)
class Parked:
    """A matrix in a file, which each worker of a local pool loads once."""

    path: str


@functools.lru_cache(maxsize=1)
def _fetch(parked: Parked) -> Any:
    sparse = parked.path.endswith(".npz")
    return scipy.sparse.load_npz(parked.path) if sparse else np.load(parked.path)


def work(
    A: Any, fields: dict[str, Any], origin: int, positions: Array, options: Options
) -> Outcome | None:
    """What a worker runs, on its own GPU if it has one. None if it cannot reach the matrix."""
    try:
        A = _fetch(A) if isinstance(A, Parked) else A
    except FileNotFoundError:
        return None
    data = (Batch if fields.pop("batch") else Problem)(A=A, **fields)
    count, threads, stop = len(positions), options.threads or 1, threading.Event()
    gpus = placement.gpus_for(data, count, options, every=False)
    size = (
        placement.gpu_chunk(data, count, gpus)
        if gpus
        else placement.cpu_chunk(data, count, 1, options)
    )
    outcome, backend = (
        Outcome.blank(count, data.shape, Status.INVALID),
        gpus[0] if gpus else CpuBackend(threads),
    )
    with serial_blas():
        for task in tasks_of(Source(data, origin), positions, size):
            outcome.put(np.array(task.members), run(task, backend, options, stop))
    return outcome


@dataclass(eq=False)
class Shared:
    """A matrix that all tasks of a batch need, and the handle by which workers get it."""

    A: Any
    handle: Any = None
    fetching: Iterator[str] = field(default_factory=lambda: iter(()))  # where the next tasks go
    lock: Any = field(default_factory=threading.Lock)


class Cluster:
    """A thread here follows each task there, and sends it again if its worker is lost."""

    def __init__(
        self, executor: Any, options: Options, stop: threading.Event, stack: ExitStack
    ) -> None:
        self.executor, self.options, self.stop, self._stack = executor, options, stop, stack
        self._dask = hasattr(executor, "scatter")
        if self._dask:
            self.workers = max(1, sum(executor.nthreads().values()))
            large = {"distributed.admin.large-graph-warning-threshold": "1 TB"}  # data must travel
            stack.enter_context(sys.modules["dask"].config.set(large))
        elif isinstance(executor, Executor):
            self.workers = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        else:
            raise ValueError(f"executor is {executor!r}; it must be a Dask Client or an Executor")
        self._folder = stack.enter_context(tempfile.TemporaryDirectory())
        self._fetchers = stack.enter_context(ThreadPoolExecutor(placement.AHEAD * self.workers))
        self._followers = stack.enter_context(ThreadPoolExecutor(placement.AHEAD * self.workers))

    def start(self, data: Data, positions: Array) -> Iterator[tuple[Future[Outcome], Array]]:
        count = len(positions)
        even = -(-count // (self.workers * placement.CHUNKS_PER_WORKER))
        size = min(LEAST_TASK * placement.cpu_chunk(data, count, 1, self.options), max(even, 1))
        shared = Shared(to_host(data.A)) if data.A.ndim == 2 and size < count else None
        for task in tasks_of(Source(data), positions, size):
            yield self._followers.submit(self._follow, task, shared), task.positions

    def _follow(self, task: Task, shared: Shared | None) -> Outcome:
        data, span = task.source.data, slice(task.members.start, task.members.stop)
        fields = vars(data) | {key: array[span] for key, array in stacked_arrays(data).items()}
        fields |= {"row_names": None, "column_names": None, "batch": isinstance(data, Batch)}
        own, stale, cause = fields.pop("A"), None, "its matrix did not arrive"
        fields = {key: to_host(value) for key, value in fields.items()}
        for _ in range(ATTEMPTS):
            if self.stop.is_set():
                return task.failed(Status.INTERRUPTED)
            try:
                A = stale = self._handle(shared, stale) if shared else to_host(own)
                arguments = A, dict(fields), span.start, task.positions, self.options
                if (outcome := self._result(self._submit(arguments, shared))) is not None:
                    return outcome
            except (concurrent.futures.BrokenExecutor, concurrent.futures.CancelledError) as error:
                cause = repr(error)
            except Exception as error:
                if not type(error).__module__.startswith("distributed"):
                    raise
                cause = repr(error)
        return task.failed(Status.INTERRUPTED, f"The executor lost this problem: {cause}")

    def _submit(self, arguments: tuple[Any, ...], shared: Shared | None) -> Any:
        how: dict[str, Any] = {"pure": False} if self._dask else {}
        if shared and (worker := next(shared.fetching, None)):
            how |= {"workers": [worker], "allow_other_workers": True}
        return self.executor.submit(work, *arguments, **how)

    def _result(self, future: Any) -> Outcome | None:
        # A timeout on a Dask future would cancel a transfer that other futures share.
        answer = self._fetchers.submit(future.result) if self._dask else future
        while not self.stop.is_set():
            concurrent.futures.wait([answer], POLL_SECONDS)
            if answer.done():
                return answer.result()
        future.cancel()
        return None

    def _handle(self, shared: Shared, stale: Any) -> Any:
        """The handle for a shared matrix; a new one if the last that was tried has gone bad."""
        with shared.lock:
            if shared.handle is stale and self._dask:
                self._scatter(shared)
            elif shared.handle is None:
                shared.handle = self._park(shared.A)
            elif shared.handle is stale and isinstance(stale, Parked):
                shared.handle = shared.A  # the workers are on other machines
            return shared.handle

    def _scatter(self, shared: Shared) -> None:
        """Give the matrix to one worker, and aim the first tasks so that all the others fetch it.

        Dask's own broadcast never returns if a worker dies during it.
        """
        try:
            shared.handle = self.executor.scatter([shared.A], hash=False)[0]
        except (OSError, KeyError) as error:  # the chosen worker is gone, or there is none
            raise concurrent.futures.BrokenExecutor(repr(error)) from error
        slots = [worker for worker, count in self.executor.nthreads().items() for _ in range(count)]
        shared.fetching = iter(placement.AHEAD * slots)

    def _park(self, A: Any) -> Any:
        if isinstance(self.executor, ThreadPoolExecutor):
            return A
        path = str(Path(self._folder, uuid.uuid4().hex + (".npz" if is_sparse(A) else ".npy")))
        (scipy.sparse.save_npz if is_sparse(A) else np.save)(path, A)
        return Parked(path)
