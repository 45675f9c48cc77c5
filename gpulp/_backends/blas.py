"""SciPy's BLAS and LAPACK, called in place and without the GIL.

SciPy's own wrappers hold the GIL, which would keep the members of a batch from running side by
side. Arrays here have contiguous rows, so to Fortran each is its transpose and "U" is its lower
triangle.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack, lapack

from .._arrays import Array
from .._data.interruption import checkpoint

BLOCK_ORDER = 256  # enough for BLAS to reach full speed
REFLECTORS_AT_ONCE = 64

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
def address_for(name: str, dtype_char: str) -> int:
    return address({"f": "s", "d": "d"}[dtype_char] + name)


@functools.cache
def _routine(name: str, dtype_char: str, arguments: int) -> Callable[..., None]:
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)
    return signature(address_for(name, dtype_char))


@functools.lru_cache(maxsize=4096)
def _int(value: int) -> Any:
    return ctypes.byref(ctypes.c_int(value))


@functools.cache
def _real(value: float, dtype_char: str) -> Any:
    return ctypes.byref(ctypes.c_float(value) if dtype_char == "f" else ctypes.c_double(value))


def _matrix(M: Array) -> tuple[int, Any]:
    """Its address, and the entries from one row to the next."""
    return M.ctypes.data, _int(max(M.strides[0] // M.itemsize, M.shape[1], 1))


def gemm(
    X: Array, C: Array, out: Array, flips: str = "NN", alpha: float = 1.0, kept: float = 0.0
) -> None:
    """`out = alpha X C + kept out`. A T in `flips` transposes X, or C."""
    kind, depth = C.dtype.char, X.shape[flips[0] == "N"]
    _routine("gemm", kind, 13)(
        flips[1].encode(), flips[0].encode(), _int(out.shape[1]), _int(len(out)), _int(depth),
        _real(alpha, kind), *_matrix(C), *_matrix(X), _real(kept, kind), *_matrix(out),
    )  # fmt: skip


def product(X: Array, C: Array, transposed: bool) -> Array:
    """`X Cᵀ` or `X C`."""
    out = np.empty((len(X), C.shape[not transposed]), C.dtype)
    gemm(X, C, out, "NT" if transposed else "NN")
    return out


def syrk(X: Array, out: Array, of_rows: bool, alpha: float, kept: float) -> None:
    """As `gemm` in the lower triangle, of `X Xᵀ` or else of `XᵀX`."""
    kind, way, depth = out.dtype.char, b"T" if of_rows else b"N", X.shape[of_rows]
    _routine("syrk", kind, 10)(
        b"U", way, _int(len(out)), _int(depth), _real(alpha, kind), *_matrix(X),
        _real(kept, kind), *_matrix(out),
    )  # fmt: skip


def trsm(T: Array, R: Array, way: str) -> None:
    """Overwrite R with `R L⁻ᵀ` or `R L⁻¹` for the lower triangle L of T, or with `R U⁻¹` for its
    upper triangle U with a diagonal of ones."""
    kind = R.dtype.char
    triangle, flip, diagonal = {"L^T": b"UTN", "L": b"UNN", "U": b"LNU"}[way]
    _routine("trsm", kind, 11)(
        b"L", bytes([triangle]), bytes([flip]), bytes([diagonal]), _int(len(T)), _int(len(R)),
        _real(1.0, kind), *_matrix(T), *_matrix(R),
    )  # fmt: skip


def potrf(M: Array) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. Returns whether that succeeded."""
    info = ctypes.c_int()
    _routine("potrf", M.dtype.char, 5)(b"U", _int(len(M)), *_matrix(M), ctypes.byref(info))
    return info.value == 0


def getrf(M: Array, swaps: Array) -> None:
    """Overwrite a square or wide M with the LU factors of its transpose. Swaps count from one."""
    _routine("getrf", "d", 6)(
        _int(M.shape[1]), _int(len(M)), *_matrix(M), swaps.ctypes.data, ctypes.byref(ctypes.c_int())
    )


def laswp(M: Array, swaps: Array, first: int, past: int) -> None:
    """Make these of the swaps among M's columns."""
    _routine("laswp", "d", 7)(
        _int(len(M)), *_matrix(M), _int(first + 1), _int(past), swaps.ctypes.data, _int(1)
    )


def getrs(factors: Array, swaps: Array, R: Array, transposed: bool) -> None:
    """See `Backend.lu_solve`."""
    _routine("getrs", "d", 9)(
        b"N" if transposed else b"T", _int(len(factors)), _int(len(R)), *_matrix(factors),
        swaps.ctypes.data, *_matrix(R), ctypes.byref(ctypes.c_int()),
    )  # fmt: skip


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
