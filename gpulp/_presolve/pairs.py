"""Eliminating free variables that tie two rows together, such as t in `-t <= a·x <= t`.

Modelling tools write absolute values and maxima so. The first row's activity takes t's place as a
variable, with the row's bounds; it then appears in the second row only, and folds like a slack.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array
from .bounds import Entries
from .stage import Reduction, Stage, Step


@dataclass(frozen=True, eq=False)
class Substituted(Step):
    before: Stage
    change: Any  # the old variables as a linear function of the new
    columns: Array
    firsts: Array
    pivots: Array  # the entries of the columns in the first rows

    def x(self, x: Array) -> Array:
        return self.change @ x

    def y(self, y: Array, with_costs: bool) -> Array:
        y = y.copy()
        y[self.firsts] = (with_costs * self.before.c - y @ self.before.A)[
            self.columns
        ] / self.pivots
        return y


def substitute_pairs(stage: Stage, e: Entries) -> Reduction:
    m, n = stage.A.shape
    free = np.isinf(stage.lower) & np.isinf(stage.upper)
    tying = e.where((free & (np.bincount(e.columns, minlength=n) == 2))[e.columns])
    tying = tying.where(np.argsort(tying.columns, kind="stable"))
    pairs = tying.rows.reshape(-1, 2)
    inequality = stage.row_lower < stage.row_upper
    alone = (inequality & (np.bincount(tying.rows, minlength=m) == 1))[pairs].all(axis=1)
    if not alone.any():
        return None
    columns, firsts, pivots = tying.columns[::2][alone], pairs[alone, 0], tying.values[::2][alone]

    # t = (activity - the rest of the first row) / pivot
    placed = scipy.sparse.csr_array((1 / pivots, (columns, firsts)), shape=(n, m))
    diagonal = np.ones(n)
    diagonal[columns] = 0
    others = scipy.sparse.diags_array(diagonal.copy())
    diagonal[columns] = 1 / pivots
    change = scipy.sparse.diags_array(diagonal) - placed @ stage.A @ others
    lower, upper = stage.lower.copy(), stage.upper.copy()
    lower[columns], upper[columns] = stage.row_lower[firsts], stage.row_upper[firsts]
    A, c = (stage.A @ change).tocsr(), stage.c @ change
    after = replace(stage, A=A, c=c, lower=lower, upper=upper, **stage.without(firsts))
    return after, Substituted(stage, change, columns, firsts, pivots)
