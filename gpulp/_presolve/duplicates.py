"""Merging rows that are multiples of one another."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._backends.cpu import CpuBackend
from .._matrices.parallel import parallel_columns
from .._matrices.sparse import SparseMatrix
from .stage import CONFLICT, Conflict, Reduction, Stage, Step


@dataclass(frozen=True, eq=False)
class Merged(Step):
    """A leader's dual goes to the row that gave the bound it points to."""

    leaders: Array
    lower_givers: Array
    upper_givers: Array
    ratios: Array  # (m,): of each row to its leader

    def y(self, y: Array, with_costs: bool) -> Array:
        y, duals = y.copy(), y[self.leaders]
        givers = np.where(duals > 0, self.lower_givers, self.upper_givers)
        y[self.leaders] = 0
        y[givers] = duals / self.ratios[givers]
        return y


def merge_duplicates(stage: Stage, column_scale: Array) -> Reduction:
    A, m = SparseMatrix(CpuBackend(), stage.A), stage.A.shape[0]
    heads, ratios = parallel_columns(A.T, column_scale, np.diff(stage.A.indptr) > 0)
    rows = np.flatnonzero(np.bincount(heads, minlength=m)[heads] > 1)
    if len(rows) == 0:
        return None
    ends = np.sort([stage.row_lower / ratios, stage.row_upper / ratios], axis=0)
    leaders, firsts = np.unique(np.sort(heads[rows]), return_index=True)
    lower_givers = rows[np.lexsort((-ends[0, rows], heads[rows]))[firsts]]
    upper_givers = rows[np.lexsort((ends[1, rows], heads[rows]))[firsts]]
    low, high = ends[0, lower_givers], ends[1, upper_givers]
    for group in np.flatnonzero(low - high > CONFLICT * np.abs(low)):
        y, givers = np.zeros(m), [lower_givers[group], upper_givers[group]]
        y[givers] = np.array([1, -1]) / ratios[givers]
        raise Conflict(y)
    bounds = stage.without(rows)
    bounds["row_lower"][leaders], bounds["row_upper"][leaders] = np.minimum(low, high), high
    return replace(stage, **bounds), Merged(leaders, lower_givers, upper_givers, ratios)
