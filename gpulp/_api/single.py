"""Solving one problem."""

import threading
import time
from collections.abc import Callable

import numpy as np

from .._backends.cpu import CpuBackend
from .._backends.threads import blas_threads, default_threads
from .._data.problem import Problem
from .._data.result import Progress, Result
from .._driver.options import Options
from .._methods.protocol import Method
from .chunk import Source, solve_chunk


def solve(
    lp: Problem,
    method: str | Method = "auto",
    backend: str = "auto",
    precision: str = "auto",
    tol: float = 1e-8,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    verbose: bool = False,
    callback: Callable[[Progress], object] | None = None,
    trace: bool = False,
) -> Result:
    started = time.perf_counter()
    options = Options(method, backend, precision, tol, max_iterations, time_limit, threads, verbose, callback, trace)
    threads = threads or default_threads()
    with blas_threads(threads):
        outcome = solve_chunk(Source(lp), range(1), np.arange(1), CpuBackend(threads), options, threading.Event())
    outcome.seconds[0] = time.perf_counter() - started
    return outcome.result(0)
