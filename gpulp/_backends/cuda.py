"""The CUDA backend: CuPy, cuBLAS, cuSOLVER and the kernels in kernels/cuda."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import cupy
import cupyx.scipy.linalg
import numpy as np

from .._arrays import Array, on_device
from .._compiled.cuda_kernels import PANELS, WARP, launch, over_grid, team_for
from .._data import memory
from .._data.errors import Singular
from .._formulas.fused import fused
from .._formulas.vectors import converted, normalised, plus_times, repeated, times
from . import cuda_blas, splitting
from .costs import Costs, costs_of_gpu
from .cuda_upload import upload
from .protocol import Entries
from .small import SmallAnswers, SmallBatch, edges_size, strides, tableau_size
from .splitting import Half, Lines, Reflection

PANEL_BYTES = 2**29  # of C that is scaled, then multiplied, at a time; no copy of a large matrix
SHARED_BYTES = 47 * 1024  # for a fused solve's factor: what every GPU has, less the reductions' own
ROWS_PER_THREAD = 64  # in finding a pattern
FUSED_WORKSPACE = 2**28  # bytes, over all blocks


def _contiguous(vectors: Array) -> Array:
    """In float64. A kernel gets only the address, and a user's method may give any type."""
    is_ready = vectors.flags.c_contiguous and vectors.dtype == np.float64
    return vectors if is_ready else converted(vectors, np.float64)


@fused
def _spoil(info: Array, pivots: Array) -> None:
    pivots[...] = np.where(info != 0, np.nan, pivots)


_scaled_rows = cupy.ElementwiseKernel(
    "raw float64 C, raw int64 rows, raw float64 factors, int64 width",
    "T out",
    "out = factors[i / width] * C[rows[i / width] * width + i % width]",
    "scaled_rows",
)


class Csr(NamedTuple):
    starts: Array
    columns: Array
    values: Array


@functools.cache
def _costs(device: int) -> Costs:
    return costs_of_gpu(cupy.cuda.Device(device).attributes)


@functools.cache
def _upload_stream(device: int) -> Any:
    """It lasts, since CuPy's pool keeps each stream's memory apart."""
    with cupy.cuda.Device(device):
        return cupy.cuda.Stream(non_blocking=True)


