"""The CPU backend: NumPy, SciPy's BLAS, and the compiled kernels where they exist."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import scipy.linalg

from .._arrays import Array, to_host
from .._compiled import native
from .._data import memory
from .._data.errors import Singular
from .._data.interruption import checkpoint
from .._formulas.vectors import normalised, times
from . import blas, splitting
from .costs import ONE_CORE
from .protocol import Entries
from .small import SmallAnswers, SmallBatch
from .splitting import Half, Lines, Reflection
from .strips import Strips

# Rows of C that are scaled, then multiplied, at a time: enough for syrk to reach full speed, and
# no copy of the whole matrix.
PANEL_ROWS = 768
ENTRIES_PER_SCAN = 2**22  # bounds the masks that finding a pattern makes
# From this many members on, one matrix product with a shared C beats a sweep for each.
MEMBERS_FOR_GEMM = 4
ROUNDED_FROM = 2**19  # entries; a smaller matrix stays in cache, where its type matters little
NARROW = 128  # up to this width, one thread of syrk spends as long on packing as on multiplying
# The fused solve puts members across SIMD lanes up to the first order of the normal matrix, and
# takes them one by one up to the second. Past that the general path needs fewer flops.
LANES_ORDER, FUSED_ORDER = 56 if "avx512" in native.instruction_sets() else 32, 400
PADDED_TO = 16  # entries in a row of 16-bit integers, which is a whole pack in any instruction set
TABLEAU_ROOM = 2**16  # doubles; every pivot passes over all of them, so they must stay in cache


class CpuBackend:
    """See `Backend`. Each compiled kernel has its NumPy twin beside it."""

    name = "cpu"
    xp: Any = np
    device: int | None = None
    costs = ONE_CORE
    uses_upper = False
    factors_sparse = True

    def __init__(self, threads: int = 1) -> None:
        self.kernels, self._threads = native.kernels(threads), threads
        self._strips = Strips(threads)
        self.fused_order = FUSED_ORDER if self.kernels else 0
        self.tableau_room = TABLEAU_ROOM if self.kernels else 0

    def activated(self) -> AbstractContextManager[None]:
        return nullcontext()

    def adopt(self, array: Any) -> Array:
        return np.ascontiguousarray(to_host(array))

    def require(self, size: float, purpose: str) -> None:
        memory.require(size, purpose)

    def rounded(self, C: Array) -> Array:
        return C.astype(np.float32) if self.kernels and C[0].size >= ROUNDED_FROM else C

    def sweep(
        self,
        C: Array,
        p: Array | None = None,
        w: Array | None = None,
        q: Array | None = None,
        entries: Entries = Entries.PLAIN,
    ) -> tuple[Any, Any]:
        matrices, length, width = C.shape
        members = max(matrices, 1 if p is None else len(p), 1 if q is None else len(q))
        t = None if p is None else np.zeros((members, length))
        out = None if w is None and q is None else np.zeros((members, width))
        if length * width == 0:
            return t, out
        together = members >= MEMBERS_FOR_GEMM and matrices == 1 and C.dtype == float
        if self.kernels and not (together and entries == Entries.PLAIN):
            self.kernels.sweep(C, p, w, q, t, out, int(entries))
            return t, out
        if p is not None:
            t = self._product(p, C, True, entries)
            if w is not None:
                q = w * t if q is None else w * t + q
        return t, None if q is None else self._product(q, C, False, entries)

    def _product(self, X: Array, C: Array, transposed: bool, entries: Entries) -> Array:
        squared = entries == Entries.SQUARED
        C = np.abs(C) if entries == Entries.ABSOLUTE else C
        if len(C) == 1 and len(X) > 1 and not squared:
            return self._strips.product(np.ascontiguousarray(X), C[0], transposed)
        # einsum makes no squared copy.
        matrices, ends = [C] * (1 + squared), "bj->bi" if transposed else "bi->bj"
        return np.einsum("bij," * len(matrices) + ends, *matrices, X, order="C")

    def sparse_product(self, A: Any, x: Array, entries: Entries = Entries.PLAIN) -> Array:
        if self.kernels and A.indices.dtype == np.int32:  # SciPy's dispatch is slow
            out = np.zeros((len(x), A.shape[0]))
            native.extension.sparse_product(
                A.indptr, A.indices, A.data, A.format == "csc", int(entries), x, out
            )
            return out
        if entries != Entries.PLAIN:
            A = A.power(2) if entries == Entries.SQUARED else abs(A)
        return (A @ x[0])[None] if len(x) == 1 else np.ascontiguousarray((A @ x.T).T)

    def adopt_sparse(self, A: Any) -> Any:
        if max(A.nnz, *A.shape) < 2**31 and A.indices.dtype != np.int32:
            return type(A)((A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)), A.shape)
        return A

    def pattern(self, A: Array) -> tuple[Array, Array]:
        members, m, n = A.shape
        counts, rows = np.zeros(n, np.int64), np.zeros(n, np.int64)
        stride = max(1, ENTRIES_PER_SCAN // (n * members))
        for first in range(0, m, stride):
            part = A[:, first : first + stride]
            present = part[0] != 0
            if present.all():
                counts += len(present)
                rows[:] = first
                continue
            if members > 1:
                present = (part != 0).any(axis=0)
            here = present.sum(axis=0, dtype=np.int32)
            rows = np.where(here > 0, first + present.argmax(axis=0), rows)
            counts += here
        return counts, rows

    def scaled_copy(
        self, A: Array, rows: Array, columns: Array, row_scale: Array, column_scale: Array
    ) -> Array:
        if self.kernels:
            out = np.empty((len(A), len(rows), len(columns)))
            self.kernels.scaled_copy(A, rows, columns, row_scale, column_scale, out)
            return out
        out = np.ascontiguousarray(A[:, rows[:, None], columns])
        out *= row_scale[:, :, None]
        out *= column_scale[:, None, :]
        return out

    def gram(self, C: Array, weights: Array, out: Array) -> None:
        if self.kernels and self._threads == 1 and out.dtype == float and C.shape[2] <= NARROW:
            self.kernels.narrow_grams(C, weights, out)
            return
        buffer = np.empty((min(PANEL_ROWS, C.shape[1]), C.shape[2]), out.dtype)
        for member, roots in enumerate(np.sqrt(weights)):
            own, used = C[member % len(C)], np.flatnonzero(roots)
            for first in range(0, max(len(used), 1), PANEL_ROWS):
                checkpoint()
                rows = used[first : first + PANEL_ROWS]
                panel = self._panel(own, rows, roots[rows], buffer[: len(rows)])
                self._strips.gram(panel, out[member], accumulate=first > 0)

    def _panel(self, C: Array, rows: Array, factors: Array, out: Array) -> Array:
        if self.kernels:
            self.kernels.panel(C, rows, factors, out)
        else:
            np.multiply(C[rows], factors[:, None], out=out, casting="same_kind")
        return out

    def reflection(self, C: Array, lines: Lines, dtype: Any, members: int) -> Reflection:
        """One member's steps in float32 are compiled, and read M as 16-bit integers."""
        count, width = len(lines.rows), C.shape[1]
        is_compiled = self.kernels and dtype == np.float32 and members == 1
        M = (
            np.empty((count, -(-width // PADDED_TO) * PADDED_TO), np.int16)
            if is_compiled
            else np.empty((count, width), dtype)
        )
        units, buffer = np.empty(count, dtype), np.empty((min(count, PANEL_ROWS), width), dtype)
        gram = np.diag(np.square(lines.scales).astype(dtype))
        for first in range(0, count, PANEL_ROWS):
            checkpoint()
            some = slice(first, first + PANEL_ROWS)
            rows, factors = lines.rows[some], lines.factors[some]
            if is_compiled:
                self.kernels.quantise(
                    C, rows, factors, M[some], units[some], panel := buffer[: len(rows)]
                )
            else:
                panel = self._panel(C, rows, factors, M[some])
            self._strips.gram(panel, gram, accumulate=True)
        if not self._strips.cholesky(gram):
            raise Singular
        scales = lines.scales.astype(dtype)
        return Reflection(
            M, self._strips.inverse(gram), scales, lines.sign, units if is_compiled else None
        )

    def split(self, reflection: Reflection, longer: Half, shorter: Half, steps: range) -> None:
        if reflection.units is None:
            splitting.split(self._strips.product, reflection, longer, shorter, steps)
        else:
            self.kernels.split(*reflection, longer, shorter, steps.start, steps.stop)

    def lu(self, M: Array) -> Array:
        return self._strips.lu(M)

    def lu_solve(self, factors: Array, swaps: Array, R: Array, transposed: bool) -> None:
        self._strips.lu_solve(factors, swaps, R, transposed)

    def cholesky(self, M: Array, wait: bool = True) -> Array:
        return np.array([not self._strips.cholesky(matrix) for matrix in M])

    def cholesky_solve(self, L: Array, r: Array, scale: Array | None = None) -> Array:
        if scale is not None:
            r, size = normalised(r, scale, np.float64)
            return times(self.cholesky_solve(L, r), size)
        if self.kernels:
            u = np.empty(r.shape)
            native.extension.cholesky_solve(L, r, u, blas.address_for("trsv", L.dtype.char))
            return u
        u = r.astype(L.dtype, order="C")
        for factor, vector in zip(L, u, strict=True):
            blas.potrs(factor, vector)
        return u.astype(np.float64, copy=False)

    def qr(self, M: Array) -> tuple[Array, Array]:
        return blas.qr(M)

    def triangular_solve(self, R: Array, r: Array, transposed: bool) -> Array:
        return scipy.linalg.blas.dtrsv(R.T, r, lower=True, trans=not transposed)

    def solve_small(self, batch: SmallBatch) -> SmallAnswers:
        record, answers = batch.packed()
        in_lanes = batch.members > 1 and batch.order <= LANES_ORDER
        (self.kernels.solve_in_lanes if in_lanes else self.kernels.solve_alone)(record.ctypes.data)
        return answers

    def solve_tableaus(self, batch: SmallBatch) -> SmallAnswers:
        record, answers = batch.packed()
        self.kernels.solve_tableaus(record.ctypes.data)
        return answers
