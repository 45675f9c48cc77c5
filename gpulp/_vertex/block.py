"""Pivots on a dense block of a tableau, whose variables have piecewise linear costs."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._data.interruption import checkpoint
from .._model.staircases import Levels, Staircases
from .compiled import WORK_BETWEEN_PAUSES, Answers, native_engine
from .engine import Ending, Label


class BlockAnswers(NamedTuple):
    """With a row for each member. The variables are the block's columns, and then its rows."""

    levels: Levels  # only the columns' values and the rows' prices are set
    is_basic: Array
    rays: Levels  # likewise, for a member that has no optimum
    endings: Array
    pivots: Array


def solve_block(
    block: Array, costs: Staircases, start: Levels, is_basic: Array, most_pivots: int
) -> BlockAnswers:
    """Each member starts from its own basis, whose levels `start` holds.

    The engine gets a variable for each piece, which is zero at the piece's point nearest to zero.
    A fixed one for each home makes up the rest. Those of the rows come last, as activities do.
    """
    (m, k), (members, pieces, count) = block.shape, costs.slopes.shape
    begin, end, is_needed = costs.breaks[:, :-1], costs.breaks[:, 1:], np.isfinite(costs.slopes)
    nearest = np.clip(0.0, begin, end)
    rest = np.clip(0.0, costs.breaks[:, 0], costs.breaks[:, -1])

    def by_variable(of_pieces: Array, of_fixed: Array) -> Array:
        return np.hstack([of_pieces.reshape(members, -1), of_fixed[:, :k]])

    c = by_variable(np.where(is_needed, costs.slopes, 0.0), np.zeros_like(rest))
    lower = by_variable(np.where(is_needed, begin - nearest, 0.0), rest)
    upper = by_variable(np.where(is_needed, end - nearest, 0.0), rest)
    labels = _labels(costs, start, is_basic).reshape(members, -1)
    starts = np.hstack([labels, np.full((members, count), Label.LOWER, np.int8)])

    homes = np.tile(np.arange(count, dtype=np.int32), pieces + 1)
    engine = native_engine((block, np.ascontiguousarray(block.T)), homes, np.ones(len(homes)), 1.0)
    answers, sides = Answers.blank(members, (m, c.shape[1])), np.ascontiguousarray(rest[:, k:])
    order, limits = np.arange(members), (most_pivots, np.inf, WORK_BETWEEN_PAUSES)
    while len(order):
        checkpoint()
        given = None, c, lower, upper, sides, sides, starts
        order = order[engine.follow(*given, *vars(answers).values(), order, False, *limits) :]

    def summed(by_piece: Array) -> Array:
        return by_piece[:, : pieces * count].reshape(members, pieces, count).sum(axis=1)

    def prices(y: Array) -> Array:
        return np.hstack([np.zeros((members, k)), -y])

    is_unbounded, is_infeasible = (
        (answers.endings == ending)[:, None] for ending in (Ending.UNBOUNDED, Ending.INFEASIBLE)
    )
    rays = Levels(
        np.where(is_unbounded, summed(answers.rays), 0.0),
        np.where(is_infeasible, prices(answers.rays[:, -m:]), 0.0),
    )
    levels = Levels(rest + summed(answers.x), prices(answers.y))
    is_basic = summed(answers.labels == Label.BASIC) > 0
    return BlockAnswers(levels, is_basic, rays, answers.endings, answers.pivots)


def _labels(costs: Staircases, at: Levels, is_basic: Array) -> Array:
    """(B, P, N). A basic variable is on the piece of its price, and another at a break."""
    values, prices, is_basic = at.values[:, None], at.prices[:, None], is_basic[:, None]
    is_passed = np.where(is_basic, costs.slopes < prices, costs.breaks[:, 1:] <= values)
    is_ahead = np.where(is_basic, costs.slopes > prices, costs.breaks[:, :-1] >= values)
    between = np.where(is_basic, Label.BASIC, Label.ZERO)
    return np.select([is_passed, is_ahead], [Label.UPPER, Label.LOWER], between).astype(np.int8)
