"""Units in which a problem's bounds and costs are near one, whatever units it was written in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import TINY, Array, namespace
from .._formulas.fused import fused
from .._formulas.vectors import inner, largest, total
from .._model.model import Model
from .structure import structure_of

# A bound that lets its variable be zero, or a cost that only holds its variable at a bound, may
# never come into play. Beyond this size it probably stands for infinity.
STAND_IN = 1e6
# A number below this share of the largest one that is in play probably stands for zero.
VANISHING = 1e-7


@dataclass(frozen=True, eq=False)
class Units:
    """The natural size of each quantity of a model."""

    x: Array  # (B, n)
    activity: Array  # (B, m), of A x
    objective: Array  # (B, 1); costs have objective / x, and duals objective / activity

    @classmethod
    def as_written(cls, model: Model) -> "Units":
        """All ones, for a choice that is too clear to need scaling."""
        ones = model.backend.xp.ones_like
        return cls(ones(model.c), ones(model.row_lower), ones(model.offset))

    def of_variables(self) -> Array:
        """Of `v = (x, A x)`."""
        return namespace(self.x).concatenate([self.x, self.activity], axis=1)


def model_units(model: Model) -> Units:
    """Units in which A is equilibrated, and the typical bound and the typical cost are one."""
    structure = structure_of(model.A)
    return _units(model, structure.rows, structure.columns)


@fused
def _units(model: Model, rows: Array, columns: Array) -> Units:
    bounds = np.concatenate([-model.row_lower, -model.lower, model.row_upper, model.upper], axis=1)
    scales = np.concatenate([rows, 1 / columns] * 2, axis=1)
    size = _typical(abs(bounds), scales, optional=bounds > 0)
    costs = abs(model.c) * (model.lower < model.upper)
    cost = _typical(costs, columns, optional=np.isfinite(held_at(model)))
    return Units(size * columns, size / rows, size * cost)


@fused
def held_at(model: Model) -> Array:
    """The bound that each variable's cost pushes it to."""
    return np.where(model.c > 0, model.lower, model.upper)


def _typical(written: Array, scales: Array, optional: Array) -> Array:
    """A geometric mean (B, 1) of `written * scales`; one if all are zero or infinite.

    Probable stand-ins for infinity or zero get almost no weight, so they decide only among
    themselves. `optional` marks the numbers that a solution may leave unused.
    """
    scaled = written * scales
    counted = (scaled > 0) & np.isfinite(scaled)
    written, scaled = np.where(counted, written, 1.0), np.where(counted, scaled, 1.0)
    against_infinity = np.minimum(STAND_IN / np.maximum(written, scaled), 1.0) ** 2
    weights = counted * np.where(optional, against_infinity, 1.0)
    top = largest(written * weights) / np.maximum(largest(weights), TINY)
    weights = weights * np.minimum(written / (VANISHING * top), 1.0) ** 2
    return np.exp(inner(weights, np.log(scaled)) / np.maximum(total(weights), TINY))


def power_of_two(values: Any) -> Any:
    """The nearest. Scaling by it changes no digit."""
    return np.exp2(np.round(np.log2(values)))