class CudaBackend:
    """See `Backend`. It works on one device, in the stream that was current when it was made."""

    xp = cupy
    uses_upper = True
    factors_sparse = False
    fused_order = int((2 * SHARED_BYTES / 8) ** 0.5) - 1
    tableau_room = SHARED_BYTES // 8

    def __init__(self, device: int, stream: Any = None) -> None:
        self.name, self.device, self.costs = f"cuda:{device}", device, _costs(device)
        with cupy.cuda.Device(device):
            self._stream = stream or cupy.cuda.get_current_stream()

    @contextmanager
    def activated(self) -> Iterator[None]:
        """Not by `with stream`, which would forget a stream that the caller chose by `use`."""
        with cupy.cuda.Device(self.device):
            before = cupy.cuda.get_current_stream()
            self._stream.use()
            try:
                yield
            finally:
                before.use()

    def start(self) -> None:
        """Load the libraries."""
        with self.activated():
            cuda_blas.make_handles()

    def beside(self) -> "CudaBackend":
        """The same device, in a stream whose uploads overlap this one's work."""
        return CudaBackend(self.device, _upload_stream(self.device))

    def wait(self) -> None:
        """For all that its stream has been given."""
        self._stream.synchronize()

    def recover(self) -> bool:
        """After an error: whether the device still works. If so, CuPy's spare memory is freed."""
        try:
            with cupy.cuda.Device(self.device) as device:
                device.synchronize()
                cupy.get_default_memory_pool().free_all_blocks()
        except RuntimeError:
            return False
        return True

    def free_bytes(self) -> int:
        """With what CuPy's pool holds unused, and within the pool's limit."""
        pool = cupy.get_default_memory_pool()
        free = cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def require(self, size: float, purpose: str) -> None:
        if size > memory.NOT_WORTH_ASKING and size > (free := self.free_bytes()):
            raise MemoryError(memory.shortage(size, purpose, free, f"memory on {self.name}"))

    def adopt(self, array: Any) -> Array:
        if not on_device(array):
            self.require(getattr(array, "nbytes", 0), "the matrix")
            return upload(array)
        if array.device.id == self.device:
            return cupy.asarray(array, order="C")
        with array.device:
            source = cupy.ascontiguousarray(array)
            array.device.synchronize()
        copy = cupy.asarray(source)
        self.wait()  # before the other device's pool can reuse `source`
        return copy

    def rounded(self, C: Array) -> Array:
        return C

    def sweep(
        self,
        C: Array,
        p: Array | None = None,
        w: Array | None = None,
        q: Array | None = None,
        entries: Entries = Entries.PLAIN,
    ) -> tuple[Any, Any]:
        t = None if p is None else self._product(p, C, True, entries)
        if w is not None and t is not None:
            q = times(w, t) if q is None else plus_times(q, w, t)
        return t, None if q is None else self._product(q, C, False, entries)

    def _product(self, X: Array, C: Array, transposed: bool, entries: Entries) -> Array:
        X = _contiguous(repeated(X, len(C)) if len(X) < len(C) else X)
        if entries == Entries.PLAIN:
            return cuda_blas.product(X, C, transposed)
        A = C if transposed else C.transpose(0, 2, 1)
        out, (height, width) = cupy.empty((len(X), A.shape[1])), A.shape[1:]
        team = team_for(width) if transposed else 1  # either way, neighbours read neighbours
        arguments = A, *strides(A), entries, X, len(X), height, width, team, out
        over_grid("dense_product", out.size * team, *arguments)
        return out

    def adopt_sparse(self, A: Any) -> Csr:
        A = A.tocsr()
        return Csr(*map(upload, (A.indptr.astype(np.int64), A.indices.astype(np.int32), A.data)))

    def sparse_product(self, A: Csr, x: Array, entries: Entries = Entries.PLAIN) -> Array:
        out, x = cupy.empty((len(x), len(A.starts) - 1)), _contiguous(x)
        team = team_for(len(A.values) / out.shape[1])
        over_grid(
            "sparse_product", out.size * team, *A, entries, x, *out.shape, x.shape[1], team, out
        )
        return out

    def pattern(self, A: Array) -> tuple[Array, Array]:
        found, (m, n) = cupy.zeros((2, A.shape[2]), np.int32), A.shape[1:]
        slices = -(-m // ROWS_PER_THREAD)
        over_grid("pattern", slices * n, A, *strides(A), *A.shape, slices, found)
        counts, rows = found.get().astype(np.int64)
        return counts, rows

    def scaled_copy(
        self, A: Array, rows: Array, columns: Array, row_scale: Array, column_scale: Array
    ) -> Array:
        out = cupy.empty((len(A), len(rows), len(columns)))
        vectors = (
            *map(cupy.ascontiguousarray, (rows, columns)),
            *map(_contiguous, (row_scale, column_scale)),
        )
        over_grid("scaled_copy", out.size, A, *strides(A), *vectors, *out.shape, out)
        return out

    def gram(self, C: Array, weights: Array, out: Array) -> None:
        (members, length), size = weights.shape, C.shape[2]
        weights = _contiguous(weights)
        height = length if members > 1 else max(WARP, PANEL_BYTES // (size * out.itemsize))
        for first in range(0, length, height):
            panels = cupy.empty((members, min(height, length - first), size), out.dtype)
            arguments = C, strides(C)[0], weights, length, first, *panels.shape, panels
            over_grid(PANELS[out.dtype.char], panels.size // size * WARP, *arguments)
            cuda_blas.syrk(panels, out, accumulate=first > 0)

    def cholesky(self, M: Array, wait: bool = True) -> Array:
        info = cuda_blas.potrf(M)
        if wait:
            return cupy.asnumpy(info) != 0
        _spoil(info[:, None], M[:, 0, :1])
        return np.zeros(len(M), bool)

    def cholesky_solve(self, L: Array, r: Array, scale: Array | None = None) -> Array:
        if scale is None:
            cuda_blas.potrs(L, u := converted(r, L.dtype))
            return _contiguous(u)
        u, size = normalised(r, scale, L.dtype)
        cuda_blas.potrs(L, u)
        return times(u, size)

    def reflection(self, C: Array, lines: Lines, dtype: type, members: int) -> Reflection:
        width, scales = C.shape[1], cupy.asarray(lines.scales.astype(dtype))
        M, inverse = cupy.empty((len(lines.rows), width), dtype), cupy.eye(width, dtype=dtype)
        _scaled_rows(C, cupy.asarray(lines.rows), cupy.asarray(lines.factors), width, M)
        gram = times(inverse, times(scales, scales))[None]
        cuda_blas.syrk(M[None], gram, accumulate=True)
        if self.cholesky(gram)[0]:
            raise Singular
        cuda_blas.potrs(gram, inverse)
        return Reflection(M, inverse, scales, lines.sign)

    def split(self, reflection: Reflection, longer: Half, shorter: Half, steps: range) -> None:
        def product(X: Array, M: Array, transposed: bool) -> Array:
            return cuda_blas.product(X, M[None], transposed)

        splitting.split(product, reflection, longer, shorter, steps)

    def lu(self, M: Array) -> Array:
        return cuda_blas.getrf(M)

    def lu_solve(self, factors: Array, swaps: Array, R: Array, transposed: bool) -> None:
        cuda_blas.getrs(factors, swaps, R, transposed)

    def qr(self, M: Array) -> tuple[Array, Array]:
        return cupy.linalg.qr(M)

    def triangular_solve(self, R: Array, r: Array, transposed: bool) -> Array:
        return cupyx.scipy.linalg.solve_triangular(R, r, trans=int(transposed))

    def solve_small(self, batch: SmallBatch) -> SmallAnswers:
        size, (record, answers) = batch.order, batch.packed()
        workspaces = self._workspaces(batch.members, batch.workspace_size)
        grid = len(workspaces), WARP if size <= WARP else 4 * WARP
        launch("small", "solve_small", *grid, record, workspaces, shared=4 * size * (size + 1))
        return answers

    def solve_tableaus(self, batch: SmallBatch) -> SmallAnswers:
        shape, (record, answers) = batch.A.shape[1:], batch.packed()
        workspaces = self._workspaces(batch.members, batch.workspace_size + edges_size(*shape))
        grid, shared = (len(workspaces), WARP), 8 * tableau_size(*shape)
        launch("tableau", "solve_tableaus", *grid, record, workspaces, shared=shared)
        return answers

    def _workspaces(self, members: int, doubles: int) -> Array:
        """One for each block, which takes members in turn."""
        affordable = min(FUSED_WORKSPACE, self.free_bytes() // 4) // (8 * doubles)
        return cupy.zeros((max(1, min(members, affordable)), doubles))
