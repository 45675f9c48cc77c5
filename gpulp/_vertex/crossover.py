"""From an interior optimum to a vertex, by Megiddo's pushes. Each function yields after a pivot."""

from collections.abc import Iterator

import numpy as np

from .._arrays import Array
from .pivoting import advance
from .tableau import Tableau

CRASH_PIVOT = 1e-3  # the least share of its column that a pivot of the first basis may have


def purify(t: Tableau, scores: Array, v: Array, y: Array) -> Iterator[None]:
    """From a point in the model's units to a basis that is optimal, or nearly."""
    inside, v = scores > 1, v / t.unit
    t.v = np.where(inside, v, t.resting_places(v))
    t.d = np.where(inside, 0.0, t.c - t.times(y * t.unit[t.n :] / t.objective_unit))
    yield from _crash(t, scores, inside)
    yield from _push_duals(t)
    yield from _push_primals(t)


def repair(t: Tableau, wanted: Array) -> Iterator[None]:
    """To a basis that has most of the wanted variables."""
    yield from _crash(t, 2.0 * wanted, wanted)
    t.v = t.resting_places(t.v)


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
