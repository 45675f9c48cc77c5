"""The host's memory: refusing a job that cannot fit before any of it is allocated, and reuse."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import numpy as np
import psutil

NOT_WORTH_ASKING = 2**26  # bytes; asking the system costs more than a small solve
KEPT = 2**24  # bytes
OWN_GROUPS, CONTROL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For control groups of versions 2 and 1: the file with the limit, and the name of what is in use.
LAYOUTS = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def keep_freed_pages() -> None:
    """Spare each chunk of a batch the page faults of the memory that the last one freed.

    glibc keeps freed memory up to twice the largest block that it has seen freed.
    """
    np.empty(KEPT, np.uint8)


def available_bytes() -> int:
    """Free memory, within the limits of `ulimit -v` and of the container."""
    rooms = [psutil.virtual_memory().available, *_rooms_in_control_groups()]
    if sys.platform == "linux":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            rooms.append(limit - psutil.Process().memory_info().vms)
    return max(min(rooms), 0)


def _rooms_in_control_groups() -> Iterator[int]:
    """For this process's group and those above it: the limit, less what cannot be reclaimed."""
    lines: list[str] = []
    with suppress(OSError):
        lines = OWN_GROUPS.read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers not in LAYOUTS:
            continue
        own, (limit_file, in_use) = PurePosixPath(path.lstrip("/")), LAYOUTS[controllers]
        for folder in (CONTROL_GROUPS / controllers / each for each in (own, *own.parents)):
            with suppress(OSError, ValueError, KeyError):  # a limit of "max" is none
                figures = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                yield int((folder / limit_file).read_text()) - int(figures[in_use])


def require(size: float, purpose: str) -> None:
    """Raise MemoryError unless `size` bytes are free."""
    if size > NOT_WORTH_ASKING and size > (available := available_bytes()):
        raise MemoryError(shortage(size, purpose, available, "memory"))


def shortage(size: float, purpose: str, available: float, kind: str) -> str:
    needed, free = (f"{count / 2**30:,.2f} GiB" for count in (size, available))
    return f"{purpose} needs {needed} of {kind}, and {free} is free"
