"""Peaceman-Rachford splitting with Halpern's anchor and restarts, on a folded problem.

An optimum is a pair of values u and prices g that lies on the variables' staircases, with u in the
subspace `r = C t` and g orthogonal to it. The state is `z = u + σ g`. At the k-th step since a
restart from z₀:

    u = proximal(z)        v = 2 u - z        t = 2 P v - v        z = (k t + z₀) / (k + 1)

P projects onto the subspace. It needs one inverse of the order of C's shorter side, whatever σ is,
so a step is one pass over C.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._arrays import Array, namespace, select, to_host
from .._backends.splitting import Half, Lines
from .._data.interruption import checkpoint
from .._formulas.fused import fused
from .._formulas.vectors import converted, inner
from .._matrices.dense import DenseMatrix
from .._model.staircases import Folded, Guess, Levels, Staircases

# In the metric of P, a free variable moves this many times as easily as another of the same norm,
# and a fixed one as many times less. They are known to be basic, or nonbasic.
KNOWN_WEIGHT = 1e3
# The steps between two restarts are the first number, and this share of all the steps so far.
LEAST_STEPS, GROWTH = 10, 0.15
MOST_STEPS = 2000
SMALL_VALUES = 0.03  # in units
MOST_SIGMA = 1e6  # either way; beyond it, z loses the digits of the values or of the prices
ENTRIES_BETWEEN_CHECKPOINTS = 2**28


@dataclass(frozen=True)
class Splitting:
    """A first-order method for dense problems, which factors one matrix once.

    An iteration is all the steps between two restarts. Pivots on the few variables that it leaves
    in doubt finish the solve.
    """

    name: ClassVar[str] = "splitting"


@dataclass(frozen=True, eq=False)
class Scaled:
    """The members in the units of the metric, on the backend. `sigma` (B, 1) is on the host."""

    costs: Staircases
    u: Array
    g: Array
    sigma: Array

    def with_sigma(self) -> tuple[Array, Staircases, Array]:
        """σ on the backend, the costs times σ, and z."""
        sigma = namespace(self.u).asarray(self.sigma.astype(self.u.dtype))
        slopes, z = self._times(sigma)
        return sigma, Staircases(self.costs.breaks, slopes), z

    @fused
    def _times(self, sigma: Array) -> tuple[Array, Array]:
        return sigma[:, None] * self.costs.slopes, self.u + sigma * self.g

    @fused
    def restarted(self, costs: Staircases, sigma: Array, z: Array) -> tuple[Array, Array, Array]:
        """The u and g of z, and beside one another the squared norms of their changes."""
        u = costs.proximal(z)
        g = (z - u) / sigma
        changes = inner(u - self.u, u - self.u), inner(g - self.g, g - self.g)
        return u, g, np.concatenate(changes, axis=1)


@fused
def _joined(longer: Array, shorter: Array) -> Array:
    return np.concatenate([longer, shorter], axis=1)


class Splitter:
    """The iteration, for all members at once. It runs on the core's backend, in one type.

    It may keep only some variables of the core's longer side. The others stay as the last splitter
    left them: a row at its price, or a column at its value. Raises Singular.
    """

    def __init__(
        self,
        problem: Folded,
        dtype: type,
        last: "Splitter | None" = None,
        kept: Array | None = None,
    ) -> None:
        core, backend, (m, k) = problem.core, problem.core.backend, problem.core.shape
        columns, rows, zeros = np.arange(k), k + np.arange(m), np.zeros((len(problem.costs), k + m))
        self.longer: Array = columns if core.flipped else rows
        shorter = rows if core.flipped else columns
        kept = np.arange(len(self.longer)) if kept is None else kept
        self._backend, self._is_wide, self.shape = backend, core.flipped, (len(kept), len(shorter))
        self._variables = own = np.append(self.longer[kept], shorter)
        self._start = last.guess().levels if last else Levels(zeros, zeros)
        self._origin = _origin(core, self._start, np.delete(self.longer, kept), shorter)
        self._scales = scales = _scales(problem, len(kept))[own]
        self._size: float = last._size if last else _size(problem.costs)

        of_longer, of_shorter = np.split(scales if core.flipped else 1 / scales, [len(kept)])
        lines = Lines(kept, of_longer, of_shorter, sign=-1 if core.flipped else 1)
        self._reflection = backend.reflection(core.stored[0], lines, dtype, len(problem.costs))

        costs = problem.costs.moved(self._origin.values, self._origin.prices).of(own)
        u, g = self._start.values - self._origin.values, self._start.prices - self._origin.prices
        scaled = (
            costs.breaks / (self._size * scales),
            costs.slopes * scales,
            u[:, own] / (self._size * scales),
            g[:, own] * scales,
        )
        breaks, slopes, u, g = (backend.adopt(each.astype(dtype)) for each in scaled)
        sigma = last.sigma if last else np.ones((len(u), 1))
        self._state = Scaled(Staircases(breaks, slopes), u, g, sigma)
        self.steps: int = last.steps if last else 0

    @property
    def sigma(self) -> Array:
        """(B, 1). It runs off to zero if the prices do, and to infinity if the values do."""
        return self._state.sigma

    @property
    def next_steps(self) -> int:
        return min(int(LEAST_STEPS + GROWTH * self.steps), MOST_STEPS)

    def run(self) -> None:
        """Take the steps up to the next restart, and there bring σ nearer to `|Δu| / |Δg|`."""
        before, steps = self._state, self.next_steps
        sigma, costs, z = before.with_sigma()
        longer, shorter = (
            Half(
                *(
                    converted(each[..., part], z.dtype)
                    for each in (costs.breaks, costs.slopes, z, z)
                )
            )
            for part in (slice(self.shape[0]), slice(self.shape[0], None))
        )
        at_once = max(ENTRIES_BETWEEN_CHECKPOINTS // (self._reflection.M.size * len(z)), 1)
        for first in range(1, steps, at_once):
            checkpoint()
            some = range(first, min(first + at_once, steps))
            self._backend.split(self._reflection, longer, shorter, some)
        longer, shorter = (half._replace(anchor=half.z) for half in (longer, shorter))
        self._backend.split(self._reflection, longer, shorter, range(1, 2))  # to (z + t) / 2

        u, g, changes = before.restarted(costs, sigma, _joined(longer.z, shorter.z))
        moved, repriced = to_host(changes).T[:, :, None]
        balanced = np.sqrt(before.sigma * np.sqrt(moved / repriced))
        balanced = np.where(np.isfinite(balanced) & (balanced > 0), balanced, before.sigma)
        sigma = np.clip(balanced, 1 / MOST_SIGMA, MOST_SIGMA)
        self._state, self.steps = Scaled(before.costs, u, g, sigma), self.steps + steps

    def guess(self) -> Guess:
        state, origin, own = self._state, self._origin, self._variables
        values, prices = self._start.values.copy(), self._start.prices.copy()
        values[:, own] = to_host(state.u) * (self._size * self._scales) + origin.values[:, own]
        prices[:, own] = to_host(state.g) / self._scales + origin.prices[:, own]
        _, costs, z = state.with_sigma()
        scores = np.full(values.shape, -np.inf if self._is_wide else np.inf)
        scores[:, own] = to_host(costs.depths(z))
        return Guess(Levels(values, prices), scores)

    def keep(self, members: Array) -> None:
        """Drop the other members."""
        self._state = select(self._state, members)
        self._start, self._origin = select(self._start, members), select(self._origin, members)


def _origin(core: DenseMatrix, start: Levels, left_out: Array, shorter: Array) -> Levels:
    """What the variables that are left out add to the shorter side's values, or to its prices."""
    origin = Levels(np.zeros_like(start.values), np.zeros_like(start.values))
    if len(left_out):
        k, held = core.shape[1], np.zeros_like(start.values)
        held[:, left_out] = (start.values if core.flipped else start.prices)[:, left_out]
        if core.flipped:
            origin.values[:, shorter] = to_host(core.dot(core.backend.adopt(held[:, :k])))
        else:
            origin.prices[:, shorter] = -to_host(core.T.dot(core.backend.adopt(held[:, k:])))
    return origin


def _size(costs: Staircases) -> float:
    """One, unless the values that the bounds force are so small that the units must come from wide
    bounds, which are probably not reached."""
    forced = abs(np.clip(0.0, costs.breaks[:, 0], costs.breaks[:, -1]))
    largest = float(np.nan_to_num(forced).max())
    return largest if 0 < largest < SMALL_VALUES else 1.0


def _scales(problem: Folded, kept: int) -> Array:
    """Units in which each column of `[C, -I]` has a norm of one, but for `KNOWN_WEIGHT`.

    The core is equilibrated: its rows have a norm of one, and all its columns have one norm.
    """
    (m, k), breaks = problem.core.shape, problem.costs.breaks
    is_free = np.isinf(breaks).all(axis=(0, 1))
    is_fixed = (breaks[:, 0] == breaks[:, -1]).all(axis=0)
    weights = np.where(is_free, KNOWN_WEIGHT, np.where(is_fixed, 1 / KNOWN_WEIGHT, 1.0))
    weights[:k] *= k / (m if problem.core.flipped else kept)
    return np.sqrt(weights)
