"""Roughly how long a job takes on a CPU and on a GPU, and so in what chunks a GPU should get it."""

import math
from typing import NamedTuple

from .._arrays import is_sparse, on_device
from .._backends.costs import HOST_LINK, ONE_CORE, Costs
from .._data.problem import Data, stacked_arrays
from .._newton.estimates import LAUNCHES_PER_ITERATION, Estimate
from .chunk import device_of

# With pivots, screening and the splitting method, a CPU solves a dense problem in about the time
# of the first number of plain iterations. A GPU is taken to need all of the second.
CPU_ITERATIONS, GPU_ITERATIONS = 4, 16
SET_UP_LAUNCHES = 300  # in a chunk: scaling, the start and the check
START_UP_SECONDS = 5.0  # of a process's first use: importing CuPy, loading libraries, compiling

CHUNK_SECONDS = 0.25  # often enough for a progress bar and for Ctrl-C, and far above the launches
MOST_MEMBERS = 2**15  # batched routines have failed past 65,535
MOST_UPLOADED = 2**28  # bytes of a chunk's inputs
# Doubles that a member needs: for each entry of A, of the normal matrix, and of a vector.
MATRIX_COPIES, FACTOR_COPIES, VECTOR_COPIES = 3.5, 1.5, 80
MEMORY_SHARE = 0.6  # of what is free; the rest covers fragmentation and the libraries
ALONE_FROM = 1500  # order of a normal matrix that fills a GPU; batched routines are slow there
MEMBERS_IN_PRODUCTS = 32  # with which the splitting method's products reach full speed


class Workload(NamedTuple):
    """So many problems of one shape."""

    shape: tuple[int, int]
    members: float
    entries: int  # of A
    is_stacked: bool  # whether each has its own A
    own_bytes: int  # of each member's arrays that are on the host
    shared_bytes: int  # of an A that they share
    home: int | None  # the device that has any of them

    @classmethod
    def of(cls, data: Data, count: float, is_sent: bool = False) -> "Workload":
        """Problems that are sent to a worker arrive on its host."""
        entries, is_stacked = (
            data.A.nnz if is_sparse(data.A) else math.prod(data.shape),
            data.A.ndim == 3,
        )
        stacks = [each for each in stacked_arrays(data).values() if is_sent or not on_device(each)]
        own = sum(8 * math.prod(each.shape[1:]) for each in stacks)
        home = None if is_sent else getattr(device_of(data), "id", None)
        return cls(
            data.shape, count, entries, is_stacked, own, 0 if is_stacked else 8 * entries, home
        )

    def _estimate(self, costs: Costs, members: float = 1) -> Estimate:
        """A sparse matrix counts as a dense one of as many entries."""
        length = max(*self.shape, 1)
        return Estimate(costs, length, max(self.entries / length, 1), members)

    def cpu_seconds(self, threads: int) -> float:
        return CPU_ITERATIONS * self._estimate(ONE_CORE, self.members).iteration(False) / threads

    def _member_seconds(self, costs: Costs) -> float:
        """A GPU factors a sparse problem's normal matrix as dense."""
        estimate = self._estimate(costs)
        fill = (min(self.shape) ** 3 - estimate.size**3) / (3 * costs.float64_rate)
        return GPU_ITERATIONS * (estimate.iteration(estimate.prefers_mixed) + max(fill, 0))

    def gpu_seconds(self, costs: Costs) -> float:
        """Once the GPU has started. Uploads overlap the solving."""
        chunks = math.ceil(self.members / self.gpu_chunk(costs, math.inf))
        launches = chunks * (SET_UP_LAUNCHES + GPU_ITERATIONS * LAUNCHES_PER_ITERATION)
        member = max(self._member_seconds(costs), self.own_bytes / HOST_LINK)
        return self.shared_bytes / HOST_LINK + launches * costs.launch + self.members * member

    def gpu_chunk(self, costs: Costs, free_bytes: float) -> int:
        """Members. Two chunks' inputs are on the device at once."""
        (m, n), order = self.shape, min(self.shape)
        if order >= ALONE_FROM:
            return 1
        wanted = math.ceil(CHUNK_SECONDS / self._member_seconds(costs))
        wanted = wanted if self.is_stacked else max(wanted, MEMBERS_IN_PRODUCTS)
        copies = MATRIX_COPIES if self.is_stacked else 1  # a shared A is weighted for each member
        member = 8 * (copies * m * n + FACTOR_COPIES * order**2 + VECTOR_COPIES * (m + n))
        fitting = MEMORY_SHARE * free_bytes / (member + self.own_bytes)
        return max(
            1, int(min(wanted, MOST_MEMBERS, MOST_UPLOADED / max(self.own_bytes, 1), fitting))
        )
