"""The compiled CPU kernels, if this installation has them."""

import functools
import importlib
import json
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).resolve().parents[1]
IS_SOURCE_TREE = (PACKAGE.parent / "kernels" / "CMakeLists.txt").exists()


def _installed_from_here() -> list[str]:
    """The package's folder in an installation that pip made from this source tree, if any."""
    from importlib import metadata  # slow to import

    for found in metadata.distributions(name="gpulp"):
        if (
            json.loads(found.read_text("direct_url.json") or "{}").get("url")
            == PACKAGE.parent.as_uri()
        ):
            return [str(found.locate_file("gpulp"))]
    return []


def _extension() -> Any:
    """Python started in the source tree imports that, though the kernels were built elsewhere."""
    with suppress(ImportError):
        return importlib.import_module("gpulp._native")
    if IS_SOURCE_TREE:
        sys.modules["gpulp"].__path__ = [str(PACKAGE), *_installed_from_here()]
        with suppress(ImportError):
            return importlib.import_module("gpulp._native")
    return None


extension = _extension()
MISSING = (
    f"gpulp was imported from its source folder, {PACKAGE}, and has no compiled kernels, so it "
    "takes the slower NumPy path; run `pip install .` there, with GCC or Clang installed"
    if IS_SOURCE_TREE
    else "gpulp was installed without a C++ compiler, so it takes the slower NumPy path; "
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
