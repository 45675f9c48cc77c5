"""The versions and hardware that a measurement was made with."""

import importlib.metadata
import os
import platform
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import threadpoolctl

from .._compiled import native
from .._version import __version__


def version_of(package: str) -> str | None:
    with suppress(importlib.metadata.PackageNotFoundError):
        return importlib.metadata.version(package)
    return None


def processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def blas_libraries() -> list[str]:
    return [
        f"{found['internal_api']} {found['version']} {found.get('architecture', '')}".strip()
        for found in threadpoolctl.threadpool_info()
        if found["user_api"] == "blas"
    ]


def device_name(device: int) -> str:
    return sys.modules["cupy"].cuda.runtime.getDeviceProperties(device)["name"].decode()


def is_emulated(name: str) -> bool:
    """An emulator's times say nothing about a GPU, so they are never reported."""
    return "emulat" in name.lower()


def description() -> dict[str, Any]:
    return {
        "gpulp": __version__,
        "python": platform.python_version(),
        "numpy": version_of("numpy"),
        "scipy": version_of("scipy"),
        "blas": "; ".join(blas_libraries()),
        "system": f"{platform.system()} {platform.machine()}",
        "processor": processor(),
        "cores": os.cpu_count(),
        "kernels": next(iter(native.instruction_sets()), None),
    }


def measured_here(records: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Those that this installation made, on this hardware. BLAS libraries load in any order."""

    def facts(record: dict[str, Any]) -> list[Any]:
        return [set(str(record.get(key)).split("; ")) for key in here]

    def has_device(record: dict[str, Any]) -> bool:
        if not record.get("device"):
            return True
        with suppress(KeyError, RuntimeError):
            return bool(record["device"] == device_name(int(record["backend"].partition(":")[2])))
        return False

    here = description()
    return {key: r for key, r in records.items() if facts(r) == facts(here) and has_device(r)}
