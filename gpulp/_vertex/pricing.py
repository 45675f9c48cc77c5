"""The primal simplex method's rules for which variable enters (Matoušek and Gärtner, 5.7)."""

import numpy as np

from .._arrays import Array
from .._data.interruption import checkpoint
from .tableau import Tableau

LARGEST_DEVEX_WEIGHT = 1e8  # beyond it the estimates are poor, and start afresh


class Dantzig:
    """The largest reduced cost. The other rules weigh it."""

    by_index = False  # whether ties in the ratio test go to the least index

    def __init__(self, t: Tableau) -> None:
        self.weights = np.ones(t.n + t.m)

    def entering(self, gains: Array) -> int:
        """`gains` holds the size of each improving variable's reduced cost, and else zero."""
        return int((gains**2 / self.weights).argmax())

    def update(self, t: Tableau, entering: int, position: int, column: Array, row: Array) -> None:
        """Called before a pivot, with its column, and its row over the pivot."""


class Bland(Dantzig):
    """The least index, which cannot cycle."""

    by_index = True

    def entering(self, gains: Array) -> int:
        return int((gains > 0).argmax())


class SteepestEdge(Dantzig):
    """The weights are the edges' squared lengths, `1 + |B⁻¹a|²` (Goldfarb and Reid)."""

    def __init__(self, t: Tableau) -> None:
        super().__init__(t)
        for j in np.flatnonzero(t.nonbasic).tolist():
            checkpoint()
            self.weights[j] += np.square(t.column(j)).sum()

    def update(self, t: Tableau, entering: int, position: int, column: Array, row: Array) -> None:
        own, overlaps = 1 + column @ column, t.times(t.factor.solve_transposed(column))
        self.weights = np.maximum(self.weights - 2 * row * overlaps + row**2 * own, 1 + row**2)
        self.weights[t.basic[position]] = own / column[position] ** 2


class Devex(Dantzig):
    """Harris's cheap estimates of those lengths."""

    def update(self, t: Tableau, entering: int, position: int, column: Array, row: Array) -> None:
        self.weights = np.maximum(self.weights, row * row * self.weights[entering])
        if self.weights.max() > LARGEST_DEVEX_WEIGHT:
            self.weights[:] = 1


RULES = {None: Devex, "dantzig": Dantzig, "bland": Bland, "steepest-edge": SteepestEdge}
