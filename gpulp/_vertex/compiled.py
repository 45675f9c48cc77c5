"""The simplex method of kernels/simplex, on a matrix's folded core."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array
from .._backends import blas
from .._compiled import native
from .._data.errors import Singular
from .._matrices.dense import DenseMatrix
from .._matrices.sparse import SparseMatrix
from .._model.model import Model
from .._prepare.structure import structure_of
from .._prepare.units import Units
from .engine import Ending, Vertex
from .factor import sparse_lu

# Work counts operations, each weighted by about the nanoseconds that it takes. It never reads the
# clock, so the same input gives the same choices.
WORK_BETWEEN_PAUSES = 2e7
ENDLESS = 2**60


@dataclass(frozen=True, eq=False)
class Answers:
    """Of `CompiledEngine.follow`, with a row for each member. See Members in interface.h."""

    x: Array
    y: Array
    rays: Array
    labels: Array
    endings: Array
    pivots: Array
    work: Array

    @property
    def are_claimed(self) -> Array:
        """Whether each member has ended at an optimum or with a ray."""
        return (self.endings >= Ending.OPTIMAL) & (self.endings <= Ending.UNBOUNDED)

    @classmethod
    def blank(cls, count: int, shape: tuple[int, int]) -> "Answers":
        m, n = shape
        return cls(
            x=np.empty((count, n)),
            y=np.empty((count, m)),
            rays=np.empty((count, n + m)),
            labels=np.empty((count, n + m), np.int8),
            endings=np.full(count, Ending.PAUSED, np.int8),
            pivots=np.zeros(count, np.longlong),
            work=np.zeros(count),
        )


class CompiledEngine:
    """See `Engine`. The units are those of one member.

    A `changeable` engine can follow a stack that has the structure of A. It writes into A's core.
    """

    def __init__(
        self, A: DenseMatrix | SparseMatrix, units: Units, changeable: bool = False
    ) -> None:
        structure, self.units, self._shape = structure_of(A), units, A.shape
        m, width = A.shape[0], len(structure.core_columns)
        # A singleton column moves to the other side of its row's equation.
        signs = np.where(structure.homes < width, 1.0, -1.0)
        factors = np.append(signs * structure.multiples[0] / units.x[0], 1 / units.activity[0])
        homes = np.append(structure.homes, width + np.arange(m)).astype(np.int32)
        lines = structure.rows_and_columns(A, always_dense=changeable)
        self._native = native_engine(lines, homes, factors, float(units.objective[0, 0]))
        self._ending = Ending.PAUSED

    @property
    def pivots(self) -> int:
        return self._native.pivots

    @property
    def is_midway(self) -> bool:
        """Whether `follow` paused in the middle of a member."""
        return self._native.is_midway

    def pose(self, c: Array, lower: Array, upper: Array) -> None:
        self._native.pose(c, lower, upper)

    def load(self, labels: Array | None) -> None:
        self._native.load(labels)

    def purify(self, scores: Array, labels: Array, v: Array, y: Array) -> None:
        self._native.purify(scores, labels, v, y)

    def optimise(self, most_pivots: int) -> Ending:
        self._ending = Ending(self._native.optimise(min(most_pivots, ENDLESS), WORK_BETWEEN_PAUSES))
        return self._ending

    def vertex(self) -> Vertex:
        m, n = self._shape
        found = Vertex(np.empty(n), np.empty(m), np.empty(n + m, np.int8))
        self._native.vertex(*found)
        return found

    def ray(self) -> Array:
        m, n = self._shape
        self._native.ray(ray := np.empty(m if self._ending is Ending.INFEASIBLE else n))
        return ray

    def is_beyond_rounding(self) -> bool:
        return self._native.is_beyond_rounding()

    def tighten(self, share: float) -> None:
        self._native.tighten(share)

    def has_ties(self) -> bool:
        """Whether a nonbasic variable could move at no cost, so that x may not be unique."""
        return self._native.has_ties()

    def follow(
        self,
        model: Model,
        starts: Array | None,
        answers: Answers,
        order: Array,
        *,
        cold: bool = False,
        most_pivots: int = ENDLESS,
        most_work: float = np.inf,
        pause_after: float = WORK_BETWEEN_PAUSES,
    ) -> int:
        """Solve the members in this order, each within the limits, and return how many it finished.

        Each starts from its row of labels in `starts`, or cold, or from the last one's basis. After
        `pause_after` work it returns, and the next call goes on in the middle of that member.
        """
        A = model.A
        stack = A.stored if isinstance(A, DenseMatrix) and A.members > 1 else None
        limits = most_pivots, most_work, min(pause_after, WORK_BETWEEN_PAUSES)
        outputs = vars(answers).values()
        return self._native.follow(stack, *model.vectors, starts, *outputs, order, cold, *limits)


def native_engine(
    lines: tuple[Any, Any], homes: Array, factors: Array, objective_unit: float
) -> Any:
    """For a core by rows and by columns. See FoldedProblem in kernels/simplex/interface.h."""
    return native.extension.Simplex(
        native.instruction_sets()[0],
        *map(_lines, lines),
        homes,
        factors,
        objective_unit,
        *(blas.address(name) for name in ("dgetrf", "dgetri", "dgetrs")),
        _sparse_factors,
    )


def _lines(M: Any) -> Any:
    """A dense array as it is, or the arrays of a compressed matrix."""
    if not scipy.sparse.issparse(M):
        return M
    indices, starts = (part.astype(np.int32, copy=False) for part in (M.indices, M.indptr))
    return M.data, indices, starts, M.shape[M.format == "csr"]


def _sparse_factors(entries: Array, indices: Array, starts: Array) -> tuple[Any, ...] | None:
    try:
        lu = sparse_lu(scipy.sparse.csc_array((entries, indices, starts), (len(starts) - 1,) * 2))
    except Singular:
        return None
    return _lines(lu.L), _lines(lu.U), lu.perm_r.astype(np.int32), lu.perm_c.astype(np.int32)
