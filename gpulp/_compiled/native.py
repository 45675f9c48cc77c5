"""The compiled CPU kernels, if this installation has them."""

import functools
import importlib
import warnings
from typing import Any

try:
    extension: Any = importlib.import_module("gpulp._native")
except ImportError:
    extension = None

MISSING = (
    "gpulp was installed without a C++ compiler, so it takes the slower NumPy path; "
    "install GCC or Clang and reinstall gpulp to build its kernels"
)


def instruction_sets() -> list[str]:
    """Those that the kernels can use on this processor, widest first."""
    return extension.instruction_sets() if extension else []


def kernels(threads: int) -> Any:
    """The kernels for the widest instruction set, or None."""
    if extension is None:
        _warn_once()
        return None
    return extension.Kernels(instruction_sets()[0], threads)


@functools.cache
def _warn_once() -> None:
    warnings.warn(MISSING, stacklevel=2)
