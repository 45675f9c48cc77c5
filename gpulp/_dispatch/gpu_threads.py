"""Two lasting threads for each GPU: one solves chunks, and the other uploads the next.

They last because cuBLAS and cuSOLVER give each thread its own handles, which cost time and memory.
"""

import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from .._backends import choice
from .._driver.options import Options
from .._driver.outcome import Outcome
from .tasks import Task, Upload, run

NAME = "gpulp-gpu"
_lasting: dict[tuple[int, str], ThreadPoolExecutor] = {}


class GpuQueue:
    """One run's tasks for one GPU. The stack waits for them when it closes."""

    def __init__(
        self, device: int, options: Options, stop: threading.Event, stack: ExitStack
    ) -> None:
        self._options, self._stop = options, stop
        self._solver, self._uploader = (_thread(device, job, stack) for job in ("solve", "upload"))
        self._last_two: list[Future[Outcome]] = []
        stack.callback(lambda: wait(self._last_two))

    def submit(self, task: Task, gpu: Any) -> Future[Outcome]:
        upload = Upload(self._uploader.submit(self._upload, task, gpu, self._last_two[-2:-1]))
        solving = self._solver.submit(
            run, replace(task, upload=upload), gpu, self._options, self._stop
        )
        self._last_two = [*self._last_two[-1:], solving]
        return solving

    def _upload(self, task: Task, gpu: Any, last_but_one: list[Future[Outcome]]) -> list[Any]:
        """The task's arrays on the device, in a list; an empty one if the task must fetch them."""
        wait(last_but_one)
        if self._stop.is_set() or task.source.home is not None or choice.has_failed(gpu.device):
            return []
        try:
            with (beside := gpu.beside()).activated():
                arrays = task.source.stacks(task.members, beside)
                beside.wait()
        except Exception as error:
            if choice.is_shortage(error) or choice.is_device_error(error):
                return []
            raise
        return [arrays]


def _thread(device: int, job: str, stack: ExitStack) -> ThreadPoolExecutor:
    pool = ThreadPoolExecutor(1, NAME)  # which starts no thread until it is used
    if threading.current_thread().name.startswith(NAME):  # a callback that solves a batch itself
        return stack.enter_context(pool)
    return _lasting.setdefault((device, job), pool)
