"""From an interior optimum to a vertex, by Megiddo's pushes. Each function yields after a pivot."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .._data.arrays import Array
from .factor import Singular
from .pivoting import advance
from .tableau import Tableau

CRASH_PIVOT = 1e-3  # the least share of its column that a pivot of the first basis may have
SOUND_GUESS = 1e-6  # the largest violation at which the guessed basis is kept


def place(t: Tableau, x: Array, y: Array) -> Array:
    """Take a point in the model's units. Returns each variable's distance from its bound over its
    reduced cost: large for those that the point suggests are basic."""
    x = x / t.unit[: t.n]
    t.v = np.clip(np.append(x, t.A @ x), t.lower, t.upper)
    t.d = t.c - t.times(y * t.unit[t.n :] / t.objective_unit)
    return np.minimum(t.v - t.lower, t.upper - t.v) / (np.abs(t.d) + 1e-30)


def guess_basis(t: Tableau, scores: Array) -> bool:
    """Take the highest scores for the basis, as is right if the optimum is a simple vertex."""
    with suppress(Singular):
        t.set_basis(np.argsort(-scores, kind="stable")[: t.m])
        t.v = t.resting_places(t.v)
        t.refresh()
        return True
    return False


def purify(t: Tableau, x: Array, y: Array) -> Iterator[None]:
    """Leave the tableau at a basis that is optimal, or nearly."""
    if (
        guess_basis(t, place(t, x, y))
        and max(np.abs(t.violations()).max(), t.wrong_costs().max()) < SOUND_GUESS
    ):
        return
    scores = place(t, x, y)
    inside = scores > 1
    t.v, t.d = np.where(inside, t.v, t.resting_places(t.v)), np.where(inside, 0.0, t.d)
    yield from _crash(t, scores, inside)
    yield from _push_duals(t)
    yield from _push_primals(t)


def _crash(t: Tableau, scores: Array, inside: Array) -> Iterator[None]:
    """Start from the row activities, and swap in the columns that are away from their bounds."""
    t.set_basis(t.n + np.arange(t.m))
    for j in np.argsort(-scores[: t.n], kind="stable")[: inside[: t.n].sum()].tolist():
        replaceable = ~inside[t.basic]
        if not replaceable.any():
            return
        column = t.column(j)
        position = int((np.abs(column) * replaceable).argmax())
        if replaceable[position] and abs(column[position]) > CRASH_PIVOT * max(
            np.abs(column).max(), 1e-3
        ):
            t.pivot(position, j, column)
        yield


def _push_duals(t: Tableau) -> Iterator[None]:
    """Bring each basic variable's reduced cost to zero, or swap in one that gets there first."""
    for position in np.flatnonzero(t.d[t.basic]).tolist():
        cost = t.d[t.basic[position]]
        falls = np.sign(cost) * t.row(position)
        entering, step = t.dual_block(falls)
        t.d -= min(step, abs(cost)) * falls * t.nonbasic
        t.d[t.basic[position]] -= min(step, abs(cost)) * np.sign(cost)
        if step < abs(cost):
            t.d[entering] = 0
            t.pivot(position, entering, t.column(entering))
        yield


def _push_primals(t: Tableau) -> Iterator[None]:
    """Bring each nonbasic variable to a bound, or into the basis if another gets to one first."""
    ends = t.resting_places(t.v)
    t.refresh_values()
    for j in np.flatnonzero(t.nonbasic & (t.v != ends)).tolist():
        column = t.column(j)
        position, _ = advance(t, j, np.sign(ends[j] - t.v[j]), column, end=ends[j])
        if position >= 0:
            t.pivot(position, j, column)
        yield
