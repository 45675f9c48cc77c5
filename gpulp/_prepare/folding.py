"""From a model with one matrix to its folded problem, and back. All vectors are on the host."""

import numpy as np

from .._arrays import Array, select, to_host
from .._model.model import Model
from .._model.staircases import Folded, Levels, Staircases
from .structure import structure_of
from .units import model_units

TIE = 1e-10  # of two slopes, in units near one
# A step along a ray after which every bounded term is less than the root of the others.
FAR = 2.0**400


class Folder:
    """Times its factor, each variable of `v = (x, A x)` is a term of one folded variable, its home.

    The terms of a home take their turns in order of their slopes, and each is a piece of its cost.
    """

    def __init__(self, model: Model) -> None:
        self._model, structure, (m, n) = model, structure_of(model.A), model.A.shape
        units, width = model_units(model), len(structure.core_columns)
        self._objective_unit, self._row_units = to_host(units.objective), to_host(units.activity)
        signs = np.where(structure.homes < width, 1.0, -1.0)  # a singleton changes sides
        of_columns = signs * to_host(structure.multiples / units.x)
        self._factors = np.hstack([of_columns, 1 / self._row_units])
        self._homes, self._count = np.append(structure.homes, width + np.arange(m)), width + m
        c, lower, upper, row_lower, row_upper = map(to_host, model.vectors)
        self._c = np.hstack([c, np.zeros_like(row_lower)])
        self._lower, self._upper = np.hstack([lower, row_lower]), np.hstack([upper, row_upper])
        self._is_term = (self._lower < self._upper).any(axis=0) & (self._factors[0] != 0)
        self.pieces = int(np.bincount(self._homes[self._is_term], minlength=1).max(initial=1))
        self._n = n

    def fold(self) -> Folded:
        """A cost that falls without end within one home leaves NaN in its breaks."""
        self._terms = _terms_by_home(self._homes, self._is_term, self.pieces, self._count)[None]
        slopes = self._c / (self._factors * self._objective_unit)
        slopes = self._by_term(np.where(self._lower < self._upper, slopes, np.inf), np.inf)
        ends = self._factors * self._lower, self._factors * self._upper
        low, high = np.minimum(*ends), np.maximum(*ends)
        if self.pieces > 1:  # of equal slopes, one that can fall without end goes first
            order = np.lexsort((self._by_term(low, 0.0), slopes), axis=1)
            slopes = np.take_along_axis(slopes, order, axis=1)
            self._terms = np.take_along_axis(self._terms, order, axis=1)
        # Whether two terms of one home have the same slope, so that they can trade at no cost.
        self.has_ties = bool((np.diff(slopes, axis=1) <= TIE * (1 + abs(slopes[:, :-1]))).any())
        breaks = _breaks(self._by_term(low, 0.0), self._by_term(high, 0.0))
        fixed = np.flatnonzero(~self._is_term & (self._factors[0] != 0) & low.any(axis=0))
        breaks += self._summed(low[:, fixed], self._homes[fixed])[:, None]
        # A piece that begins and ends at the same infinity is never reached.
        slopes = np.where(breaks[:, 1:] == -np.inf, -np.inf, slopes)
        slopes = np.where(breaks[:, :-1] == np.inf, np.inf, slopes)
        self._costs = Staircases(breaks, slopes)
        return Folded(structure_of(self._model.A).dense_core(self._model.A), self._costs)

    def rays_within_homes(self) -> Array:
        """For each member, a direction of x that trades parallel terms at a gain; or zeros."""
        ends = self._factors * self._lower, self._factors * self._upper
        slopes = self._c / self._factors
        of_rising = self._by_term(np.where(np.maximum(*ends) == np.inf, slopes, np.inf), np.inf)
        of_falling = self._by_term(np.where(np.minimum(*ends) == -np.inf, slopes, -np.inf), -np.inf)
        cheapest, dearest = (
            of_rising.min(axis=1, keepdims=True),
            of_falling.max(axis=1, keepdims=True),
        )
        rays = np.zeros_like(self._c)
        for sign, is_best in ((1, of_rising == cheapest), (-1, of_falling == dearest)):
            is_first = is_best & (is_best.cumsum(axis=1) == 1) & (cheapest < dearest)
            rays += np.where(self._by_variable(is_first, self._terms), sign / self._factors, 0.0)
        return rays[:, : self._n]

    def levels_of(self, x: Array, y: Array, reduced_costs: Array) -> Levels:
        """The point may belong to a problem with other costs and bounds, and its duals may be NaN.

        Its values keep their place between the breaks, and its prices their distance to the slopes.
        """
        activity = to_host(self._model.A.dot(x))
        v = np.clip(np.hstack([to_host(x), activity]), self._lower, self._upper)
        duals = np.nan_to_num(np.hstack([to_host(reduced_costs), to_host(y)]))
        prices = (self._c - duals) / (self._factors * self._objective_unit)
        of_core = self._by_term(prices, 0.0)[:, 0, : self._count - y.shape[1]]
        values = self._summed(self._factors * v, self._homes)
        return Levels(values, np.hstack([of_core, prices[:, self._n :]]))

    def at_bounds(self, members: Array, v: Array) -> tuple[Array, Array]:
        """Masks of the entries of v that are at their lower bounds, and at their upper ones."""
        return v == select(self._lower, members), v == select(self._upper, members)

    def homes_of(self, variables: Array) -> Array:
        """A mask of the folded variables, from one of v."""
        return np.bincount(self._homes[variables], minlength=self._count) > 0

    def unfold(self, members: Array, levels: Levels, central: bool = False) -> tuple[Array, Array]:
        """v and y of these members. With `central`, a variable that nothing moves stays inside."""
        costs, arrays = select(self._costs, members), (self._factors, self._lower, self._upper)
        factors, lower, upper, c, terms = (
            select(each, members) for each in (*arrays, self._c, self._terms)
        )
        values = levels.values[:, None]
        is_passed, is_ahead = values >= costs.breaks[:, 1:], values <= costs.breaks[:, :-1]
        is_up = np.where(self._is_term, self._by_variable(is_passed, terms) == (factors > 0), c < 0)
        is_moving = self._by_variable(~(is_passed | is_ahead), terms)
        v = np.where(is_moving, 0.0, np.where(is_up, upper, lower))
        inset = np.minimum((upper - lower) / 2, 1.0) if central else 0.0
        v = np.where((factors == 0) & (c == 0), np.clip(0.0, lower + inset, upper - inset), v)
        left = levels.values - self._summed(factors * v, self._homes)
        v = np.where(is_moving, left[:, self._homes] / factors, v)
        unit = select(self._objective_unit / self._row_units, members)
        return v, -levels.prices[:, -unit.shape[1] :] * unit

    def unfold_rays(self, members: Array, rays: Levels) -> tuple[Array, Array]:
        """As `unfold`, for directions. Far enough along one, only the endless pieces count."""
        v, y = self.unfold(members, Levels(FAR * rays.values, rays.prices))
        return np.where(abs(v) > np.sqrt(FAR), v / FAR, 0.0), y

    def are_basic(self, members: Array, levels: Levels, is_basic: Array) -> Array:
        """A mask of v: in each basic home, the first term that holds its value at its price."""
        costs = select(self._costs, members)
        holds = (costs.slopes == levels.prices[:, None]) & is_basic[:, None]
        holds &= costs.breaks[:, 1:] >= np.minimum(levels.values, costs.breaks[:, -1])[:, None]
        return self._by_variable(holds & (holds.cumsum(axis=1) == 1), select(self._terms, members))

    def _by_term(self, values: Array, missing: float) -> Array:
        """(B, n + m) gives (B, P, k + m)."""
        padded = np.hstack([values, np.full((len(values), 1), missing)])
        if len(self._terms) == 1:
            return padded.take(self._terms[0], axis=1)
        return np.take_along_axis(padded[:, None], self._terms, axis=2)

    def _by_variable(self, mask: Array, terms: Array) -> Array:
        """The other way, for a mask."""
        spread = np.zeros((len(mask), len(self._homes) + 1), bool)
        np.put_along_axis(
            spread, terms.reshape(len(terms), -1), mask.reshape(len(mask), -1), axis=1
        )
        return spread[:, :-1]

    def _summed(self, values: Array, homes: Array) -> Array:
        places = homes + self._count * np.arange(len(values))[:, None]
        sums = np.bincount(places.ravel(), values.ravel(), len(values) * self._count)
        return sums.reshape(len(values), -1)


def _terms_by_home(homes: Array, is_term: Array, pieces: int, count: int) -> Array:
    """(P, count): the variables of each home, and then -1."""
    variables = np.flatnonzero(is_term)
    variables = variables[np.argsort(homes[variables], kind="stable")]
    sorted_homes, terms = homes[variables], np.full((pieces, count), -1)
    sizes = np.bincount(sorted_homes, minlength=count)
    firsts = np.cumsum(sizes) - sizes
    terms[np.arange(len(variables)) - firsts[sorted_homes], sorted_homes] = variables
    return terms


def _breaks(low: Array, high: Array) -> Array:
    """At break e, the terms before e are at their highest, and the others at their lowest."""
    pieces = low.shape[1]
    sums = (high[:, :e].sum(axis=1) + low[:, e:].sum(axis=1) for e in range(pieces + 1))
    return np.stack(list(sums), axis=1)
