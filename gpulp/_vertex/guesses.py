"""The basis that a point suggests."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._model.model import Model
from .._prepare.units import Units
from .engine import Label

# A nonbasic variable rests at zero rather than at a bound so far away, which stands for infinity.
FAR_BOUND = 1e8
TINY = 1e-30  # keeps a reduced cost of zero from dividing


class Suggestion(NamedTuple):
    """For each member (B, n + m) of a model on the host."""

    # A variable's distance from its bound over its reduced cost, in units near one. Near an optimum
    # it is far above one for variables that are inside their bounds, and far below for the rest.
    scores: Array
    labels: Array  # where each would rest if it were nonbasic
    v: Array

    def basis(self, m: int) -> Array:
        """Labels with the m highest scores as basic, which is right at a simple vertex."""
        labels = self.labels.copy()
        highest = np.argpartition(-self.scores, m - 1, axis=1)[:, :m]
        np.put_along_axis(labels, highest, Label.BASIC, axis=1)
        return labels


def suggestion(model: Model, units: Units, x: Array, y: Array, reduced_costs: Array) -> Suggestion:
    """The point may belong to a problem with other costs and bounds. Its duals may be NaN."""
    unit = units.of_variables()
    lower, upper = (
        np.hstack([model.lower, model.row_lower]),
        np.hstack([model.upper, model.row_upper]),
    )
    v = np.clip(np.hstack([x, model.A.dot(x)]), lower, upper)
    duals = np.nan_to_num(abs(np.hstack([reduced_costs, y])) * unit / units.objective, nan=1.0)
    distances = np.minimum(v - lower, upper - v) / unit
    # At a degenerate vertex the distance is zero too, and the reduced cost alone tells.
    scores = (distances + TINY * (lower < upper)) / (duals + TINY)
    return Suggestion(np.nan_to_num(scores), resting_labels(v, lower, upper, unit), v)


def resting_labels(v: Array, lower: Array, upper: Array, unit: Array | float) -> Array:
    """The nearest bounds; or zero, for a variable that has none but far ones on both sides."""
    is_lower = v - lower <= upper - v
    bound = np.where(is_lower, lower, upper)
    far = (lower < 0) & (upper > 0) & (abs(bound) > FAR_BOUND * unit) & (abs(bound - v) > abs(v))
    labels = np.where(is_lower, np.int8(Label.LOWER), np.int8(Label.UPPER))
    labels[np.isinf(bound) | far] = Label.ZERO
    return labels
