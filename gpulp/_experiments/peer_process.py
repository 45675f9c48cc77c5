"""Timing peers in a process of their own, which can be stopped at a time limit."""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from typing import Any

import psutil
import threadpoolctl

from .._data.problem import Batch, Problem
from .._data.result import Status
from .peers import PEERS, Answer

SET_PARENT_DEATH_SIGNAL = 1  # prctl's
WARM_UP = Problem([1, 2], [[1, 1]], row_lower=1)  # a solver's first call loads its libraries


class PeerProcess:
    def __init__(self) -> None:
        self._process: Any = None

    def time(
        self, peer: str, data: Problem | Batch, tol: float, limit: float | None
    ) -> tuple[list[Answer], float]:
        """The answers for each member, and the seconds of set-up and solve for all, on one core."""
        if self._process is None:
            command = [sys.executable, "-m", __name__]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        process, timer = (
            self._process,
            threading.Timer(min(limit or 0, threading.TIMEOUT_MAX), self._process.kill),
        )
        try:
            pickle.dump((peer, data, tol), process.stdin)
            process.stdin.flush()
            pickle.load(process.stdout)  # the problems are converted, and the clock starts
            if limit:
                timer.start()
            return pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            timed_out = timer.ident is not None and timer.finished.wait(1)
            self.close()
            status = Status.TIME_LIMIT if timed_out else Status.NUMERICAL_ERROR
            return [Answer(status, float("nan"), 0)], limit if timed_out and limit else float("nan")
        finally:
            timer.cancel()

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.communicate()
            self._process = None


def _end_with_parent() -> None:
    """A solver may hold the GIL, so where the system can do this, it does."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        return

    def watch(parent: psutil.Process) -> None:
        parent.wait()
        os._exit(1)

    threading.Thread(target=watch, args=(psutil.Process(os.getppid()),), daemon=True).start()


def _serve() -> None:
    _end_with_parent()
    replies = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # what a solver prints must not reach the pipe
    while True:
        try:
            peer, data, tol = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        runs = [
            PEERS[peer].prepare(lp, tol) for lp in (data if isinstance(data, Batch) else [data])
        ]
        PEERS[peer].prepare(WARM_UP, tol)()
        with threadpoolctl.threadpool_limits(1):
            pickle.dump(None, replies)
            started = time.perf_counter()
            answers = [run() for run in runs]
            seconds = time.perf_counter() - started
        pickle.dump((answers, seconds), replies)


if __name__ == "__main__":
    _serve()
