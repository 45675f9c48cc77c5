"""Sending large arrays to a GPU through two pinned buffers: one fills while the other is sent.

`cupy.asarray` would pin a copy of the whole array, rounded up to a power of two, and keep it.
"""

import functools
import threading
from collections.abc import Iterator
from typing import Any

import cupy
import cupyx
import numpy as np

from .._arrays import Array

BUFFER_BYTES = 2**23  # enough for the link's full speed
LEAST_BUFFERED = 2**20  # bytes; CuPy's own staging of less does no harm


class Uploader:
    """For the device that is current when it is made."""

    def __init__(self) -> None:
        self._buffers = [cupyx.empty_pinned(BUFFER_BYTES, np.uint8) for _ in range(2)]
        self._sent = [cupy.cuda.Event(block=True, disable_timing=True) for _ in range(2)]
        self._turn, self._lock = 0, threading.Lock()

    def upload(self, array: Array) -> Array:
        """In the current stream. The source may change as soon as this returns."""
        target, stream, done = (
            cupy.empty(array.shape, array.dtype),
            cupy.cuda.get_current_stream(),
            0,
        )
        for piece in _pieces(array, len(self._buffers[0])):
            with self._lock:
                self._turn = turn = 1 - self._turn
                self._sent[turn].synchronize()
                buffer = self._buffers[turn][: piece.nbytes]
                buffer.view(array.dtype).reshape(piece.shape)[...] = piece
                (target.data + done).copy_from_host_async(buffer.ctypes.data, piece.nbytes, stream)
                self._sent[turn].record(stream)
            done += piece.nbytes
        return target


def _pieces(array: Array, most_bytes: int) -> Iterator[Array]:
    """Views that follow one another in C order."""
    if rows := most_bytes // (array.nbytes // len(array)):
        yield from (array[first : first + rows] for first in range(0, len(array), rows))
    else:
        for row in array:
            yield from _pieces(row, most_bytes)


@functools.cache
def _uploader(device: int) -> Uploader:
    return Uploader()


def upload(array: Any) -> Array:
    """A contiguous copy on the current device."""
    if getattr(array, "nbytes", 0) < LEAST_BUFFERED:
        return cupy.asarray(array, order="C")
    return _uploader(cupy.cuda.runtime.getDevice()).upload(array)
