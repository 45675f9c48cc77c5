"""Solving one problem."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .._backends import choice
from .._backends.cpu import CpuBackend
from .._backends.threads import default_threads, serial_blas
from .._data.errors import BackendError, Unsuitable
from .._data.interruption import absorb_ctrl_c
from .._data.problem import Batch, Problem
from .._data.result import Progress, Result, Status
from .._dispatch import placement
from .._dispatch.chunk import Source, device_of, solve_chunk
from .._dispatch.estimates import Workload
from .._driver.options import Options
from .._driver.outcome import Names, Outcome
from .._methods.named import AnyMethod
from .starts import plain_start


def solve(
    lp: Problem,
    method: str | AnyMethod = "auto",
    backend: str = "auto",
    precision: str = "auto",
    tol: float = 1e-8,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    verbose: bool = False,
    callback: Callable[[Progress], object] | None = None,
    trace: bool = False,
    start: Any = None,
    crossover: bool = False,
    structure: Any = "auto",
    on_interrupt: str = "return",
) -> Result:
    """Solve a linear program.

    Args:
        lp: The problem.
        method: A name, or a method object with its own settings. `auto` runs `primal-dual`,
            after `splitting` on a large dense problem, and sturdier stages if there is no verdict.
        backend: `auto`, `cpu`, `cuda` or `cuda:N`.
        precision: `auto`, `mixed` or `double`: of the factors. The answer meets `tol` either way.
        tol: The relative error allowed in each row, each cost, and the duality gap.
        max_iterations: A limit; by default the method's own.
        time_limit: Seconds, set-up included.
        threads: For the CPU; by default as many as BLAS would use.
        verbose: Print a line for each iteration.
        callback: Called with a `Progress` at each iteration. Returning True stops the solve.
        trace: Keep each iteration's figures in `Result.trace`.
        start: An earlier `Result`, or a point x, to start from.
        crossover: Go on from the interior answer to a vertex, and give its basis.
        structure: How to factor: `auto`, `dense`, `sparse`, or each row's block number, with -1
            for a row that links blocks.
        on_interrupt: With `return`, Ctrl-C gives the best point so far, as `interrupted`, and only
            a second one within two seconds raises KeyboardInterrupt. With `raise`, the first does.

    Raises:
        ValueError: An argument is wrong, or the method cannot take this problem.
        BackendError: The chosen backend cannot be used.
        MemoryError: The problem cannot fit. The message gives the size that it needs.
    """
    started = time.perf_counter()
    if not isinstance(lp, Problem):
        remedy = "use solve_batch" if isinstance(lp, Batch) else "it must be a Problem"
        raise ValueError(f"lp is a {type(lp).__name__}; {remedy}")
    options = Options(
        method, backend, precision, tol, max_iterations, time_limit, threads, verbose, callback,
        trace, plain_start(start, lp), crossover, structure, on_interrupt,
    )  # fmt: skip
    threads, stop = threads or default_threads(), threading.Event()
    with serial_blas():
        outcome = _on_gpu(lp, options, stop) or _on_cpu(lp, options, threads, stop)
    if stop.is_set():
        absorb_ctrl_c(on_interrupt)
    if outcome.status[0] == Status.INVALID:
        raise Unsuitable(outcome.message(0))
    outcome.names.fill(Names.of(lp))
    outcome.seconds[0] = time.perf_counter() - started
    return outcome.result(0)


def _on(backend: Any, lp: Problem, options: Options, stop: threading.Event) -> Outcome:
    return solve_chunk(Source(lp), range(1), np.arange(1), backend, options, stop)


def _on_cpu(lp: Problem, options: Options, threads: int, stop: threading.Event) -> Outcome:
    try:
        return _on(CpuBackend(threads), lp, options, stop)
    except Exception as error:
        if not choice.is_device_error(error):
            raise
        raise BackendError(f"the device that holds the problem does not answer: {error}") from None


def _on_gpu(lp: Problem, options: Options, stop: threading.Event) -> Outcome | None:
    """None if the CPU should solve it."""
    for gpu in placement.gpus_for(Workload.of(lp, 1), options, every=False):
        try:
            return _on(gpu, lp, options, stop)
        except Exception as error:
            if not (choice.is_shortage(error) or choice.is_device_error(error)):
                raise
            failure = error.with_traceback(None)  # which would keep the attempt's arrays alive
        is_alive = choice.survives(gpu, failure, quietly=options.backend != "auto")
        if options.backend != "auto":
            raise BackendError(f"{gpu.name} cannot solve this: {failure}; use the cpu backend")
        if not is_alive and device_of(lp) is not None:
            raise BackendError(f"{gpu.name} failed, and the problem is on it: {failure}")
        if is_alive and not choice.is_shortage(failure):
            choice.warn_once(f"{gpu.name} failed on a problem ({failure}), so the CPU solves that")
    return None
