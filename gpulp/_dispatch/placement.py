"""Where a problem or batch runs, and in chunks of what size."""

import math
from typing import Any

from .._arrays import is_sparse
from .._backends import choice
from .._backends.costs import FAST_GPU, Costs
from .._backends.cpu import FUSED_ORDER
from .._backends.threads import default_threads
from .._data.errors import BackendError
from .._data.problem import Data
from .._driver.options import Options
from .._driver.stages import fused
from .._methods.named import runs_on_cpu_only
from .._methods.splitting import Splitting
from .estimates import MEMBERS_IN_PRODUCTS, START_UP_SECONDS, Workload

# Members of a chunk move in step, which shares Python's overhead but keeps them from the cache.
CPU_CHUNK_ENTRIES = 2**21  # of A, in a chunk
CPU_CHUNK_VECTORS = 2**17  # entries of one vector, over a chunk
# The splitting method gets more members, if the interior-point method could hold their factors.
MOST_FACTOR_ENTRIES = 2**25
AHEAD = 2  # tasks in flight for each worker: enough to keep it busy, few enough to bound memory
CHUNKS_PER_WORKER = 4  # evens out the finish, if that leaves each enough members to fill its lanes
LANES = 8

# The seconds that a GPU would have saved on this process's jobs so far, had it been started.
_forgone = 0.0


def gpus_for(work: Workload, options: Options, every: bool) -> list[Any]:
    """The CUDA backends that should do the work; none if the CPU should.

    For inputs on the host, `auto` does not even import CuPy until what a fast GPU would have saved,
    on this job and those before it, exceeds the time that one takes to start.
    """
    global _forgone
    name, threads = options.backend, options.threads or default_threads()
    if not could_gain(work, options, threads):
        return []
    is_free_to_choose = name == "auto" and work.home is None
    if is_free_to_choose and not choice.is_in_use():
        _forgone += saved_by(FAST_GPU, work, threads)
        if _forgone < START_UP_SECONDS:
            return []
    gpus = choice.gpus(name, every, work.home)
    return [gpu for gpu in gpus if not is_free_to_choose or saved_by(gpu.costs, work, threads) > 0]


def gpus_left_for(work: Workload, options: Options, every: bool) -> list[Any]:
    """As `gpus_for`, in the middle of a batch: if its devices have been lost, the CPU goes on."""
    try:
        return gpus_for(work, options, every)
    except BackendError:
        if not choice.was_any_lost():
            raise
        return []


def could_gain(work: Workload, options: Options, threads: int) -> bool:
    """Whether a GPU is asked for, holds the inputs, or would be faster if it were a fast one."""
    if options.backend == "cpu" or runs_on_cpu_only(options.method):
        return False
    return (
        options.backend != "auto" or work.home is not None or saved_by(FAST_GPU, work, threads) > 0
    )


def saved_by(costs: Costs, work: Workload, threads: int) -> float:
    """The seconds by which such a GPU, once started, beats the CPU."""
    return work.cpu_seconds(threads) - work.gpu_seconds(costs)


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


def gpu_chunk(work: Workload, backends: list[Any]) -> int:
    size = math.ceil(work.members / len(backends))
    for backend in backends:
        try:
            with backend.activated():
                size = min(size, work.gpu_chunk(backend.costs, backend.free_bytes()))
        except Exception as error:  # its tasks will find that out too, and go to the CPU
            if not choice.is_device_error(error):
                raise
            size = min(size, work.gpu_chunk(backend.costs, math.inf))
    return size
