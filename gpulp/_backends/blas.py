"""SciPy's BLAS and LAPACK, called in place and without the GIL.

SciPy's own wrappers hold the GIL, which would keep the members of a batch from running side by
side. Arrays here are C-ordered, so to Fortran each is its transpose and "U" is its lower triangle.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack, lapack

from .._data.arrays import Array
from .._data.interruption import checkpoint

LARGEST_UNBLOCKED = 3000  # order; its factorisation takes a fraction of a second
BLOCK_ORDER = 256  # enough for BLAS to reach full speed
REFLECTORS_AT_ONCE = 64
MIRRORED_AT_ONCE = 64  # rows of a triangle; their columns stay in cache

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@functools.cache
def address(name: str) -> int:
    capsule = cython_blas.__pyx_capi__.get(name) or cython_lapack.__pyx_capi__[name]
    return _capsule_pointer(capsule, _capsule_name(capsule))


@functools.cache
def _routine(name: str, dtype_char: str, arguments: int) -> Callable[..., None]:
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)
    return signature(address({"f": "s", "d": "d"}[dtype_char] + name))


@functools.lru_cache(maxsize=256)
def _int(value: int) -> Any:
    return ctypes.byref(ctypes.c_int(value))


@functools.cache
def _real(value: float, dtype_char: str) -> Any:
    return ctypes.byref(ctypes.c_float(value) if dtype_char == "f" else ctypes.c_double(value))


def syrk(panel: Array, out: Array, accumulate: bool) -> None:
    """Write `panelᵀ panel` into the lower triangle of `out`, or add it."""
    kind, depth, size = out.dtype.char, _int(len(panel)), _int(len(out))
    one, kept = _real(1.0, kind), _real(float(accumulate), kind)
    _routine("syrk", kind, 10)(
        b"U", b"N", size, depth, one, panel.ctypes.data, size, kept, out.ctypes.data, size
    )


def potrf(M: Array) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. Returns whether that succeeded.

    A large matrix is factored in blocks, between which the solve can be stopped.
    """
    kind, order, stride, info = M.dtype.char, len(M), _int(len(M)), ctypes.c_int()
    one, minus_one = _real(1.0, kind), _real(-1.0, kind)
    step = order if order <= LARGEST_UNBLOCKED else BLOCK_ORDER
    for first in range(0, order, step):
        checkpoint()
        past = min(first + step, order)
        corner, size, rest = M[first:, first:].ctypes.data, _int(past - first), _int(order - past)
        _routine("potrf", kind, 5)(b"U", size, corner, stride, ctypes.byref(info))
        if info.value or past == order:
            break
        below, trailing = M[past:, first:].ctypes.data, M[past:, past:].ctypes.data
        _routine("trsm", kind, 11)(
            b"L", b"U", b"T", b"N", size, rest, one, corner, stride, below, stride
        )
        _routine("syrk", kind, 10)(
            b"U", b"T", rest, size, minus_one, below, stride, one, trailing, stride
        )
    return info.value == 0


def qr(M: Array) -> tuple[Array, Array]:
    """The thin Q and R of a tall M, by Householder panels, between which the solve can stop."""
    M, width = np.asfortranarray(M), M.shape[1]
    panels = []
    for first in range(0, width, BLOCK_ORDER):
        checkpoint()
        past = min(first + BLOCK_ORDER, width)
        V, T, _ = lapack.dgeqrt(min(past - first, REFLECTORS_AT_ONCE), M[first:, first:past])
        M[first:, first:past] = V
        if past < width:
            M[first:, past:] = lapack.dgemqrt(V, T, M[first:, past:], trans="T")[0]
        panels.append((first, V, T))
    Q = np.eye(len(M), width, order="F")
    for first, V, T in reversed(panels):
        checkpoint()
        Q[first:, first:] = lapack.dgemqrt(V, T, Q[first:, first:])[0]
    return Q, np.triu(M[:width])


def potrs(L: Array, r: Array) -> None:
    """Overwrite r with the solution of `L Lᵀ u = r`. Two trsv calls beat LAPACK's potrs."""
    trsv, size, factor, vector = _routine("trsv", L.dtype.char, 8), _int(len(L)), L.ctypes, r.ctypes
    trsv(b"U", b"T", b"N", size, factor.data, size, vector.data, _int(1))
    trsv(b"U", b"N", b"N", size, factor.data, size, vector.data, _int(1))


def potri(L: Array) -> None:
    """Overwrite a Cholesky factor, whose upper triangle is zero, with the whole of `(L Lᵀ)⁻¹`."""
    size, info = _int(len(L)), ctypes.c_int()
    _routine("potri", L.dtype.char, 5)(b"U", size, L.ctypes.data, size, ctypes.byref(info))
    for first in range(0, len(L), MIRRORED_AT_ONCE):
        past = first + MIRRORED_AT_ONCE
        L[first:past, past:] = L[past:, first:past].T
        L[first:past, first:past] += np.tril(L[first:past, first:past], -1).T


def getrf(M: Array) -> Array:
    """See `Backend.lu`."""
    size, swaps, info = _int(len(M)), np.empty(len(M), np.intc), ctypes.c_int()
    _routine("getrf", "d", 6)(
        size, size, M.ctypes.data, size, swaps.ctypes.data, ctypes.byref(info)
    )
    return swaps


def getrs(factors: Array, swaps: Array, R: Array, transposed: bool) -> None:
    """See `Backend.lu_solve`."""
    size, info = _int(len(factors)), ctypes.c_int()
    _routine("getrs", "d", 9)(
        b"N" if transposed else b"T", size, _int(len(R)), factors.ctypes.data, size,
        swaps.ctypes.data, R.ctypes.data, size, ctypes.byref(info),
    )  # fmt: skip


def gemm(X: Array, C: Array, transposed: bool, out: Array) -> None:
    """Write `X Cᵀ` or `X C` into `out`."""
    count, depth, width, kind = _int(len(X)), _int(X.shape[1]), _int(out.shape[1]), C.dtype.char
    _routine("gemm", kind, 13)(
        b"T" if transposed else b"N", b"N", width, count, depth, _real(1.0, kind),
        C.ctypes.data, _int(C.shape[1]), X.ctypes.data, depth, _real(0.0, kind),
        out.ctypes.data, width,
    )  # fmt: skip


def product(X: Array, C: Array, transposed: bool) -> Array:
    """`X Cᵀ` or `X C`, for contiguous arrays of one type."""
    gemm(X, C, transposed, out := np.empty((len(X), C.shape[not transposed]), C.dtype))
    return out
