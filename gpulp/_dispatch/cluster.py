"""Running tasks on a Dask client, or on any `concurrent.futures.Executor`."""

import concurrent.futures
import functools
import os
import sys
import tempfile
import threading
import uuid
import weakref
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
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
from .chunk import Matrices, Source
from .estimates import Workload
from .tasks import Task, in_parts, tasks_of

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


_on_gpus: dict[int, Matrices] = {}  # by the id of a worker's shared matrix, while that lives


def _matrices_of(A: Any) -> Matrices:
    if id(A) not in _on_gpus:
        _on_gpus[id(A)] = Matrices()
        weakref.finalize(A, _on_gpus.pop, id(A), None)
    return _on_gpus[id(A)]


def gpu_task_size(share: Workload, options: Options) -> int:
    """What a worker runs to say how many members its GPU wants at once; zero if it uses none."""
    gpus = _worker_gpus(share, options)
    return placement.gpu_chunk(share, gpus) if gpus else 0


def _worker_gpus(share: Workload, options: Options) -> list[Any]:
    """The choice rests on the worker's `share` of the whole job, not on one task."""
    return placement.gpus_left_for(
        share, replace(options, threads=options.threads or 1), every=False
    )


def work(
    A: Any, fields: dict[str, Any], origin: int, positions: Array, share: Workload, options: Options
) -> Outcome | None:
    """What a worker runs, on its own GPU if it has one. None if it cannot reach the matrix."""
    try:
        A = _fetch(A) if isinstance(A, Parked) else A
    except FileNotFoundError:
        return None
    data = (Batch if fields.pop("batch") else Problem)(A=A, **fields)
    count, stop = len(positions), threading.Event()
    if gpus := _worker_gpus(share, options):
        backend, size = gpus[0], placement.gpu_chunk(share, gpus)
        source = Source(data, origin, _matrices_of(A))
    else:
        backend, size = (
            CpuBackend(options.threads or 1),
            placement.cpu_chunk(data, count, 1, options),
        )
        source = Source(data, origin)
    with serial_blas():
        outcome = in_parts(Task(source, range(count), positions), size, backend, options, stop)
    source.matrices.adopted.pop(CpuBackend.name, None)  # which would keep A alive
    return outcome


@dataclass(eq=False)
class Shared:
    """A matrix that all tasks of a batch need, and the handle by which workers get it."""

    A: Any
    handle: Any = None
    fetching: Iterator[str] = field(default_factory=lambda: iter(()))  # where the next tasks go
    lock: Any = field(default_factory=threading.Lock)


def _is_lost(error: Exception) -> bool:
    """Whether the executor failed, and not the work."""
    lost = concurrent.futures.BrokenExecutor, concurrent.futures.CancelledError
    return isinstance(error, lost) or type(error).__module__.startswith("distributed")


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
        share = Workload.of(data, -(-count // self.workers), is_sent=True)
        size = LEAST_TASK * placement.cpu_chunk(data, count, 1, self.options)
        if size < even and placement.could_gain(share, self.options, threads=1):
            size = max(size, self._gpu_task_size(share))
        size = min(size, max(even, 1))
        shared = Shared(to_host(data.A)) if data.A.ndim == 2 and size < count else None
        for task in tasks_of(Source(data), positions, size):
            yield self._followers.submit(self._follow, task, shared, share), task.positions

    def _gpu_task_size(self, share: Workload) -> int:
        try:
            return self._result(self._submit(gpu_task_size, (share, self.options), None)) or 0
        except Exception as error:  # the tasks will meet it again, and know what to do
            if not _is_lost(error):
                raise
            return 0

    def _follow(self, task: Task, shared: Shared | None, share: Workload) -> Outcome:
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
                arguments = (
                    A,
                    dict(fields),
                    int(task.positions[0]),
                    task.positions,
                    share,
                    self.options,
                )
                if (outcome := self._result(self._submit(work, arguments, shared))) is not None:
                    return outcome
            except Exception as error:
                if not _is_lost(error):
                    raise
                cause = repr(error)
        return task.failed(Status.INTERRUPTED, f"The executor lost this problem: {cause}")

    def _submit(self, function: Any, arguments: tuple[Any, ...], shared: Shared | None) -> Any:
        how: dict[str, Any] = {"pure": False} if self._dask else {}
        if shared and (worker := next(shared.fetching, None)):
            how |= {"workers": [worker], "allow_other_workers": True}
        return self.executor.submit(function, *arguments, **how)

    def _result(self, future: Any) -> Any:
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
