"""Finding the inequalities that the others imply (Clarkson, 1994).

All rows are tested, as one batch, against the few that are known to matter. A row that those imply
is dropped. For any other, the way from the centre to a point that violates it meets a row that
matters.
"""

import numpy as np

from .._api.batch import solve_batch
from .._arrays import Array
from .._data.problem import Batch, Problem
from .._data.result import Status
from .inequalities import Inequalities, deepest_point

TOL = 1e-10  # of the solves
IMPLIED = 1e-9  # a row may be violated by this share of its terms, and still count as implied
ROUNDING = 1e-13  # of a slack, against its terms
TESTED_AT_ONCE = 2000


def needed_rows(lp: Problem) -> Array:
    """The rows, of a feasible dense problem, that are left when none is implied by the others.

    Each must be an equation, or have only an upper bound.
    """
    lp, is_needed = _centred(lp), lp.row_lower == lp.row_upper
    untested = np.flatnonzero(~is_needed)
    while len(untested):
        some, untested = untested[:TESTED_AT_ONCE], untested[TESTED_AT_ONCE:]
        directions, is_violated = _violations(lp, is_needed, some)
        untested = np.append(some[is_violated], untested)
        A, room = lp.A[untested], lp.row_upper[untested]
        for place, direction in enumerate(directions[is_violated]):
            rates = A @ direction
            meets = np.flatnonzero(rates > IMPLIED * (abs(A) @ abs(direction)))
            first = meets[(room[meets] / rates[meets]).argmin()] if len(meets) else place
            is_needed[untested[first]] = True
        untested = untested[~is_needed[untested]]

    # A way that ends on an edge, or in a set with no interior, may have met a row that is implied.
    for row in np.flatnonzero(is_needed & (lp.row_lower != lp.row_upper)):
        is_needed[row] = False
        is_needed[row] = _violations(lp, is_needed, np.array([row]))[1][0]
    return np.flatnonzero(is_needed)


def _centred(lp: Problem) -> Problem:
    """With its centre at the origin and its nearer rows one away, which sets the tolerances."""
    centre = _centre(lp)
    terms = abs(lp.A) @ abs(centre)
    slacks = np.where(lp.row_lower == lp.row_upper, 0, lp.row_upper - lp.A @ centre)
    slacks = slacks * (slacks > ROUNDING * terms)
    unit = np.quantile(slacks[slacks > 0], 0.1) if slacks.any() else 1.0
    bounds = np.minimum(lp.lower - centre, 0) / unit, np.maximum(lp.upper - centre, 0) / unit
    return Problem(
        0, lp.A, np.where(lp.row_lower == lp.row_upper, 0, -np.inf), slacks / unit, *bounds
    )


def _centre(lp: Problem) -> Array:
    """A point well inside, if there is an inside. The ball is capped, since the set may not be."""
    listed = Inequalities.of(lp)
    widths = np.linalg.norm(listed.G, axis=1) * ~listed.is_equation
    G, h = np.vstack([listed.G, np.zeros(lp.shape[1])]), np.append(listed.h, -1)
    return deepest_point(
        G, h, np.append(widths, 1), np.append(listed.is_equation, False), crossover=True
    ).x[:-1]


def _violations(lp: Problem, known: Array, rows: Array) -> tuple[Array, Array]:
    """For each of these rows, a direction from the centre in which the known ones let it be
    violated, and whether there is one. Without a verdict, a row is taken to be needed."""
    A, sides = lp.A[known], (lp.row_lower[known], lp.row_upper[known])
    found = solve_batch(
        Batch(-lp.A[rows], A, *sides, lp.lower, lp.upper), tol=TOL, on_interrupt="raise"
    )
    terms = (abs(lp.A[rows]) * abs(found.x)).sum(axis=1) + abs(lp.row_upper[rows])
    holds = -found.objective - lp.row_upper[rows] <= IMPLIED * np.maximum(terms, 1)
    directions = found.x.copy()
    for member in np.flatnonzero(found.status == Status.UNBOUNDED).tolist():
        directions[member] = found[member].certificate
    return directions, ~(holds & (found.status == Status.OPTIMAL))
