"""`gpulp doctor`."""

import sys
from collections.abc import Iterator
from typing import Any

import typer

from .. import generators
from .._api.single import solve
from .._backends import choice
from .._backends.threads import default_threads
from .._compiled import native
from .._data import memory
from .._data.errors import BackendError
from .._experiments import machine

EXTRAS = ("qdldl", "cupy", "cupy-cuda12x", "cupy-cuda13x", "distributed", "matplotlib", "cvxpy")


def doctor() -> None:
    """List versions and hardware, and solve a small problem on each path."""
    facts = machine.description() | {
        "kernels": ", ".join(native.instruction_sets()) or native.MISSING,
        "threads": default_threads(),
        "memory": f"{memory.available_bytes() / 2**30:.1f} GiB free",
    }
    facts |= {name: version for name in EXTRAS if (version := machine.version_of(name))}
    devices, about = _devices()
    checks = {name: verdict for backend in ["cpu", *devices] for name, verdict in _checks(backend)}
    for name, value in (facts | about | checks).items():
        print(f"{name:<22}{value}")
    raise typer.Exit(int(any(verdict != "ok" for verdict in checks.values())))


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
        except RuntimeError as error:
            about[f"cuda:{index}"] = f"does not answer: {error}"
    return [f"cuda:{index}" for index in range(count)], about


def _checks(backend: str) -> Iterator[tuple[str, str]]:
    dense = generators.planted(10, 30)
    general: dict[str, Any] = {"trace": True}  # which keeps a small problem from the fused kernel
    blocks = generators.mangasarian(4, 6, blocks=60)
    for path, lp, optimum, options in (
        ("small", dense.problem, dense.objective, {}),
        ("dense", dense.problem, dense.objective, general | {"precision": "double"}),
        ("mixed", dense.problem, dense.objective, general | {"precision": "mixed"}),
        ("sparse", blocks, blocks.c.sum(), general),
    ):
        try:
            result = solve(lp, backend=backend, **options)
            right = result.status == "optimal" and abs(result.objective - optimum) <= 1e-6 * abs(
                optimum
            )
            yield (
                f"{backend} {path}",
                "ok" if right else f"FAILED: {result.status}, {result.objective} for {optimum}",
            )
        except Exception as error:  # whatever it is, it belongs in the report
            yield f"{backend} {path}", f"FAILED: {type(error).__name__}: {error}"
