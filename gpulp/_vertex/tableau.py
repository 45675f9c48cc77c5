"""One scaled problem with a basis: `min c·v` over `A x - w = 0` and bounds on `v = (x, w)`."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array, is_sparse
from .._data import memory
from .._data.errors import Singular
from .._model.model import Model
from .._prepare.units import Units, power_of_two
from .engine import Label, Vertex, held_by
from .factor import MOST_UPDATES, BasisFactor
from .guesses import resting_labels
from .noise import Denoiser

TOLERANCE = 1e-9  # at first, for bounds and for the signs of reduced costs, in units near one
# The tolerances are never below this share of the largest value, or dual, whose rounding it covers.
NOISE_SHARE = 1e-13
SPARSE_BELOW = 0.1  # the share of nonzeros under which a sparse LU is the faster
LEAST_PIVOT = 1e-9  # smaller entries of a tableau row or column are passed over, unless `careful`


class Tableau:
    """`v` and `d` hold every value and reduced cost. The model is one member, on the host."""

    def __init__(self, model: Model, units: Units) -> None:
        m, n = model.A.shape
        self.m, self.n = m, n
        self.unit = power_of_two(units.of_variables()[0])
        self.objective_unit = float(power_of_two(units.objective[0, 0]))
        self.A = _scaled(model.A.on_host(), 1 / self.unit[n:], self.unit[:n])
        self._transposed = self.A.T
        self._least_tolerances = np.full(2, TOLERANCE)
        self._largest_value = self._largest_dual = 0.0  # since the last refresh
        # Whether small entries of rows and columns are told from rounding noise, and pivoted on.
        self.careful = False
        self.pivots = 0
        self.v, self.d = np.zeros((2, n + m))
        self.set_basis(n + np.arange(m))

    def pose(self, c: Array, lower: Array, upper: Array) -> None:
        """Take the costs and bounds of v, in the model's units."""
        self.c = c * self.unit / self.objective_unit
        self.lower, self.upper = lower / self.unit, upper / self.unit
        self.v = self.resting_places(self.v)

    @property
    def primal_tolerance(self) -> float:
        return max(self._least_tolerances[0], NOISE_SHARE * self._largest_value)

    @property
    def dual_tolerance(self) -> float:
        return max(self._least_tolerances[1], NOISE_SHARE * self._largest_dual)

    def resting_places(self, v: Array) -> Array:
        return held_by(resting_labels(v, self.lower, self.upper, 1.0), self.lower, self.upper)

    def set_basis(self, basic: Array) -> None:
        """Raises Singular, and then changes nothing."""
        self.factor, self.basic = BasisFactor(self.A, basic, self.careful), basic
        self.nonbasic = np.ones(self.n + self.m, bool)
        self.nonbasic[basic] = False

    def refresh(self, costs: Array | None = None) -> None:
        """Compute the basic values and the reduced costs anew."""
        if self.factor.updates:
            self.set_basis(self.basic)
        self.refresh_values()
        y, self.d = self._duals(self.c if costs is None else costs)
        self.d[self.basic], self._largest_dual = 0, np.abs(y).max()

    def refresh_values(self) -> None:
        self.v[self.basic] = 0
        for _ in range(2):  # the second is a refinement
            self.v[self.basic] -= self.factor.solve(self.A @ self.v[: self.n] - self.v[self.n :])
        self._largest_value = np.abs(self.v).max()

    def _duals(self, costs: Array) -> tuple[Array, Array]:
        y, d = np.zeros(self.m), costs
        for _ in range(2):
            y = y + self.factor.solve_transposed(d[self.basic])
            d = costs - self.times(y)
        return y, d

    def times(self, y: Array) -> Array:
        """`[A, -I]ᵀ y`."""
        return np.concatenate([self._transposed @ y, -y])

    @cached_property
    def _sizes(self) -> Any:
        return abs(self.A)

    def denoiser(self) -> Denoiser:
        return Denoiser(self.A, self._sizes, self.factor, self.basic)

    def column(self, j: int) -> Array:
        """How fast the basic values fall as variable j rises."""
        a = np.zeros(self.m)
        if j >= self.n:
            a[j - self.n] = -1
        elif is_sparse(self.A):
            span = slice(self.A.indptr[j], self.A.indptr[j + 1])
            a[self.A.indices[span]] = self.A.data[span]
        else:
            a[:] = self.A[:, j]
        return self.denoiser().columns(a) if self.careful else self.factor.solve(a)

    def row(self, position: int) -> Array:
        """How fast the basic value at `position` falls as each variable rises."""
        unit = np.zeros(self.m)
        unit[position] = 1
        if self.careful:
            return self.denoiser().rows(unit)
        return self.times(self.factor.solve_transposed(unit))

    def pivot(self, position: int, entering: int, column: Array) -> None:
        self.nonbasic[self.basic[position]], self.nonbasic[entering] = True, False
        self.basic[position] = entering
        self.pivots += 1
        if self.factor.updates < MOST_UPDATES:
            self.factor.update(position, column)
        else:
            self.set_basis(self.basic)

    def move(self, j: int, step: float, column: Array) -> None:
        """A primal step: variable j rises by `step`."""
        change = step * column
        self.v[j] += step
        self.v[self.basic] -= change
        self._largest_value = max(self._largest_value, abs(step), np.abs(change).max())

    def reprice(self, step: float, row: Array) -> None:
        """A dual step: the reduced costs fall by `step` times a row."""
        change = step * row
        self.d -= change
        self._largest_dual = max(self._largest_dual, np.abs(change[self.n :]).max())

    def primal_block(self, falls: Array, by_index: bool = False) -> tuple[int, float]:
        """The position whose variable first meets a bound as they fall so, and the step."""
        values, basic = self.v[self.basic], self.basic
        room = np.where(falls > 0, values - self.lower[basic], self.upper[basic] - values)
        order = basic if by_index else None
        return self._ratio_test(room, np.abs(falls), self.primal_tolerance, order)

    def dual_block(self, falls: Array, by_index: bool = False) -> tuple[int, float]:
        """The variable whose reduced cost first changes sign as they fall so, and the step."""
        blocks = self.nonbasic & np.where(falls > 0, self.v < self.upper, self.v > self.lower)
        order = np.arange(len(falls)) if by_index else None
        room = self.d * np.sign(falls)
        return self._ratio_test(room, np.abs(falls) * blocks, self.dual_tolerance, order)

    def _ratio_test(
        self, room: Array, speed: Array, tolerance: float, order: Array | None
    ) -> tuple[int, float]:
        """Harris's: of all that block within the tolerance, the largest pivot, or Bland's first."""
        moving = np.flatnonzero((speed > (0 if self.careful else LEAST_PIVOT)) & (room < np.inf))
        if len(moving) == 0:
            return -1, np.inf
        room, speed = np.maximum(room[moving], 0), speed[moving]
        tied = room / speed <= ((room + tolerance / 2) / speed).min()
        best = (
            (speed * tied).argmax()
            if order is None
            else np.where(tied, order[moving], np.inf).argmin()
        )
        return int(moving[best]), float(room[best] / speed[best])

    def wrong_costs(self) -> Array:
        """How much each nonbasic variable would gain by moving."""
        free_to = np.where(self.d > 0, self.v > self.lower, self.v < self.upper)
        return np.abs(self.d) * (free_to & self.nonbasic)

    def violations(self) -> Array:
        """By position: positive above the upper bound, negative below the lower."""
        values = self.v[self.basic]
        return values - np.clip(values, self.lower[self.basic], self.upper[self.basic])

    def is_beyond_rounding(self) -> bool:
        """Whether the tolerances let pass a violation, or a wrong cost, that is more than noise."""
        return bool(
            np.abs(self.violations()).max() > NOISE_SHARE * self._largest_value
            or self.wrong_costs().max() > NOISE_SHARE * self._largest_dual
        )

    def is_optimal(self) -> bool:
        return bool(
            np.abs(self.violations()).max() <= self.primal_tolerance
            and self.wrong_costs().max() <= self.dual_tolerance
        )

    def tighten(self, share: float) -> None:
        tolerances = np.array([self.primal_tolerance, self.dual_tolerance])
        self._least_tolerances = np.minimum(self._least_tolerances, share * tolerances)

    def vertex(self) -> Vertex:
        """In the model's units."""
        fixed = self.lower == self.upper
        kinds = [
            ~self.nonbasic,
            np.where(fixed, self.d < 0, self.v == self.upper),
            self.v == self.lower,
        ]
        labels = np.select(kinds, [Label.BASIC, Label.UPPER, Label.LOWER], Label.ZERO)
        y = self._duals(self.c)[0] * self.objective_unit / self.unit[self.n :]
        return Vertex((self.v * self.unit)[: self.n], y, labels.astype(np.int8))

    def load(self, labels: Array | None) -> None:
        """A basis, or else that of the row activities. Raises Singular."""
        self.v = self.resting_places(np.zeros(self.n + self.m))
        basic = self.n + np.arange(self.m)
        if labels is not None:
            basic, held = (
                np.flatnonzero(labels == Label.BASIC),
                held_by(labels, self.lower, self.upper),
            )
            self.v = np.where(np.isfinite(held) & (labels != Label.ZERO), held, self.v)
        if len(basic) != self.m:
            raise Singular
        self.set_basis(basic)
        self.refresh()


def _scaled(A: Any, rows: Array, columns: Array) -> Any:
    """In the storage that suits its density."""
    m, n = A.shape
    if (A.nnz if is_sparse(A) else np.count_nonzero(A)) < SPARSE_BELOW * m * n:
        diagonal = scipy.sparse.diags_array
        return (diagonal(rows) @ scipy.sparse.csc_array(A) @ diagonal(columns)).tocsc()
    memory.require(16 * m * n, "pivoting on this problem")
    scaled = (A.toarray() if is_sparse(A) else A) * columns
    scaled *= rows[:, None]
    return scaled
