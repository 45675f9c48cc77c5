"""What a member would take by each route, in the compiled engine's units of work.

A unit is about a nanosecond of one AVX2 core. These are counts of operations with rough weights,
and need only be right within a factor of two: where routes are that close, either will do. No route
looks at the clock, so the same input and thread count give the same answers.
"""

from dataclasses import dataclass

import numpy as np

from ..._matrices.dense import DenseMatrix
from ..._prepare.singletons import singletons_of
from ..._prepare.structure import Structure
from ..contract import Case
from ..job import Job
from . import fused

INTERIOR_ITERATIONS = 15
# In one interior-point iteration:
PER_FLOP = 1 / 80  # of the normal matrix
PER_DENSE_ENTRY = 1.5  # in all the passes over the core
PER_SPARSE_ENTRY = 150  # the same, with a share of a factor that has some fill
PER_FUSED_VARIABLE = 10
PER_FUSED_ITERATION = 100
PER_NUMPY_VARIABLE = 200
PER_NUMPY_ITERATION = 1e6  # Python's own, which the members of a chunk share

COLD_PIVOTS = 2.5  # for each row or column of the smaller side
# In one pivot:
PER_PIVOT = 80
PER_PIVOT_ENTRY = 0.12  # of a tableau; or of a core, and four times of the basis's kernel
LOADING_PIVOTS = 12  # that take as long as loading and scaling a tableau

SET_UP_WORK = 4e6  # of analysing a small matrix, and making an engine for it
TRIAL_SHARE = 0.05  # of what a batch would take otherwise, that may be spent on trying a route

# Matrices are related if their entries differ by less than this share of their sum.
RELATED = 0.25
FULL = 0.5  # the share of nonzeros above which nothing is gained from folding or from sparsity


@dataclass
class Tally:
    """The work that some members took."""

    total: float = 0.0
    count: int = 0

    def add(self, work: float, count: int) -> None:
        self.total, self.count = self.total + work, self.count + count

    @property
    def mean(self) -> float:
        return self.total / self.count if self.count else np.inf


def may_pivot(job: Job) -> bool:
    """Whether `auto` may begin with pivots, and so end at a vertex."""
    return job.in_batch and job.options.method == "auto" and fused.is_allowed(job.options)


def interior_work(case: Case) -> float:
    """In the fused kernel, or on the general path where that does not run or takes less."""
    return min(fused_work(case), general_work(case))


def fused_work(case: Case) -> float:
    if not fused.FusedKernel().suits(case):
        return np.inf
    m, n = case.model.A.shape
    algebra = _dense_iteration(m, singletons_of(case.model.A).core)
    return INTERIOR_ITERATIONS * (algebra + PER_FUSED_VARIABLE * (m + n) + PER_FUSED_ITERATION)


def general_work(case: Case) -> float:
    A, singletons, (m, n) = case.model.A, singletons_of(case.model.A), case.model.A.shape
    algebra = _dense_iteration(m, singletons.core)
    if A.members == 1:
        algebra = min(algebra, PER_SPARSE_ENTRY * singletons.counts[~singletons.mask].sum())
    in_python = PER_NUMPY_VARIABLE * (m + n) + PER_NUMPY_ITERATION / len(case)
    return INTERIOR_ITERATIONS * float(algebra + in_python)


def _dense_iteration(m: int, n: int) -> float:
    return m * n * (PER_FLOP * min(m, n) + PER_DENSE_ENTRY)


def pivot_work(shape: tuple[int, int]) -> float:
    """On a dense tableau."""
    return PER_PIVOT + PER_PIVOT_ENTRY * (shape[0] + 8) * (shape[1] + 8)


def tableau_work(shape: tuple[int, int], pivots: float | None = None) -> float:
    pivots = COLD_PIVOTS * min(shape) if pivots is None else pivots
    return (LOADING_PIVOTS + pivots) * pivot_work(shape)


def cold_work(structure: Structure, m: int) -> float:
    """Of the engine from the slack basis; zero for a sparse core, where only a trial can tell."""
    if structure.is_sparse_for_pivots:
        return 0.0
    return dense_cold_work(m, len(structure.core_columns))


def dense_cold_work(m: int, k: int) -> float:
    return COLD_PIVOTS * min(m, k) * PER_PIVOT_ENTRY * (m * k + 4 * min(m, k) ** 2)


def is_unrelated_and_full(A: DenseMatrix) -> bool:
    """For a stack, by its first, middle and last members."""
    first, *others = A.entries[[0, A.members // 2, -1]]
    is_related = any(abs(other - first).sum() < RELATED * abs(first).sum() for other in others)
    return not is_related and np.count_nonzero(first) > FULL * first.size
