"""From a basis that is mostly right to an optimum, for a large dense core: shrink and verify.

A pivot passes over the whole core, though few variables are in doubt. So the basis is factored
once, and only the block of its tableau that belongs to the doubtful variables is formed. That
block is a small linear program. Its answer is priced in full, and what it violates joins the block.
Members that are near one another share the basis, its factors and the block.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, select
from .._formulas.fused import fused
from .._model.staircases import Levels, Staircases
from .basis import FactoredBasis
from .block import BlockAnswers, solve_block
from .engine import Ending

TOLERANCE = 1e-10  # for values and prices, in units near one
PIVOTS_PER_VARIABLE = 4  # of the block; with more, the basis was not mostly right
MOST_ROUNDS = 12
LEAST_ADDED = 10  # to each side of the block in a round
ADDED_PER_VIOLATION = 3  # what nearly violates its staircase will probably do so next


@dataclass(frozen=True, eq=False)
class Vertices:
    """With a row for each member. An ending of PAUSED means that too much was in doubt."""

    levels: Levels
    rays: Levels  # of the prices if the ending is INFEASIBLE, and of the values if UNBOUNDED
    is_basic: Array
    endings: Array
    pivots: Array


def basis_of_scores(scores: Array, m: int) -> Array:
    """A mask of each member's m highest."""
    is_basic = np.zeros(scores.shape, bool)
    np.put_along_axis(is_basic, np.argpartition(-scores, m - 1, axis=1)[:, :m], True, axis=1)
    return is_basic


@fused
def margins(costs: Staircases, at: Levels, is_basic: Array) -> Array:
    """How far each basic value, or nonbasic price, is from leaving its staircase."""
    low, high, level = _room(costs, at, is_basic)
    return np.minimum(level - low, high - level)


def _room(costs: Staircases, at: Levels, is_basic: Array) -> tuple[Array, Array, Array]:
    of_values, of_prices = costs.values_at(at.prices), costs.prices_at(at.values)
    low, high = (np.where(is_basic, *ends) for ends in zip(of_values, of_prices, strict=True))
    return low, high, np.where(is_basic, at.values, at.prices)


@fused
def on_corners(costs: Staircases, at: Levels, is_basic: Array) -> Levels:
    """With each nonbasic value at its nearest break, and each basic price at its nearest slope."""
    values = np.where(is_basic, at.values, costs.nearest_break(at.values))
    return Levels(values, np.where(is_basic, costs.nearest_slope(at.prices), at.prices))


