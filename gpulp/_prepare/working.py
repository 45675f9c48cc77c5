"""Building a model's working form and Newton system, and mapping points back."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._data.arrays import Array, inner, namespace, to_host, total
from .._matrices.blocks import LINK
from .._matrices.folded import FoldedMatrix
from .._matrices.protocol import Matrix
from .._matrices.sparse import SparseMatrix
from .._methods.form import Form, Point
from .._model.model import Model
from .._newton.choice import newton_system
from .._newton.system import NewtonSystem
from .structure import Structure, structure_of
from .units import Units, model_units


@dataclass(frozen=True, eq=False)
class Restorer:
    """Maps the working form's vectors to the model's."""

    units: Units
    fixed: Array  # (B, n): the values of fixed variables, and zero elsewhere

    def restore_point(self, x: Array, y: Array) -> tuple[Array, Array]:
        x, y = self.restore_rays(x, y)
        return x + self.fixed, y

    def restore_rays(self, x: Array, y: Array) -> tuple[Array, Array]:
        units = self.units
        return x[:, : self.fixed.shape[1]] * units.x, y * (units.objective / units.activity)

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
    engine: str
    structure: Any


def prepare(model: Model, choices: Choices) -> tuple[Form, NewtonSystem, Restorer]:
    backend, xp = model.backend, model.backend.xp
    structure = structure_of(model.A)
    units = model_units(model)

    # Inequality rows get a slack column: A x - slack = 0, with the row's bounds on the slack.
    equality, fixed = model.row_lower == model.row_upper, model.lower == model.upper
    has_slack = to_host(~equality.all(axis=0))
    slack_rows = np.flatnonzero(has_slack)
    on_backend = backend.adopt(slack_rows)
    fixed_x = xp.where(fixed, model.lower, 0.0)
    b = xp.where(equality, model.row_lower, 0.0)
    if fixed_x.any():
        b = b - model.A.dot(fixed_x)

    def joined(of_columns: Array, of_rows: Array) -> Array:
        of_slacks = (xp.where(equality, 0.0, of_rows) / units.activity).take(on_backend, axis=1)
        return xp.concatenate([xp.where(fixed, 0.0, of_columns) / units.x, of_slacks], axis=1)

    lower, upper = joined(model.lower, model.row_lower), joined(model.upper, model.row_upper)
    c = xp.zeros_like(lower)
    c[:, : model.c.shape[1]] = xp.where(fixed, 0.0, model.c) * (units.x / units.objective)
    movable = lower < upper
    sign, limit = _sides(lower, upper, movable)

    equalities = int((~has_slack & ~structure.has_singleton).sum())
    layout = (
        choices.structure
        if isinstance(choices.structure, str)
        else _labels(choices.structure, model)
    )
    by_rows = isinstance(layout, tuple) or rows_are_cheaper(
        model.A.shape[0], len(structure.core_columns), equalities
    )
    A = _folded(model, structure, structure.core(model.A, by_rows, layout), slack_rows)
    form = Form(
        A=A,
        b=b / units.activity,
        c=c,
        lower=lower,
        upper=upper,
        movable=movable.astype(float),
        sign=sign,
        limit=limit,
        bounded=xp.abs(sign),
        bound_count=xp.maximum(total(xp.abs(sign)), 1.0),
        sense=model.sense,
        objective_scale=units.objective,
        objective_shift=model.offset + inner(model.c, fixed_x),
    )
    precision, engine = choices.precision, choices.engine
    if precision == "auto" and equalities and not by_rows:
        precision = "double"  # the heavy weights of equality rows would use up float32's digits
    return form, newton_system(A, by_rows, precision, engine), Restorer(units, fixed_x)


def _labels(given: Any, model: Model) -> tuple[int, ...]:
    """The user's block numbers, renumbered from zero."""
    labels, m = np.asarray(to_host(given)), model.A.shape[0]
    if (
        labels.shape != (m,)
        or labels.dtype.kind not in "iu"
        or labels.min() < LINK
        or labels.max() < 0
    ):
        raise ValueError(
            f"structure must give each of the {m} rows its block's number, or -1 if it links blocks"
        )
    if model.A.members > 1:
        raise ValueError("structure gives blocks, which needs one A that all members share")
    numbers = np.unique(labels, return_inverse=True)[1] - (labels.min() == LINK)
    return tuple(numbers.tolist())


def rows_are_cheaper(m: int, k: int, equalities: int) -> bool:
    """Eliminating rows treats equalities only approximately, so with any it must save much."""
    return m <= k or (equalities > 0 and (m < 2 * k or equalities > k))


def _sides(lower: Array, upper: Array, movable: Array) -> tuple[Array, Array]:
    """`sign` and `limit` of Form."""
    xp = namespace(lower)
    below, above = movable & (lower > -xp.inf), movable & (upper < xp.inf)
    if (below & above).any():
        sign, bound = xp.stack([1.0 * below, -1.0 * above], axis=1), xp.stack([lower, -upper], 1)
    else:
        sign, bound = (1.0 * below - above)[:, None], xp.where(below, lower, -upper)[:, None]
    return sign, xp.where(sign == 0, -1.0, bound)


def _folded(model: Model, structure: Structure, core: Matrix, slack_rows: Array) -> FoldedMatrix:
    backend, xp, (m, n) = model.backend, model.backend.xp, model.A.shape
    k = core.shape[1]
    if k == n and len(slack_rows) == 0:
        return FoldedMatrix(core)
    homes = np.concatenate([structure.homes, k + slack_rows])
    of_slacks = xp.full((len(structure.multiples), len(slack_rows)), -1.0)
    ones = np.ones(len(homes)), homes, np.arange(len(homes) + 1)
    return FoldedMatrix(
        core,
        backend.adopt(homes),
        xp.concatenate([structure.multiples, of_slacks], axis=1),
        SparseMatrix(backend, scipy.sparse.csc_array(ones, shape=(k + m, len(homes)))),
    )
