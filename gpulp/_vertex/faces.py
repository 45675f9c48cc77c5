"""Optima inside their face, and rays, for one member of a folded problem. They need no basis."""

import numpy as np

from .._arrays import Array, to_host
from .._data.errors import Singular
from .._matrices.dense import DenseMatrix
from .._matrices.projection import least_change
from .._model.staircases import Folded, Guess, Levels
from .basis import FactoredBasis, entries_of
from .finish import TOLERANCE, Vertices, basis_of_scores, margins, on_corners, steps_along

LET_IN = 0.1  # of the tight rows: the doubtful variables that may turn out to be inside too
MOST_REPAIRS = 6
CUT = 1e-4  # of a direction's largest entry; a smaller one is meant to be zero
LEAST_STEP = 1e-6  # in units; a shorter one leaves the point as good as on the face's boundary


class Subspace:
    """Where the values lie, `r = C t`, or the prices, `g_t = -Cᵀ g_r`. Vectors are (k + m)."""

    def __init__(self, core: DenseMatrix, of_prices: bool) -> None:
        columns, rows = slice(core.shape[1]), slice(core.shape[1], None)
        self._matrix, self._sign = (core.T, -1) if of_prices else (core, 1)
        self._source, self._image = (rows, columns) if of_prices else (columns, rows)

    def nearest(self, levels: Array, is_held: Array) -> Array | None:
        """A point of it that keeps the held entries; None if there is none."""
        source, image = levels[self._source].copy(), levels[self._image]
        moving, held = np.flatnonzero(~is_held[self._source]), np.flatnonzero(is_held[self._image])
        K = to_host(entries_of(self._matrix, held, moving))
        misses = self._sign * (image - self._image_of(source))[held]
        source[moving] += least_change(K, np.arange(len(held)), np.ones(len(moving)), misses)
        found = levels.copy()
        found[self._source], found[self._image] = source, self._image_of(source)
        is_met = (abs(found - levels)[is_held] <= TOLERANCE).all()
        return np.where(is_held, levels, found) if is_met else None

    def within(self, levels: Array, is_held: Array, low: Array, high: Array) -> Array | None:
        """As `nearest`, between these ends. An entry that leaves them is held there too."""
        for _ in range(MOST_REPAIRS):
            found = self.nearest(np.clip(levels, low, high), is_held)
            if found is None:
                return None
            is_outside = (found < low - TOLERANCE) | (found > high + TOLERANCE)
            if not is_outside.any():
                return found
            levels, is_held = found, is_held | is_outside
        return None

    def _image_of(self, source: Array) -> Array:
        return self._sign * to_host(self._matrix.dot(self._matrix.backend.adopt(source[None])))[0]


def nearest_in_face(problem: Folded, guess: Guess, central: bool) -> Levels | None:
    """An optimum near the guess, if that has told which variables are inside their pieces.

    This suits a very degenerate optimum. Where far fewer than m are inside, the equations fix their
    values, and put any that are wrongly let in at a break. With `central`, no point is given
    that seems to lie on the boundary of a larger face.
    """
    costs, m, is_inside = problem.costs, problem.core.shape[0], guess.scores > 0
    tight_rows = np.count_nonzero(~is_inside[0, -m:])
    if (spare := min((m - is_inside.sum()) // 2, int(LET_IN * tight_rows))) > 0:
        is_inside = basis_of_scores(guess.scores, is_inside.sum() + spare)
    values = on_corners(costs, guess.levels, is_inside).values[0]
    found = Subspace(problem.core, of_prices=False).nearest(values, ~is_inside[0])
    if found is None:
        return None
    corners = costs.nearest_break(found[None])
    values = np.where(abs(found - corners) > TOLERANCE, found, corners)
    (low,), (high,) = costs.prices_at(values)
    if np.isinf(low[low == high]).any():  # a value is beyond its bounds
        return None
    prices = Subspace(problem.core, of_prices=True).within(
        guess.levels.prices[0], low == high, low, high
    )
    if prices is None:
        return None
    has_ties = (np.minimum(prices - low, high - prices)[low < high] <= TOLERANCE).any()
    is_unique = np.count_nonzero(np.minimum(prices - low, high - prices) <= TOLERANCE) < m
    return None if central and has_ties and not is_unique else Levels(values, prices[None])


def ray_near(problem: Folded, change: Levels, of_prices: bool) -> Array | None:
    """A direction (1, k + m) in which the prices, or the values, can go on for ever.

    A value can do so where it has no bound, and a price where its value has one.
    """
    ends = problem.costs.breaks[0, [0, -1]]
    is_open = np.isfinite(ends) if of_prices else np.isinf(ends)
    low, high = np.where(is_open, [[-np.inf], [np.inf]], 0.0)
    direction = (change.prices if of_prices else change.values)[0]
    direction = np.clip(direction / abs(direction).max(), low, high)
    is_held = (abs(direction) < CUT) & ~is_open.all(axis=0)
    found = Subspace(problem.core, of_prices).within(direction * ~is_held, is_held, low, high)
    return None if found is None else np.clip(found, low, high)[None]


def off_the_vertex(problem: Folded, vertex: Vertices) -> Levels | None:
    """The vertex if it is the only optimum, and else a point inside the optimal face.

    That point lies along the sum of the edges that cost nothing. None if this way is blocked.
    """
    costs, at, is_basic = problem.costs, vertex.levels, vertex.is_basic
    is_tied = ~is_basic & (margins(costs, at, is_basic) <= TOLERANCE)
    if not is_tied.any():
        return at
    try:
        basis = FactoredBasis(problem.core, is_basic[0])
    except Singular:
        return None
    can_rise = costs.prices_at(at.values)[1] - at.prices <= TOLERANCE
    way = basis.levels(Levels(is_tied * np.where(can_rise, 1.0, -1.0), np.zeros_like(at.prices)))
    moving = is_basic | is_tied
    step = min(steps_along(costs, on_corners(costs, at, moving), moving, way).min() / 2, 1.0)
    return Levels(at.values + step * way.values, at.prices) if step > LEAST_STEP else None
