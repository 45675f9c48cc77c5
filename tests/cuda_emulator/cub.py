"""Stand-ins for the reductions and scans over whole arrays that CuPy ships as GPU machine code."""

import numpy as np

from . import streams
from .abi import Ptr, export, queue
from .memory import vector

# By CuPy's numbers for them.
_TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8", "c8", "c16", "?"]
_OPERATIONS = np.sum, np.min, np.max, np.argmin, np.argmax, np.cumsum, np.cumprod, np.prod
REDUCE, SEGMENTED, SCAN = "cub_device_reduce", "cub_device_segmented_reduce", "cub_device_scan"
ROUTINES = [name + end for name in (REDUCE, SEGMENTED, SCAN) for end in ("", "_get_workspace_size")]


def _apply(
    name: str, source: int, shape: tuple[int, int], stream: int, op: int, kind: int
) -> np.ndarray:
    streams.submit(stream)
    queue.submit_library_call(name)
    with np.errstate(all="ignore"):
        rows = vector(source, _TYPES[kind], shape[0] * shape[1]).reshape(shape)
        return _OPERATIONS[op](rows, axis=1).ravel()


@export(*ROUTINES[1::2])
def workspace_size() -> int:
    return 256


@export(REDUCE)
def reduce(
    _work: Ptr, _size: Ptr, x: Ptr, y: Ptr, count: int, stream: Ptr, op: int, kind: int
) -> None:
    gives_place = _OPERATIONS[op] in (np.argmin, np.argmax)  # as the first field of a pair
    found = _apply(REDUCE, x, (1, count), stream, op, kind)
    vector(y, "i4" if gives_place else _TYPES[kind], 1)[:] = found


@export(SEGMENTED)
def reduce_rows(
    _work: Ptr, _size: Ptr, x: Ptr, y: Ptr, rows: int, length: int, stream: Ptr, op: int, kind: int
) -> None:
    vector(y, _TYPES[kind], rows)[:] = _apply(SEGMENTED, x, (rows, length), stream, op, kind)


@export(SCAN)
def scan(
    _work: Ptr, _size: Ptr, x: Ptr, y: Ptr, count: int, stream: Ptr, op: int, kind: int
) -> None:
    vector(y, _TYPES[kind], count)[:] = _apply(SCAN, x, (1, count), stream, op, kind)
