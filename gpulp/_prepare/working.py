"""Building a model's working form and Newton system, and mapping points back."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._arrays import Array, to_host
from .._formulas.fused import fused
from .._formulas.vectors import any_member, inner, largest, total
from .._matrices.blocks import LINK
from .._matrices.folded import FoldedMatrix
from .._matrices.protocol import Matrix
from .._matrices.sparse import SparseMatrix
from .._methods.form import Form, Point
from .._model.model import Model
from .._newton.choice import newton_system
from .structure import Structure, structure_of
from .units import Units, model_units


@dataclass(frozen=True, eq=False)
class Restorer:
    """Maps the working form's vectors to the model's."""

    units: Units
    fixed: Array  # (B, n): the values of fixed variables, and zero elsewhere

    def restore_point(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self._restored(x[:, : self.fixed.shape[1]], y, self.fixed)

    def restore_rays(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self._restored(x[:, : self.fixed.shape[1]], y, 0.0)

    @fused
    def _restored(self, x: Array, y: Array, origin: Array | float) -> tuple[Array, Array]:
        return x * self.units.x + origin, y * (self.units.objective / self.units.activity)

    def working_point(self, form: Form, x: Array, y: Array) -> Point:
        """The other way. Slacks take their rows' activities, and NaN stays NaN."""
        xp, n = form.xp, x.shape[1]
        columns = xp.zeros_like(form.c)
        columns[:, :n] = (x - self.fixed) / self.units.x * form.movable[:, :n]
        columns[:, n:] = (
            -form.A.transposed_dot(form.A.dot(columns) - form.b)[:, n:] * form.movable[:, n:]
        )
        return form.point(columns, y * (self.units.activity / self.units.objective))


class Choices(NamedTuple):
    """The options that decide the Newton system."""

    precision: str
    engine: str | None  # None for no system at all
    structure: Any


def prepare(model: Model, choices: Choices) -> tuple[Form, Any, Restorer]:
    """The working form, its Newton system if one is wanted, and the way back."""
    structure, units = structure_of(model.A), model_units(model)

    # Inequality rows get a slack column: A x - slack = 0, with the row's bounds on the slack.
    fixed_x, is_inequality, has_fixed = _fixed_parts(model)
    has_slack = to_host(is_inequality).any(axis=0)
    slack_rows = np.flatnonzero(has_slack)
    may_skip = model.backend.costs.reads_are_free and not any_member(has_fixed)
    of_fixed = 0.0 if may_skip else model.A.dot(fixed_x)
    b, c, lower, upper, shift = _scaled(model, units, model.backend.adopt(slack_rows), of_fixed)
    movable, is_boxed = _movable(lower, upper)
    sign, limit, bounded, bound_count = _sides(lower, upper, any_member(is_boxed))

    equalities = int((~has_slack & ~structure.has_singleton).sum())
    layout = (
        choices.structure
        if isinstance(choices.structure, str)
        else _labels(choices.structure, model)
    )
    if choices.engine is None and layout != "dense":  # what suits products, and not a factor
        layout = "sparse" if structure.is_sparse_for_pivots and model.A.members == 1 else "dense"
    by_rows = isinstance(layout, tuple) or rows_are_cheaper(
        model.A.shape[0], len(structure.core_columns), equalities
    )
    A = _folded(model, structure, structure.core(model.A, by_rows, layout), slack_rows)
    form = Form(
        A=A,
        b=b,
        c=c,
        lower=lower,
        upper=upper,
        movable=movable,
        sign=sign,
        limit=limit,
        bounded=bounded,
        bound_count=bound_count,
        sense=model.sense,
        objective_scale=units.objective,
        objective_shift=shift,
    )
    precision, engine = choices.precision, choices.engine
    if precision == "auto" and equalities and not by_rows:
        precision = "double"  # the heavy weights of equality rows would use up float32's digits
    system = engine and newton_system(A, len(model), by_rows, precision, engine)
    return form, system, Restorer(units, fixed_x)


def _labels(given: Any, model: Model) -> tuple[int, ...]:
    labels = block_labels("structure", given, model.A.shape[0])
    if model.A.members > 1:
        raise ValueError("structure gives blocks, which needs one A that all members share")
    return tuple(labels.tolist())


