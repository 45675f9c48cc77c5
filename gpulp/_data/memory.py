"""The host's memory: refusing a job that cannot fit before any of it is allocated, and reuse."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

NOT_WORTH_ASKING = 2**26  # bytes; asking the system costs more than a small solve
KEPT = 2**24  # bytes


def keep_freed_pages() -> None:
    """Spare each chunk of a batch the page faults of the memory that the last one freed.

    glibc keeps freed memory up to twice the largest block that it has seen freed.
    """
    np.empty(KEPT, np.uint8)


def available_bytes() -> int:
    """Free memory, within the limit of the container if there is one."""
    available = psutil.virtual_memory().available
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            room = int(Path(limit).read_text()) - psutil.Process().memory_info().rss
            available = min(available, room)
    return available


def require(size: float, purpose: str) -> None:
    """Raise MemoryError unless `size` bytes are free."""
    if size > NOT_WORTH_ASKING and size > (available := available_bytes()):
        raise MemoryError(shortage(size, purpose, available, "memory"))


def shortage(size: float, purpose: str, available: float, kind: str) -> str:
    needed, free = (f"{count / 2**30:,.2f} GiB" for count in (size, available))
    return f"{purpose} needs {needed} of {kind}, and {free} is free"
