"""Reductions that follow from bounds alone: redundant, forcing and singleton rows, idle columns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array
from .stage import CONFLICT, EQUAL, Conflict, Reduction, Stage, Step


@dataclass(frozen=True, eq=False)
class Entries:
    """The entries of a matrix as three lists, in the order of its rows."""

    rows: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, A: Any) -> "Entries":
        return cls(np.repeat(np.arange(A.shape[0]), np.diff(A.indptr)), A.indices, A.data)

    def where(self, mask: Array) -> "Entries":
        return Entries(self.rows[mask], self.columns[mask], self.values[mask])


@dataclass(frozen=True, eq=False)
class Absorbed(Step):
    """Rows that became bounds take back as much of a reduced cost as points to those bounds."""

    before: Stage
    entries: Entries
    gave_lower: Array  # for each entry, whether its row now holds its column from below
    gave_upper: Array

    def y(self, y: Array, with_costs: bool) -> Array:
        e = self.entries
        d = (with_costs * self.before.c - y @ self.before.A)[e.columns]
        wanted = np.where(np.where(d > 0, self.gave_lower, self.gave_upper), d / e.values, 0.0)
        rising, falling = np.zeros_like(y), np.zeros_like(y)
        np.maximum.at(rising, e.rows, wanted)
        np.minimum.at(falling, e.rows, wanted)
        return y + rising + falling


def use_activities(stage: Stage, e: Entries) -> Reduction:
    """Drop the rows that cannot bind, and fix the variables of rows that can only just be met."""
    m, positive = len(stage.row_lower), e.values > 0
    at_lower, at_upper = e.values * stage.lower[e.columns], e.values * stage.upper[e.columns]
    lows, highs = np.where(positive, at_lower, at_upper), np.where(positive, at_upper, at_lower)
    least, most = np.bincount(e.rows, lows, m), np.bincount(e.rows, highs, m)
    redundant = stage.live & (least >= stage.row_lower) & (most <= stage.row_upper)

    # By how much even the best activity misses the row's bound, against the size of its terms.
    tiny = np.finfo(float).tiny
    over = (least - stage.row_upper) / (np.bincount(e.rows, np.abs(lows), m) + tiny)
    under = (stage.row_lower - most) / (np.bincount(e.rows, np.abs(highs), m) + tiny)
    for row in np.flatnonzero((over > CONFLICT) | (under > CONFLICT)):
        raise Conflict(np.where(np.arange(m) == row, -1.0 if over[row] > 0 else 1.0, 0.0))
    at_least, at_most = ~redundant & (over >= -EQUAL), ~redundant & (under >= -EQUAL)

    forced = e.where((at_least | at_most)[e.rows] & (stage.lower < stage.upper)[e.columns])
    down = at_least[forced.rows] == (forced.values > 0)
    torn = np.isin(forced.columns, np.intersect1d(forced.columns[down], forced.columns[~down]))
    gone = redundant | at_least | at_most
    gone[forced.rows[torn]] = False
    if not gone.any():
        return None
    forced, down = forced.where(gone[forced.rows]), down[gone[forced.rows]]
    lower, upper = stage.lower.copy(), stage.upper.copy()
    upper[forced.columns[down]] = stage.lower[forced.columns[down]]
    lower[forced.columns[~down]] = stage.upper[forced.columns[~down]]
    after = replace(stage, lower=lower, upper=upper, **stage.without(gone))
    return after, Absorbed(stage, forced, ~down, down) if len(down) else Step()


def absorb_singletons(stage: Stage, e: Entries) -> Reduction:
    """A row with one variable left becomes bounds on it; one row for each variable at a time."""
    m, movable = len(stage.row_lower), (stage.lower < stage.upper)[e.columns]
    single = stage.live & (np.bincount(e.rows, movable, m) == 1)
    if not single.any():
        return None
    rest = np.bincount(e.rows, np.where(movable, 0.0, e.values * stage.lower[e.columns]), m)
    e = e.where(single[e.rows] & movable)
    e = e.where(np.unique(e.columns, return_index=True)[1])
    sides = np.array([stage.row_lower[e.rows], stage.row_upper[e.rows]]) - rest[e.rows]
    old_low, old_high = stage.lower[e.columns], stage.upper[e.columns]
    low, high = np.sort(sides / e.values, axis=0)
    sound = (low <= old_high) & (high >= old_low)  # the others are for `use_activities`
    if not sound.any():
        return None
    e, low, high = e.where(sound), low[sound], high[sound]
    gave_lower, gave_upper = low > old_low[sound], high < old_high[sound]
    lower, upper = stage.lower.copy(), stage.upper.copy()
    lower[e.columns[gave_lower]], upper[e.columns[gave_upper]] = low[gave_lower], high[gave_upper]
    after = replace(stage, lower=lower, upper=upper, **stage.without(e.rows))
    return after, Absorbed(stage, e, gave_lower, gave_upper)


def fix_idle_columns(stage: Stage, e: Entries) -> Reduction:
    """A variable that neither its cost nor any row keeps from a bound goes there."""
    n, positive = len(stage.c), e.values > 0
    floor, ceiling = np.isfinite(stage.row_lower)[e.rows], np.isfinite(stage.row_upper)[e.rows]
    may_fall = (np.bincount(e.columns, np.where(positive, floor, ceiling), n) == 0) & (stage.c >= 0)
    may_rise = (np.bincount(e.columns, np.where(positive, ceiling, floor), n) == 0) & (stage.c <= 0)
    value = np.where(may_fall, stage.lower, stage.upper)
    value = np.where(may_fall & may_rise, np.clip(0.0, stage.lower, stage.upper), value)
    # With no cost to gain, a far bound would only bring large numbers into the rows.
    worthwhile = (stage.c != 0) | (value == np.clip(0.0, stage.lower, stage.upper))
    idle = (may_fall | may_rise) & (stage.lower < stage.upper) & np.isfinite(value) & worthwhile
    if not idle.any():
        return None
    lower, upper = np.where(idle, value, stage.lower), np.where(idle, value, stage.upper)
    return replace(stage, lower=lower, upper=upper), Step()
