"""Running the reductions on a model, and undoing them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array, on_device, to_host
from .._data.interruption import checkpoint
from .._matrices.negligible import noise_in
from .._matrices.sparse import SparseMatrix
from .._model.model import Model
from .._prepare.scaling import is_dense
from .._prepare.structure import structure_of
from .bounds import Entries, absorb_singletons, fix_idle_columns, use_activities
from .duplicates import merge_duplicates
from .pairs import substitute_pairs
from .stage import Conflict, Stage, Step

MOST_ROUNDS = 12  # each costs about as much as an iteration, and the first few find nearly all


@dataclass(frozen=True, eq=False)
class Presolved:
    """The reduced model has the original's columns, and its `rows`."""

    model: Model
    steps: list[Step]
    rows: Array
    row_count: int
    suspect: Array | None  # duals (1, m) that may prove the original infeasible

    def restore_point(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self._x(x), self._y(y, with_costs=True)

    def restore_rays(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self._x(x), self._y(y, with_costs=False)

    def _x(self, x: Array) -> Array:
        values = to_host(x)[0]
        for step in reversed(self.steps):
            values = step.x(values)
        return self.model.backend.adopt(values[None])

    def _y(self, y: Array, with_costs: bool) -> Array:
        """Duals that point to no bound are noise, and must not reach other rows."""
        duals, lower, upper = (
            to_host(v)[0] for v in (y, self.model.row_lower, self.model.row_upper)
        )
        values = np.zeros(self.row_count)
        values[self.rows] = np.where(np.isinf(np.where(duals > 0, lower, upper)), 0.0, duals)
        return self.model.backend.adopt(_undone(self.steps, values, with_costs)[None])


def _undone(steps: list[Step], y: Array, with_costs: bool) -> Array:
    for step in reversed(steps):
        y = step.y(y, with_costs)
    return y


def presolve(model: Model) -> Presolved | None:
    """Reduce a model of one member. None if nothing goes, or if it is dense, where little can."""
    A = _sparse_matrix(model)
    if A is None:
        return None
    if noise := noise_in(model.A):  # once other rows are gone, scaling would blow it up
        A = A - scipy.sparse.csr_array(noise.on_host())
    stage = Stage(A, *(to_host(vector)[0] for vector in model.vectors))
    steps: list[Step] = []
    try:
        stage = _reduce(stage, to_host(structure_of(model.A).columns), steps)
    except Conflict as conflict:
        suspect = model.backend.adopt(_undone(steps, conflict.y, with_costs=False)[None])
        return Presolved(model, [], np.arange(A.shape[0]), A.shape[0], suspect)
    if not steps:
        return None
    rows = np.flatnonzero(stage.live) if stage.live.any() else np.arange(1)
    return Presolved(_model_of(stage, rows, model), steps, rows, A.shape[0], None)


def _sparse_matrix(model: Model) -> Any:
    A, structure = model.A, structure_of(model.A)
    if is_dense(A.shape[0], structure.counts):
        return None
    if isinstance(A, SparseMatrix):
        return A.csr
    return None if on_device(A.stored) else scipy.sparse.csr_array(A.entries[0])


def _reduce(stage: Stage, column_scale: Array, steps: list[Step]) -> Stage:
    if found := merge_duplicates(stage, column_scale):
        stage = found[0]
        steps.append(found[1])
    entries = Entries.of(stage.A)
    for _ in range(MOST_ROUNDS):
        checkpoint()
        before = len(steps)
        for reduction in (use_activities, absorb_singletons, fix_idle_columns):
            if found := reduction(stage, entries):
                stage = found[0]
                steps.append(found[1])
        entries = entries.where(stage.live[entries.rows])
        if len(steps) == before:
            break
    if found := substitute_pairs(stage, entries):
        stage = found[0]
        steps.append(found[1])
    return stage


def _model_of(stage: Stage, rows: Array, original: Model) -> Model:
    """Fixed columns leave the matrix too, so that they cause no fill."""
    fixed, A, backend = stage.lower == stage.upper, stage.A[rows], original.backend
    shift = A @ np.where(fixed, stage.lower, 0.0)
    A.data[fixed[A.indices]] = 0
    A.eliminate_zeros()
    vectors = {"c": stage.c, "lower": stage.lower, "upper": stage.upper}
    vectors |= {
        "row_lower": stage.row_lower[rows] - shift,
        "row_upper": stage.row_upper[rows] - shift,
    }
    adopted: dict[str, Any] = {key: backend.adopt(vector[None]) for key, vector in vectors.items()}
    return replace(original, A=SparseMatrix(backend, A), **adopted)