class Finish:
    """`scores` say how sure the guess was of each variable, and `side` how many are in doubt.

    It keeps its block from call to call, and gives up when that has over `most_entries`.
    """

    def __init__(self, basis: FactoredBasis, scores: Array, side: int, most_entries: float) -> None:
        self.basis, self._most_entries = basis, most_entries
        self._sides = basis.is_basic, ~basis.is_basic
        self._chosen = np.zeros(len(scores), bool)
        for mask, sign in zip(self._sides, (1, -1), strict=True):
            self._add(np.where(scores == -np.inf, np.inf, sign * scores), mask, side)

    def run(self, costs: Staircases, rough: Levels) -> Vertices:
        """`rough` is near the optimum, and tells at which break or on which piece to start."""
        count, basis = len(costs), self.basis
        is_basic = np.tile(basis.is_basic, (count, 1))
        rough = on_corners(costs, rough, is_basic)
        first = basis.levels(rough)
        found = Vertices(
            Levels(first.values.copy(), first.prices.copy()),
            Levels(np.zeros(is_basic.shape), np.zeros(is_basic.shape)),
            is_basic,
            np.full(count, Ending.PAUSED, np.int8),
            np.zeros(count, int),
        )
        is_optimal = margins(costs, first, is_basic).min(axis=1) >= -TOLERANCE
        found.endings[is_optimal], members = Ending.OPTIMAL, np.flatnonzero(~is_optimal)
        for _ in range(MOST_ROUNDS):
            basic, nonbasic = (np.flatnonzero(self._chosen & side) for side in self._sides)
            if len(members) == 0 or not 0 < len(basic) * len(nonbasic) <= self._most_entries:
                break
            own = select(costs, members)
            answers = self._solve(basic, nonbasic, own, select(first, members), found, members)
            members = self._verify(own, select(rough, members), answers, found, members)
        return found

    def _solve(
        self,
        basic: Array,
        nonbasic: Array,
        costs: Staircases,
        first: Levels,
        found: Vertices,
        members: Array,
    ) -> BlockAnswers:
        """Move these members to their optima of the block. The answers cover all variables."""
        own = np.append(nonbasic, basic)
        at, is_basic = select(found.levels, members), found.is_basic[members]
        origin = first.values[:, own], first.prices[:, own]
        answers = solve_block(
            self.basis.block(basic, nonbasic),
            costs.of(own).moved(*origin),
            Levels(at.values[:, own] - origin[0], at.prices[:, own] - origin[1]),
            is_basic[:, own],
            PIVOTS_PER_VARIABLE * len(own),
        )
        is_basic[:, own] = answers.is_basic
        change = self.basis.response(basic, nonbasic, answers.levels)
        at = Levels(first.values + change.values, first.prices + change.prices)
        at = on_corners(costs, at, is_basic)
        found.levels.values[members], found.levels.prices[members] = at.values, at.prices
        found.is_basic[members] = is_basic
        found.pivots[members] += answers.pivots
        rays = Levels(np.zeros_like(at.values), np.zeros_like(at.values))
        if (answers.endings != Ending.OPTIMAL).any():
            rays = self.basis.response(basic, nonbasic, answers.rays)
            found.rays.values[members], found.rays.prices[members] = rays.values, rays.prices
        return answers._replace(levels=at, is_basic=is_basic, rays=rays)

    def _verify(
        self,
        costs: Staircases,
        rough: Levels,
        answers: BlockAnswers,
        found: Vertices,
        members: Array,
    ) -> Array:
        """Close the members whose answer or ray holds. Returns the rest, and grows their block.

        The variables that join are the first to leave their staircases on the way from the rough
        point to the block's answer, or along its ray.
        """
        at, endings = answers.levels, answers.endings
        has_ray = (endings == Ending.INFEASIBLE) | (endings == Ending.UNBOUNDED)
        is_violated = (margins(costs, at, answers.is_basic) < -TOLERANCE) & ~self._chosen
        is_optimal = (endings == Ending.OPTIMAL) & ~is_violated.any(axis=1)
        found.endings[members[is_optimal]] = Ending.OPTIMAL
        going = has_ray | ((endings == Ending.OPTIMAL) & ~is_optimal)
        if not going.any():
            return members[going]
        way = Levels(
            np.where(has_ray[:, None], answers.rays.values, at.values - rough.values),
            np.where(has_ray[:, None], answers.rays.prices, at.prices - rough.prices),
        )
        steps = steps_along(costs, rough, self.basis.is_basic, way)
        is_certain = has_ray & np.isinf(steps[:, ~self._chosen]).all(axis=1)
        found.endings[members[is_certain]], going = endings[is_certain], going & ~is_certain
        steps = steps[going].min(axis=0, initial=np.inf)
        violated = is_violated[going].any(axis=0)
        # Beyond twice the block's size, the answer is too wrong for its violations to say much.
        most = max(int(self._chosen.sum()) // 2, self.basis.order // 2)
        for side in self._sides:
            wanted = min(ADDED_PER_VIOLATION * int((violated & side).sum()), most) + LEAST_ADDED
            added = self._add(np.where(violated, np.minimum(steps, 1.0), np.inf), side, wanted)
            self._add(steps, side, wanted - added)
        return members[going]

    def _add(self, keys: Array, side: Array, count: int) -> int:
        """Choose at most so many more variables of a side, by least key. Returns how many."""
        others = np.flatnonzero(side & ~self._chosen & (keys < np.inf))
        if len(others) > count:
            others = others[np.argpartition(keys[others], count)[:count]]
        self._chosen[others] = True
        return len(others)


@fused
def steps_along(costs: Staircases, at: Levels, is_basic: Array, ray: Levels) -> Array:
    """How far the levels can go along a ray before each variable leaves its staircase."""
    low, high, level = _room(costs, at, is_basic)
    rates = np.where(is_basic, ray.values, ray.prices)
    room = np.where(rates > 0, high - level, level - low)
    return np.where(abs(rates) > TOLERANCE, room / abs(rates), np.inf)
