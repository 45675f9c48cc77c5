"""Bounds that cross, which need no certificate."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, to_host
from .._formulas.fused import fused
from .._formulas.vectors import any_member, largest
from .._model.model import Model
from .allowances import size


def uncrossed(model: Model, tol: float) -> tuple[Model, dict[int, str]]:
    """The model with crossed bounds made equal, and by member, any that cross by over `tol`."""
    conflicts: dict[int, str] = {}
    if not any_member(_has_crossed(model)):
        return model, conflicts
    for low, high in (("lower", "upper"), ("row_lower", "row_upper")):
        lower, upper = getattr(model, low), getattr(model, high)
        apart = to_host(lower - upper > tol * size(lower))
        for member in np.flatnonzero(apart.any(axis=1)).tolist():
            i = int(apart[member].argmax())
            conflicts[member] = (
                f"No point meets the bounds: {low}[{i}] is {float(lower[member, i]):.15g}, "
                f"and {high}[{i}] is {float(upper[member, i]):.15g}."
            )
        model = replace(model, **{low: model.backend.xp.minimum(lower, upper)})
    return model, conflicts


@fused
def _has_crossed(model: Model) -> Array:
    return largest(model.lower > model.upper) | largest(model.row_lower > model.row_upper)
