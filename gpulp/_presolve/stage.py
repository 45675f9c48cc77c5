"""What the reductions work on, and what they leave behind."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array

# Two bounds are taken for equal within this relative distance, which is rounding, and for a
# conflict beyond the second. The check on the original problem judges what lies between.
EQUAL, CONFLICT = 1e-13, 1e-9


@dataclass(frozen=True, eq=False)
class Stage:
    """One problem on the host. A row that is gone keeps its place, with infinite bounds."""

    A: Any  # CSR
    c: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array

    @property
    def live(self) -> Array:
        return (self.row_lower > -np.inf) | (self.row_upper < np.inf)

    def without(self, rows: Array) -> dict[str, Any]:
        """The fields to replace so that these rows are gone."""
        row_lower, row_upper = self.row_lower.copy(), self.row_upper.copy()
        row_lower[rows], row_upper[rows] = -np.inf, np.inf
        return {"row_lower": row_lower, "row_upper": row_upper}


class Step:
    """The way back over one reduction."""

    def x(self, x: Array) -> Array:
        """For a point or a ray."""
        return x

    def y(self, y: Array, with_costs: bool) -> Array:
        """Duals explain the costs. A Farkas vector has none to explain."""
        return y


Reduction = tuple[Stage, Step] | None


class Conflict(Exception):
    """Rows that seem to contradict each other, with the duals that would prove it."""

    def __init__(self, y: Array) -> None:
        self.y = y
