"""Where a problem or batch runs, and in chunks of what size."""

import math
import threading
from typing import Any

import numpy as np

from .._arrays import is_sparse
from .._backends import choice
from .._backends.cpu import FUSED_ORDER
from .._data.problem import Batch, Data
from .._data.result import Status
from .._driver.options import Options
from .._driver.stages import fused
from .._methods.simplex import Simplex
from .._methods.splitting import Splitting
from .chunk import Source, device_of, solve_chunk

# An estimate, not a measurement: with fewer flops in an iteration of the whole job, a CPU finishes
# before a GPU has repaid its launches. A member counts for at least the second number.
GPU_FROM, LEAST_FLOPS = 1e9, 2e4
# Members of a chunk move in step, which shares Python's overhead but keeps them from the cache.
CPU_CHUNK_ENTRIES = 2**21  # of A, in a chunk
CPU_CHUNK_VECTORS = 2**17  # entries of one vector, over a chunk
# The splitting method's matrix products reach full speed with so many members, if the
# interior-point method could hold their factors in so many entries.
MEMBERS_IN_PRODUCTS, MOST_FACTOR_ENTRIES = 32, 2**25
AHEAD = 2  # tasks in flight for each worker: enough to keep it busy, few enough to bound memory
CHUNKS_PER_WORKER = 4  # evens out the finish, if that leaves each enough members to fill its lanes
LANES = 8
# Doubles that a member needs on a GPU: for each entry of A, of the normal matrix, and of a vector.
MATRIX_COPIES, FACTOR_COPIES, VECTOR_COPIES = 3.5, 1.5, 80
GPU_SHARE = 0.6  # of the free memory; the rest covers fragmentation and the libraries
GPU_ALONE_FROM = 1500  # order of the normal matrix at which one member fills a GPU


def gpus_for(data: Data, count: int, options: Options, every: bool) -> list[Any]:
    """The CUDA backends that should solve `count` such problems; none if the CPU should."""
    home = getattr(device_of(data), "id", None)
    if options.backend == "cpu" or options.method in (Simplex.name, Simplex()):
        return []
    if options.backend == "auto" and home is None and count * _flops(data) < GPU_FROM:
        return []
    return choice.gpus(options.backend, every, self_test, home)


def _flops(data: Data) -> float:
    m, n = data.shape
    entries = data.A.nnz if is_sparse(data.A) else m * n
    return max(entries**2 / max(m, n), LEAST_FLOPS)


def self_test(backend: Any) -> None:
    """Solve two tiny problems, which loads cuBLAS, cuSOLVER and the compiler."""
    batch = Batch([-1.0, -1.0], [[1.0, 2.0], [3.0, 1.0]], row_upper=[[4.0, 7.0], [8.0, 14.0]])
    options, stop = Options("primal-dual", trace=True), threading.Event()
    outcome = solve_chunk(Source(batch), range(2), np.arange(2), backend, options, stop)
    if len(outcome.having(Status.OPTIMAL)) < 2 or not np.allclose(outcome.objective, [-3, -6]):
        raise RuntimeError(f"a test gave the objectives {outcome.objective}, not -3 and -6")


def cpu_chunk(data: Data, count: int, workers: int, options: Options) -> int:
    m, n = data.shape
    entries = data.A.nnz if is_sparse(data.A) else m * n
    size = min(CPU_CHUNK_ENTRIES // max(entries, 1), CPU_CHUNK_VECTORS // (m + n))
    if data.A.ndim == 2:  # what each member adds is at most a factor, and vectors
        factors = CPU_CHUNK_ENTRIES // max(min(entries, min(m, n) ** 2), 1)
        size = min(factors, CPU_CHUNK_VECTORS // (m + n))
        may_split = options.method in ("auto", Splitting.name) and not is_sparse(data.A)
        if may_split and options.time_limit is None:  # the members of a chunk share its clock
            size = max(
                size, min(MEMBERS_IN_PRODUCTS, MOST_FACTOR_ENTRIES // max(min(m, n), 1) ** 2)
            )
    size = max(size, 1)
    grain = (
        LANES if count >= fused.LEAST_BATCH and fused.fits(data.shape, FUSED_ORDER, options) else 1
    )
    if workers > 1:
        size = min(size, math.ceil(count / (workers * CHUNKS_PER_WORKER)))
    return grain * math.ceil(size / grain)


def gpu_chunk(data: Data, count: int, backends: list[Any]) -> int:
    m, n = data.shape
    if min(m, n) >= GPU_ALONE_FROM:
        return 1
    copies = MATRIX_COPIES if data.A.ndim == 3 else 1  # a shared A is weighted for each member
    member = 8 * (copies * m * n + FACTOR_COPIES * min(m, n) ** 2 + VECTOR_COPIES * (m + n))
    free = []
    for backend in backends:
        with backend.activated():
            free.append(backend.free_bytes())
    return max(1, min(int(GPU_SHARE * min(free) / member), math.ceil(count / len(backends))))
