"""Compiling and launching the CUDA kernels. It imports CuPy, so it is loaded late."""

import functools
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cupy
import numpy as np

PACKAGE = Path(__file__).parents[1]
SOURCES = PACKAGE / "_kernels" if (PACKAGE / "_kernels").is_dir() else PACKAGE.parent / "kernels"
PANELS = {"f": "gpulp::panel<float>", "d": "gpulp::panel<double>"}
OPTIONS = ("--std=c++17",)
WARP, THREADS = 32, 256
NOTICE_AFTER = 0.5  # seconds
MOST_BLOCKS = 2**15  # enough to fill any GPU; the kernels loop over what is left


def source(name: str) -> str:
    """A file of kernels/cuda with its headers pasted in, so that CuPy's cache sees them change."""
    seen: set[Path] = set()

    def pasted(path: Path) -> str:
        if path in seen:
            return ""
        seen.add(path)
        text = path.read_text().replace("#pragma once", "")
        return re.sub(
            r'#include "(.+)"', lambda found: pasted((path.parent / found[1]).resolve()), text
        )

    return pasted(SOURCES / "cuda" / f"{name}.cu")


@functools.cache
def _module(name: str) -> Any:
    templates = list(PANELS.values()) if name == "matrices" else None
    return cupy.RawModule(code=source(name), options=OPTIONS, name_expressions=templates)


@functools.cache
def _kernel(module: str, name: str, device: int) -> Any:
    with _notice_if_slow():
        return _module(module).get_function(name)


@contextmanager
def _notice_if_slow() -> Iterator[None]:
    """CuPy's cache answers at once, so a wait means that it compiles."""
    timer = threading.Timer(NOTICE_AFTER, _notice)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


@functools.cache
def _notice() -> None:
    print("gpulp: compiling CUDA kernels, which CuPy keeps for later runs", file=sys.stderr)


def launch(
    module: str, name: str, blocks: int, threads: int, *arguments: Any, shared: int = 0
) -> None:
    """Integers are passed as 64 bits, and arrays as bare pointers."""
    typed = tuple(np.int64(a) if isinstance(a, int | np.integer) else a for a in arguments)
    kernel = _kernel(module, name, cupy.cuda.runtime.getDevice())
    kernel((max(1, min(blocks, MOST_BLOCKS)),), (threads,), typed, shared_mem=shared)


def over_grid(name: str, work: int, *arguments: Any) -> None:
    """Launch a kernel of matrices.cu with a thread for each piece of work."""
    launch("matrices", name, -(-work // THREADS), THREADS, *arguments)


def team_for(terms: float) -> int:
    """How many threads of a warp share a sum of this many terms: a power of two."""
    return min(WARP, 1 << max(0, int(terms).bit_length() - 2))
