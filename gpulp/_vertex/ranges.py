"""How far each cost and right-hand side can move while a basis stays optimal."""

import numpy as np

from .._arrays import Array
from .tableau import Tableau

ENTRIES_AT_ONCE = 2**22  # of the tableau


def _unit_columns(t: Tableau, wanted: Array) -> list[tuple[Array, Array]]:
    """The wanted indices in groups, each with its columns of the identity."""
    groups = np.array_split(wanted, 1 + len(wanted) * (t.m + t.n) // ENTRIES_AT_ONCE)
    return [(group, 1.0 * (np.arange(t.m)[:, None] == group)) for group in groups if len(group)]


def _interval(rates: Array, below: Array, above: Array) -> Array:
    """For each column: the ends (k, 2) of the steps that keep `below <= step * rates <= above`."""
    moving = rates != 0
    ends = np.minimum(below, 0)[:, None] / rates, np.maximum(above, 0)[:, None] / rates
    low, high = np.where(rates > 0, *ends), np.where(rates > 0, *ends[::-1])
    return np.column_stack(
        [
            low.max(axis=0, where=moving, initial=-np.inf),
            high.min(axis=0, where=moving, initial=np.inf),
        ]
    )


def cost_changes(t: Tableau) -> Array:
    """(n, 2), in the model's units."""
    # A reduced cost may fall by at most `above`, and rise by at most `-below`.
    above = np.where(t.nonbasic & (t.v < t.upper), t.d, np.inf)
    below = np.where(t.nonbasic & (t.v > t.lower), t.d, -np.inf)
    changes = -np.column_stack([np.maximum(above, 0), np.minimum(below, 0)])
    for positions, units in _unit_columns(t, np.flatnonzero(t.basic < t.n)):
        changes[t.basic[positions]] = _interval(t.denoiser().rows(units), below, above)
    return (changes * t.objective_unit / t.unit[:, None])[: t.n]


def side_ranges(t: Tableau) -> Array:
    """(m, 2), in the model's units: of each row's active bound, or else of its nearer one."""
    w, lower, upper = t.v[t.n :], t.lower[t.n :], t.upper[t.n :]
    equality, of_lower = lower == upper, w - lower <= upper - w
    ranges = np.column_stack([np.where(of_lower, -np.inf, w), np.where(of_lower, w, np.inf)])
    ranges[equality] = lower[equality, None]
    ranges[np.isinf(lower) & np.isinf(upper)] = -np.inf, np.inf
    values = t.v[t.basic]
    for rows, units in _unit_columns(
        t, np.flatnonzero(t.nonbasic[t.n :] & ((w == lower) | (w == upper)))
    ):
        ends = w[rows, None] + _interval(
            t.denoiser().columns(units), t.lower[t.basic] - values, t.upper[t.basic] - values
        )
        # One bound of a ranged row cannot pass the other.
        least = np.where(equality | of_lower, -np.inf, lower)[rows, None]
        ranges[rows] = np.clip(
            ends, least, np.where(equality | ~of_lower, np.inf, upper)[rows, None]
        )
    return ranges * t.unit[t.n :, None]