def block_labels(name: str, given: Any, m: int) -> Array:
    """The user's block numbers, renumbered from zero."""
    labels = np.asarray(to_host(given))
    is_sound = m and labels.shape == (m,) and labels.dtype.kind in "iu"
    if not is_sound or labels.min() < LINK or labels.max() < 0:
        raise ValueError(
            f"{name} must give each of the {m} rows its block's number, or -1 if it links blocks"
            + "; here all are links" * bool(is_sound and labels.max() == LINK)
        )
    return np.unique(labels, return_inverse=True)[1] - (labels.min() == LINK)


def rows_are_cheaper(m: int, k: int, equalities: int) -> bool:
    """Eliminating rows treats equalities only approximately, so with any it must save much."""
    return m <= k or (equalities > 0 and (m < 2 * k or equalities > k))


@fused
def _fixed_parts(model: Model) -> tuple[Array, Array, Array]:
    """The fixed values, a mask of the inequality rows, and whether any such value is not zero."""
    fixed_x = np.where(model.lower == model.upper, model.lower, 0.0)
    return fixed_x, model.row_lower != model.row_upper, largest(fixed_x != 0)


@fused
def _scaled(
    model: Model, units: Units, slack_rows: Array, of_fixed: Array | float
) -> tuple[Array, ...]:
    """`b`, `c`, `lower`, `upper` and `objective_shift` of Form."""
    is_fixed, rows = model.lower == model.upper, (model.row_lower, model.row_upper, units.activity)
    row_lower, row_upper, row_unit = (each.take(slack_rows, axis=1) for each in rows)

    def joined(of_columns: Array, of_slacks: Array) -> Array:
        of_slacks = np.where(row_lower == row_upper, 0.0, of_slacks)
        return np.concatenate([np.where(is_fixed, 0.0, of_columns), of_slacks], axis=1)

    return (
        (np.where(model.row_lower == model.row_upper, model.row_lower, 0.0) - of_fixed)
        / units.activity,
        joined(model.c * (units.x / units.objective), np.zeros_like(row_unit)),
        joined(model.lower / units.x, row_lower / row_unit),
        joined(model.upper / units.x, row_upper / row_unit),
        model.offset + inner(model.c, _fixed_parts(model)[0]),
    )


@fused
def _movable(lower: Array, upper: Array) -> tuple[Array, Array]:
    """And whether any such variable has two bounds."""
    movable = lower < upper
    return 1.0 * movable, largest(movable & np.isfinite(lower) & np.isfinite(upper))


@fused
def _sides(lower: Array, upper: Array, is_boxed: bool) -> tuple[Array, Array, Array, Array]:
    """`sign`, `limit`, `bounded` and `bound_count` of Form."""
    below, above = (lower < upper) & (lower > -np.inf), (lower < upper) & (upper < np.inf)
    if is_boxed:
        sign = np.stack([1.0 * below, -1.0 * above], axis=1)
        bound = np.stack([lower, -upper], axis=1)
    else:
        sign, bound = (1.0 * below - above)[:, None], np.where(below, lower, -upper)[:, None]
    return sign, np.where(sign == 0, -1.0, bound), abs(sign), np.maximum(total(abs(sign)), 1.0)


@fused
def _with_slacks(multiples: Array, slack_rows: Array) -> Array:
    of_slacks = np.full_like(multiples.take(0 * slack_rows, axis=1), -1.0)  # one for each
    return np.concatenate([multiples, of_slacks], axis=1)


def _folded(model: Model, structure: Structure, core: Matrix, slack_rows: Array) -> FoldedMatrix:
    backend, (m, n) = model.backend, model.A.shape
    k = core.shape[1]
    if k == n and len(slack_rows) == 0:
        return FoldedMatrix(core)
    homes = np.concatenate([structure.homes, k + slack_rows])
    ones = np.ones(len(homes)), homes, np.arange(len(homes) + 1)
    return FoldedMatrix(
        core,
        backend.adopt(homes),
        _with_slacks(structure.multiples, backend.adopt(slack_rows)),
        SparseMatrix(backend, scipy.sparse.csc_array(ones, shape=(k + m, len(homes)))),
    )
