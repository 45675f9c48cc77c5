"""A problem's rows and bounds as one list of inequalities, and its deepest point."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._api.single import solve
from .._arrays import Array, is_sparse
from .._data import memory
from .._data.problem import Problem
from .._data.result import Result


class Inequalities(NamedTuple):
    """`G x >= h`, some of which hold as equations."""

    G: Any
    h: Array
    is_equation: Array
    origins: Array  # the row that each comes from; or m + j, for a bound of variable j
    signs: Array  # -1 for an upper bound, which is negated

    @classmethod
    def of(cls, lp: Problem, dense: bool = True) -> "Inequalities":
        """G is sparse only if A is, and `dense` is not set."""
        lower, upper = np.append(lp.row_lower, lp.lower), np.append(lp.row_upper, lp.upper)
        below, above = np.flatnonzero(lower > -np.inf), np.flatnonzero(upper < np.inf)
        above = above[lower[above] != upper[above]]
        origins, signs = np.append(below, above), np.repeat([1.0, -1.0], [len(below), len(above)])
        n = lp.shape[1]
        if dense := dense or not is_sparse(lp.A):
            memory.require(32 * len(origins) * n, "listing this problem's inequalities")
        rows = scipy.sparse.vstack([scipy.sparse.csr_array(lp.A), scipy.sparse.eye_array(n)], "csr")
        G = scipy.sparse.diags_array(signs) @ rows[origins]
        h, is_equation = np.append(lower[below], -upper[above]), (lower == upper)[origins]
        return cls(G.toarray() if dense else G, h, is_equation, origins, signs)

    def where(self, mask: Array) -> "Inequalities":
        return Inequalities(*(each[mask] for each in self))


def deepest_point(
    G: Any, h: Array, widths: Array, is_equation: Array | bool = False, **options: Any
) -> Result:
    """Maximise L over `G x - L widths >= h`. The result's x ends with L, which may be negative.

    Where the widths are the rows' lengths, L is the radius of the largest ball around x.
    """
    stack = scipy.sparse.hstack if is_sparse(G) else np.hstack
    c, A = np.append(np.zeros(G.shape[1]), -1), stack([G, -widths[:, None]])
    return solve(Problem(c, A, h, np.where(is_equation, h, np.inf), lower=-np.inf), **options)
