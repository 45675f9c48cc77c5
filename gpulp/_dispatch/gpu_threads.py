"""Two lasting threads for each GPU: one solves chunks, and the other uploads the next.

They last because cuBLAS and cuSOLVER give each thread its own handles, which cost time and memory.
"""

import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

from .._backends import choice
from .._driver.options import Options
from .._driver.outcome import Outcome
from .chunk import Stacks
from .tasks import Task, run

NAME = "gpulp-gpu"
_lasting: dict[tuple[int, str], ThreadPoolExecutor] = {}


class GpuQueue:
    """One run's tasks for one GPU. The stack waits for them when it closes."""

    def __init__(
        self, device: int, options: Options, stop: threading.Event, stack: ExitStack
    ) -> None:
        self._options, self._stop = options, stop
        self._solver, self._uploader = (_thread(device, job, stack) for job in ("solve", "upload"))
        self._last: Future[Outcome] | None = None
        self._last_but_one: Future[Outcome] | None = None
        self.arrived: dict[Task, Stacks] = {}
        self._uploading, self._has_room = threading.Lock(), True
        stack.callback(lambda: self._last and wait([self._last]))

    def submit(self, task: Task, gpu: Any) -> Future[Outcome]:
        uploading = self._uploader.submit(self._upload, task, gpu, self._last_but_one)
        with_upload = replace(task, upload=Prefetch(self, task, uploading))
        solving = self._solver.submit(run, with_upload, gpu, self._options, self._stop)
        self._last_but_one, self._last = self._last, solving
        return solving

    def _upload(self, task: Task, gpu: Any, after: Future[Outcome] | None) -> None:
        """An error here is left for the task to meet again, and to handle."""
        if after is not None:
            wait([after])
        if self._stop.is_set() or task.source.home is not None or choice.has_failed(gpu.device):
            return
        try:
            with self._uploading, (beside := gpu.beside()).activated():
                if self._has_room:
                    stacks = task.source.stacks(task.members, beside)
                    beside.wait()
                    self.arrived[task] = stacks
        except Exception as error:
            if not (choice.is_shortage(error) or choice.is_device_error(error)):
                raise

    def stop_uploading(self) -> None:
        with self._uploading:
            self._has_room = False
            self.arrived.clear()


class Prefetch(NamedTuple):
    """See `Upload`."""

    queue: GpuQueue
    task: Task
    uploading: Future[None]

    def take(self) -> Stacks | None:
        self.uploading.result()
        return self.queue.arrived.pop(self.task, None)

    def give_up(self) -> None:
        self.queue.stop_uploading()


def _thread(device: int, job: str, stack: ExitStack) -> ThreadPoolExecutor:
    pool = ThreadPoolExecutor(1, NAME)  # which starts no thread until it is used
    if threading.current_thread().name.startswith(NAME):  # a callback that solves a batch itself
        return stack.enter_context(pool)
    return _lasting.setdefault((device, job), pool)
