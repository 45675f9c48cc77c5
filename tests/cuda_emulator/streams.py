"""Streams. Work runs at once, but for uploads from pinned memory, which run as late as they may.

So a kernel that does not wait for an upload reads NaN, and a pinned buffer that is refilled too
early sends the wrong data.
"""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from .abi import Status, require
from .state import current, totals

NULL_STREAMS = (0, 1, 2)  # the default, the legacy and the per-thread one


@dataclass(eq=False)
class Stream:
    device: int
    blocking: bool  # whether it is ordered with the null stream
    uploads: deque[Callable[[], object]] = field(default_factory=deque)
    finished: int = 0  # uploads

    @property
    def submitted(self) -> int:
        return self.finished + len(self.uploads)

    def finish(self, count: int | None = None) -> None:
        """Run the uploads, or the first `count` of those ever submitted."""
        with _lock:
            while self.uploads and (count is None or self.finished < count):
                self.uploads.popleft()()
                self.finished += 1


_lock = threading.RLock()
created: dict[int, Stream] = {}
of_handles: dict[int, int] = {}  # the stream of each library handle


def enter(address: int) -> None:
    """Finish all that work in this stream must wait for."""
    if address not in NULL_STREAMS:
        require(address in created, f"{address:#x} is no stream", Status.INVALID_HANDLE)
        return created[address].finish()
    for stream in list(created.values()):
        if stream.blocking and stream.device == current.device:
            stream.finish()


def submit(address: int) -> None:
    """As `enter`, for a kernel or a library routine, which must be on its stream's device."""
    enter(address)
    is_here = address in NULL_STREAMS or created[address].device == current.device
    require(is_here, "the stream belongs to another device", Status.INVALID_HANDLE)
    totals.by_stream[address] += 1


def finish_all() -> None:
    for stream in list(created.values()):
        stream.finish()
