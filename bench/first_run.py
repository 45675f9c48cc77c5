"""What a process's first solve on a GPU compiles and launches. It runs on the emulator, and the
times are those of NVIDIA's compiler, making machine code. They say nothing of a GPU's speed."""

import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gpulp
from common import main, table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import cuda_emulator

ARCHITECTURE = "-arch=sm_86"


def _timed_compiler(repeats: int) -> list[float]:
    """Each program that CuPy compiles from now on adds its least time to the list."""
    from cupy.cuda import compiler

    seconds, original = [], compiler._NVRTCProgram.compile

    def once(program: Any, options: tuple[str, ...]) -> float:
        started = time.perf_counter()
        again = compiler._NVRTCProgram(
            program.src, program.name, name_expressions=program.name_expressions, method="cubin"
        )
        original(again, (*(each for each in options if "-arch" not in each), ARCHITECTURE))
        return time.perf_counter() - started

    def compile_and_time(program: Any, options: tuple[str, ...] = (), *rest: Any) -> Any:
        seconds.append(min(once(program, options) for _ in range(repeats)))
        return original(program, options, *rest)

    compiler._NVRTCProgram.compile = compile_and_time
    return seconds


def first_solves(arguments: Namespace) -> None:
    """Each row counts what its solve adds to those above it."""
    lp, cuda = gpulp.generators.standard_form(300, 1200), {"backend": "cuda"}
    small = gpulp.generators.data_envelopment(20, 4)
    solves = {
        method: lambda method=method: gpulp.solve(lp, method=method, **cuda)
        for method in ("auto", "karmarkar", "ye-kojima", "affine", "splitting")
    }
    solves["a small batch"] = lambda: gpulp.solve_batch(small, **cuda)[0]
    solves["the same, primal-dual"] = lambda: gpulp.solve_batch(
        small, method="primal-dual", **cuda
    )[0]

    def rows(seconds: list[float]) -> Iterator[list[Any]]:
        for name, solve in solves.items():
            seconds.clear(), cuda_emulator.reset_counters()
            iterations, launches = solve().iterations, cuda_emulator.counters().kernel_launches
            yield [name, len(seconds), float(sum(seconds)), launches, round(launches / iterations)]

    with tempfile.TemporaryDirectory() as empty_cache:
        cuda_emulator.install()
        from cupy.cuda import compiler

        compiler._set_kernel_cache_backend(compiler._DiskKernelCacheBackend(empty_cache))
        header = "solve", "modules", "compiling s", "launches", "for each iteration"
        table(header, rows(_timed_compiler(arguments.repeats)))


if __name__ == "__main__":
    main(__doc__, first_solves)
