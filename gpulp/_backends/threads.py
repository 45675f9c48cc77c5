"""How many threads the CPU may use, and holding BLAS to one of its own."""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import threadpoolctl

from . import blas  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)

_lock = threading.Lock()
_holders = 0
_first_limit: Any = None
_first_counts: list[int] = []  # of threads, before that


@functools.cache
def _controller() -> Any:
    return threadpoolctl.ThreadpoolController().select(user_api="blas")


def default_threads() -> int:
    """BLAS's own thread count, which follows OMP_NUM_THREADS and the like, within our cores."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with _lock:
        return min([cores or 1, *(_first_counts if _holders else _counts())])


def _counts() -> list[int]:
    return [library.num_threads for library in _controller().lib_controllers]


@contextmanager
def serial_blas() -> Iterator[None]:
    """See strips.py. The limit is process-wide, so of overlapping solves the last restores it."""
    global _holders, _first_limit, _first_counts
    with _lock:
        if _holders == 0:
            _first_counts, _first_limit = _counts(), _controller().limit(limits=1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _first_limit.restore_original_limits()
