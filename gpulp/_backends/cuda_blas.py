"""cuBLAS and cuSOLVER, in place and with a status for each member. None of it waits for the GPU.

Arrays here are C-ordered, so to the libraries each is its transpose. LOWER, for which cuSOLVER is
the faster, is therefore the upper triangle.
"""

from collections.abc import Callable
from typing import Any

import cupy
import numpy as np
from cupy.cuda import cublas, cusolver, device

from .._arrays import Array

LOWER, PLAIN, TRANSPOSED = cublas.CUBLAS_FILL_MODE_LOWER, cublas.CUBLAS_OP_N, cublas.CUBLAS_OP_T
LARGEST_ORDER = 46_340  # whose square is below 2³¹
_CONSTANTS = {(value, kind): np.full(1, value, kind) for value in (0, 1) for kind in "fd"}


def _handle(get: Callable[[], int]) -> int:
    """Each thread makes its own, from memory that CuPy's pool may be holding."""
    try:
        return get()
    except RuntimeError:
        cupy.cuda.runtime.deviceSynchronize()  # which raises if the device has failed
        cupy.get_default_memory_pool().free_all_blocks()
    try:
        return get()
    except RuntimeError as error:
        raise MemoryError(
            f"cuBLAS and cuSOLVER have no room for their workspace ({error})"
        ) from None


def make_handles() -> None:
    """For this thread. It is best done first, as the pool cannot free a partly used block."""
    _handle(device.get_cublas_handle), _handle(device.get_cusolver_handle)


def _require_order(size: int) -> None:
    if size > LARGEST_ORDER:
        raise MemoryError(
            f"a matrix of order {size} must be factored, and cuSOLVER's 32-bit routines stop at "
            f"{LARGEST_ORDER}"
        )


def _constant(value: int, like: Array) -> int:
    return _CONSTANTS[value, like.dtype.char].ctypes.data


def _routine(library: Any, name: str, like: Array) -> Any:
    return getattr(library, {"f": "s", "d": "d"}[like.dtype.char] + name)


def _at(array: Any) -> int:
    return array.data.ptr


def _pointers(stack: Array) -> Array:
    first = _at(stack)
    return cupy.arange(first, first + stack.nbytes, stack[0].nbytes, dtype=np.uint64)


def product(X: Array, C: Array, transposed: bool) -> Array:
    """Each member's `x Cᵀ` or `x C`."""
    (count, depth), (length, size) = X.shape, C.shape[1:]
    width, way = (length, TRANSPOSED) if transposed else (size, PLAIN)
    X, out, handle = (
        cupy.ascontiguousarray(X),
        cupy.empty((count, width), C.dtype),
        _handle(device.get_cublas_handle),
    )
    one, zero = _constant(1, C), _constant(0, C)
    if count == 1:
        _routine(cublas, "gemv", C)(
            handle, way, size, length, one, _at(C), size, _at(X), 1, zero, _at(out), 1
        )
    elif len(C) == 1:
        _routine(cublas, "gemm", C)(
            handle, way, PLAIN, width, count, depth, one, _at(C), size, _at(X), depth,
            zero, _at(out), width,
        )  # fmt: skip
    else:
        _routine(cublas, "gemmStridedBatched", C)(
            handle, way, PLAIN, width, 1, depth, one, _at(C), size, length * size,
            _at(X), depth, depth, zero, _at(out), width, width, count,
        )  # fmt: skip
    return out


def syrk(panels: Array, out: Array, accumulate: bool) -> None:
    """Write each `panelᵀ panel` into the upper triangle of `out`, or add it."""
    (count, depth, size), handle = panels.shape, _handle(device.get_cublas_handle)
    one, kept = _constant(1, out), _constant(accumulate, out)
    if count == 1:
        _routine(cublas, "syrk", out)(
            handle, LOWER, PLAIN, size, depth, one, _at(panels), size, kept, _at(out), size
        )
    else:  # there is no batched syrk
        _routine(cublas, "gemmStridedBatched", out)(
            handle, PLAIN, TRANSPOSED, size, size, depth, one, _at(panels), size, depth * size,
            _at(panels), size, depth * size, kept, _at(out), size, size * size, count,
        )  # fmt: skip


def potrf(M: Array) -> Array:
    """Factor each upper triangle in place. Returns the statuses, zero for success."""
    count, size, handle = len(M), M.shape[1], _handle(device.get_cusolver_handle)
    _require_order(size)
    info = cupy.empty(count, np.int32)
    if count == 1:
        room = _routine(cusolver, "potrf_bufferSize", M)(handle, LOWER, size, _at(M), size)
        work = cupy.empty(room, M.dtype)
        _routine(cusolver, "potrf", M)(
            handle, LOWER, size, _at(M), size, _at(work), room, _at(info)
        )
    else:
        matrices = _pointers(M)
        _routine(cusolver, "potrfBatched", M)(
            handle, LOWER, size, _at(matrices), size, _at(info), count
        )
    return info


def potrs(L: Array, r: Array) -> None:
    """Overwrite each r with the solution of `L Lᵀ u = r`. All may share one L."""
    count, size, handle = len(L), L.shape[1], _handle(device.get_cusolver_handle)
    info = cupy.empty(1, np.int32)
    if count == 1:
        _routine(cusolver, "potrs", L)(
            handle, LOWER, size, len(r), _at(L), size, _at(r), size, _at(info)
        )
    else:
        factors, sides = _pointers(L), _pointers(r)
        _routine(cusolver, "potrsBatched", L)(
            handle, LOWER, size, 1, _at(factors), size, _at(sides), size, _at(info), count
        )


def getrf(M: Array) -> Array:
    """See `Backend.lu`."""
    size, handle = len(M), _handle(device.get_cusolver_handle)
    _require_order(size)
    work = cupy.empty(cusolver.dgetrf_bufferSize(handle, size, size, _at(M), size))
    swaps, info = cupy.empty(size, np.int32), cupy.empty(1, np.int32)
    cusolver.dgetrf(handle, size, size, _at(M), size, _at(work), _at(swaps), _at(info))
    return swaps


def getrs(factors: Array, swaps: Array, R: Array, transposed: bool) -> None:
    """See `Backend.lu_solve`."""
    size, way, info = len(factors), PLAIN if transposed else TRANSPOSED, cupy.empty(1, np.int32)
    cusolver.dgetrs(
        _handle(device.get_cusolver_handle), way, size, len(R), _at(factors), size, _at(swaps),
        _at(R), size, _at(info),
    )  # fmt: skip
