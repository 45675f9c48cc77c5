"""One scaled problem with a basis: `min c·v` over `A x - w = 0` and bounds on `v = (x, w)`."""

import numpy as np
import scipy.sparse

from .._data import memory
from .._data.arrays import Array, is_sparse, to_host
from .._data.result import Basis
from .._matrices.sparse import SparseMatrix
from .._prepare.model import Model
from .._prepare.scaling import Units
from .factor import MOST_UPDATES, BasisFactor

TOLERANCE = 1e-9  # for bounds and for the signs of reduced costs, in units near one
SPARSE_BELOW = 0.1  # the share of nonzeros under which a sparse LU is the faster
PIVOT_SHARE = 1e-9  # entries of a tableau row or column below this are taken for zero


class Tableau:
    """`v` and `d` hold every value and reduced cost; d's last m entries are the duals y."""

    def __init__(self, model: Model, units: Units) -> None:
        m, n = model.A.shape
        self.m, self.n = m, n
        self.unit = np.append(to_host(units.x)[0], to_host(units.activity)[0])
        self.objective_unit = float(units.objective[0, 0])
        A = model.A.csr if isinstance(model.A, SparseMatrix) else to_host(model.A.entries[0])
        rows, columns = 1 / self.unit[n:], self.unit[:n]
        if (A.nnz if is_sparse(A) else np.count_nonzero(A)) < SPARSE_BELOW * m * n:
            diagonal = scipy.sparse.diags_array
            self.A = (diagonal(rows) @ scipy.sparse.csc_array(A) @ diagonal(columns)).tocsc()
        else:
            memory.require(16 * m * n, "pivoting on this problem")
            self.A = (A.toarray() if is_sparse(A) else A) * columns
            self.A *= rows[:, None]
        self._transposed = self.A.T
        self.c = np.append(to_host(model.c)[0], np.zeros(m)) * self.unit / self.objective_unit
        self.lower = np.append(to_host(model.lower)[0], to_host(model.row_lower)[0]) / self.unit
        self.upper = np.append(to_host(model.upper)[0], to_host(model.row_upper)[0]) / self.unit
        self.tolerance, self.pivots = TOLERANCE, 0
        self.v, self.d = self.nearest_bounds(np.zeros(n + m)), self.c.copy()
        self.set_basis(n + np.arange(m))

    def nearest_bounds(self, v: Array) -> Array:
        """Zero for a free variable."""
        bound = np.where(v - self.lower <= self.upper - v, self.lower, self.upper)
        return np.where(np.isfinite(bound), bound, 0.0)

    def set_basis(self, basic: Array) -> None:
        """Raises Singular, and then changes nothing."""
        self.factor, self.basic = BasisFactor(self.A, basic), basic
        self.nonbasic = np.ones(self.n + self.m, bool)
        self.nonbasic[basic] = False

    def refresh(self, costs: Array | None = None) -> None:
        """Compute the basic values and the reduced costs anew, with one refinement each."""
        if self.factor.updates:
            self.set_basis(self.basic)
        self.refresh_values()
        costs, y = self.c if costs is None else costs, np.zeros(self.m)
        self.d = costs
        for _ in range(2):
            y = y + self.factor.solve_transposed(self.d[self.basic])
            self.d = costs - self.times(y)
        self.d[self.basic] = 0

    def refresh_values(self) -> None:
        for _ in range(2):
            self.v[self.basic] -= self.factor.solve(self.A @ self.v[: self.n] - self.v[self.n :])

    def times(self, y: Array) -> Array:
        """`[A, -I]ᵀ y`."""
        return np.concatenate([self._transposed @ y, -y])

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
        return self.factor.solve(a)

    def row(self, position: int) -> Array:
        """How fast the basic value at `position` falls as each variable rises."""
        unit = np.zeros(self.m)
        unit[position] = 1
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
        self.v[j] += step
        self.v[self.basic] -= step * column

    def primal_block(self, falls: Array, by_index: bool = False) -> tuple[int, float]:
        """The position whose variable first meets a bound as they fall so, and the step."""
        values, basic = self.v[self.basic], self.basic
        room = np.where(falls > 0, values - self.lower[basic], self.upper[basic] - values)
        return self._ratio_test(room, np.abs(falls), basic if by_index else None)

    def dual_block(self, falls: Array, by_index: bool = False) -> tuple[int, float]:
        """The variable whose reduced cost first changes sign as they fall so, and the step."""
        blocks = self.nonbasic & np.where(falls > 0, self.v < self.upper, self.v > self.lower)
        order = np.arange(len(falls)) if by_index else None
        return self._ratio_test(self.d * np.sign(falls), np.abs(falls) * blocks, order)

    def _ratio_test(self, room: Array, speed: Array, order: Array | None) -> tuple[int, float]:
        """Harris's: of all that block within the tolerance, the largest pivot, or Bland's first."""
        moving = np.flatnonzero((speed > PIVOT_SHARE) & (room < np.inf))
        if len(moving) == 0:
            return -1, np.inf
        room, speed = np.maximum(room[moving], 0), speed[moving]
        tied = room <= speed * ((room + self.tolerance / 2) / speed).min()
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

    def answer(self) -> tuple[Array, Array]:
        """x and y in the model's units."""
        n = self.n
        return self.v[:n] * self.unit[:n], self.d[n:] * self.objective_unit / self.unit[n:]

    def basis(self) -> Basis:
        fixed = self.lower == self.upper
        upper = np.where(fixed, self.d < 0, self.v == self.upper)
        labels = np.select(
            [~self.nonbasic, upper, self.v == self.lower], ["basic", "upper", "lower"], "zero"
        )
        return Basis(labels[: self.n], labels[self.n :], self.pivots)

    def load(self, basis: Basis) -> None:
        """Raises Singular."""
        labels = np.append(basis.columns, basis.rows if len(basis.rows) else ["basic"])
        self.set_basis(np.flatnonzero(labels == "basic"))
        held = np.where(labels == "upper", self.upper, self.lower)
        self.v = np.where(np.isfinite(held), held, self.nearest_bounds(0 * self.v))
        self.refresh()
