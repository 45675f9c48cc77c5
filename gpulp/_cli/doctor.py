"""`gpulp doctor`."""

import math
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import typer

from .. import generators
from .._api.batch import solve_batch
from .._api.single import solve
from .._backends import choice, twins
from .._backends.costs import costs_of_gpu
from .._backends.cpu import CpuBackend
from .._backends.threads import default_threads
from .._compiled import native
from .._data import memory
from .._data.errors import BackendError
from .._data.problem import Batch
from .._experiments import machine

EXTRAS = (
    *("qdldl", "cupy", "cupy-cuda12x", "cupy-cuda13x", "nvidia-cuda-nvrtc", "nvidia-cublas"),
    *("nvidia-cusolver", "distributed", "matplotlib", "cvxpy"),
)
PACKAGE = Path(__file__).parents[1]
WIDTH = 28  # of the names


def doctor() -> None:
    """List versions and hardware, try each kernel against NumPy, and solve on each path."""
    facts = machine.description() | {
        "kernels": ", ".join(native.instruction_sets()) or native.MISSING,
        "threads": default_threads(),
        "memory": f"{memory.available_bytes() / 2**30:.1f} GiB free",
    }
    facts |= {name: version for name in EXTRAS if (version := machine.version_of(name))}
    facts |= {
        name: value for name, value in os.environ.items() if name.startswith(("CUPY_", "CUDA_VIS"))
    }
    devices, about = _devices()
    for name, value in (facts | about).items():
        print(f"{name:<{WIDTH - 1}} {value}")
    failures, started = 0, time.perf_counter()
    for backend in ["cpu", *devices]:
        for name, check in _checks(backend):
            # The name comes first, so that a report which a crash cuts short shows the culprit.
            print(f"{backend} {name}".ljust(WIDTH), end="", flush=True)
            try:
                print(check())
            except Exception as error:  # whatever it is, it belongs in the report
                print(_failure(error))
                failures += 1
    summary = f"{failures} FAILED" if failures else "all ok"
    print(f"{'checks':<{WIDTH}}{summary}, in {time.perf_counter() - started:.0f} s")
    raise typer.Exit(int(failures > 0))


def _failure(error: Exception) -> str:
    """One line, with the last place in gpulp that it came through."""
    frames = traceback.extract_tb(error.__traceback__)
    last = [frame for frame in frames if Path(frame.filename).is_relative_to(PACKAGE)][-1]
    place = f"{Path(last.filename).relative_to(PACKAGE)}:{last.lineno}"
    return f"FAILED at {place}: {type(error).__name__}: {' '.join(str(error).split())}"


def _devices() -> tuple[list[str], dict[str, str]]:
    try:
        count = choice.device_count()
    except BackendError as error:
        return [], {"cuda": f"not available: {error}"}
    cuda = sys.modules["cupy"].cuda
    driver, runtime = cuda.runtime.driverGetVersion(), cuda.runtime.runtimeGetVersion()
    about = {"cuda": f"driver {driver}, runtime {runtime}"}
    for index in range(count):
        try:
            device = cuda.Device(index)
            free, total = (size / 2**30 for size in device.mem_info)
            about[f"cuda:{index}"] = (
                f"{machine.device_name(index)}, compute capability {device.compute_capability}, "
                f"{free:.1f} of {total:.1f} GiB free"
            )
            costs = costs_of_gpu(device.attributes)
            about[f"cuda:{index} peaks"] = (
                f"{costs.float64_rate / 1e12:.3g} and {costs.float32_rate / 1e12:.3g} Tflop/s in "
                f"float64 and float32, {costs.bandwidth / 1e12:.3g} TB/s, by its attributes"
            )
        except RuntimeError as error:
            about[f"cuda:{index}"] = f"does not answer: {error}"
    return [f"cuda:{index}" for index in range(count)], about


def _checks(backend: str) -> Iterator[tuple[str, Callable[[], str]]]:
    for name in twins.CHECKS:
        yield name, partial(_against_numpy, backend, name)
    lp, _, _, optimum = generators.planted(10, 30)
    general: dict[str, Any] = {"trace": True}  # which keeps a small problem from the fused kernel
    blocks = generators.mangasarian(4, 6, blocks=60)
    for path, options in (
        ("small", {}),  # in the fused kernel
        ("dense", general | {"precision": "double"}),
        ("mixed", general | {"precision": "mixed"}),
        ("karmarkar", {"method": "karmarkar"}),
    ):
        yield path, partial(_solved, solve, lp, optimum, backend=backend, **options)
    yield "sparse", partial(_solved, solve, blocks, blocks.c.sum(), backend=backend, **general)
    yield "batch", partial(_solved, solve_batch, *_unrelated(), backend=backend)


def _unrelated() -> tuple[Batch, list[float]]:
    """Small problems, which `auto` gives to the tableau's kernel; and their optima."""
    planted = [generators.planted(5, 12, seed=seed) for seed in range(8)]
    c, A, b = ([getattr(each.problem, key) for each in planted] for key in ("c", "A", "row_lower"))
    return Batch(c, A, b, b), [each.objective for each in planted]


def _against_numpy(backend: str, name: str) -> str:
    device = backend.partition(":")[2]
    made = choice.cuda_backend(int(device)) if device else CpuBackend()
    return f"ok, within {twins.compare(made, name):.0e} of NumPy"


def _solved(function: Any, problem: Any, optimum: Any, backend: str, **options: Any) -> str:
    found = function(problem, backend=backend, **options)
    results = found if function is solve_batch else [found]
    for result, known in zip(results, np.atleast_1d(optimum), strict=True):
        if result.status != "optimal" or not math.isclose(result.objective, known, rel_tol=1e-6):
            raise RuntimeError(f"it gave {result.objective} for {known}. {result.message}")
        if result.backend != backend:
            raise RuntimeError("the device failed, and the CPU solved it")
    return "ok"
