"""Units in which a problem's bounds and costs are near one, whatever units it was written in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._backends.fusion import fused
from .._data.arrays import Array, inner, largest, namespace, total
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
    xp, structure = model.backend.xp, structure_of(model.A)
    rows, columns = structure.rows, structure.columns
    bounds = xp.concatenate([-model.row_lower, -model.lower, model.row_upper, model.upper], axis=1)
    scales = xp.concatenate([rows, 1 / columns] * 2, axis=1)
    size = _typical(abs(bounds), scales, optional=bounds > 0)
    costs = abs(model.c) * (model.lower < model.upper)
    cost = _typical(costs, columns, optional=xp.isfinite(held_at(model)))
    return Units(size * columns, size / rows, size * cost)


def held_at(model: Model) -> Array:
    """The bound that each variable's cost pushes it to."""
    return model.backend.xp.where(model.c > 0, model.lower, model.upper)


def _typical(written: Array, scales: Array, optional: Array) -> Array:
    """A geometric mean (B, 1) of `written * scales`; one if all are zero or infinite.

    Probable stand-ins for infinity or zero get almost no weight, so they decide only among
    themselves. `optional` marks the numbers that a solution may leave unused.
    """
    xp = namespace(written)
    written, logs, weights = _weighed_against_infinity(written, scales, optional)
    top = largest(written * weights) / xp.maximum(largest(weights), np.finfo(float).tiny)
    weights = _weighed_against_zero(weights, written, top)
    return xp.exp(inner(weights, logs) / xp.maximum(total(weights), np.finfo(float).tiny))


@fused
def _weighed_against_infinity(xp: Any, written: Array, scales: Array, optional: Array) -> Any:
    scaled = written * scales
    counted = (scaled > 0) & xp.isfinite(scaled)
    written, scaled = xp.where(counted, written, 1.0), xp.where(counted, scaled, 1.0)
    share = xp.minimum(STAND_IN / xp.maximum(written, scaled), 1.0)
    return written, xp.log(scaled), counted * xp.where(optional, share * share, 1.0)


@fused
def _weighed_against_zero(xp: Any, weights: Array, written: Array, top: Array) -> Array:
    share = xp.minimum(written / (VANISHING * top), 1.0)
    return weights * share * share
