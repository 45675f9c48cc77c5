"""One basis tried on many members with one matrix, by matrix products on their own backend."""

from typing import Any

import numpy as np
import scipy.linalg

from .._arrays import Array, is_sparse, to_host
from .._data.errors import Singular
from .._formulas.vectors import largest
from .._matrices.dense import DenseMatrix
from .._model.model import Model
from .engine import Label, held_by

# Of the largest value, or dual. It only spares the check the members that cannot pass.
SCREEN = 1e-9


class BasisInverse:
    """With K the entries of A in the tight rows R and the basic columns S:

        x_S = K⁻¹ (w - A x_N)_R        y_R = K⁻ᵀ c_S

    Here w and x_N hold the bounds that the labels name. Raises Singular.
    """

    def __init__(self, host_matrix: Any, labels: Array, model: Model) -> None:
        backend, n = model.backend, model.A.shape[1]
        rows = np.flatnonzero(labels[n:] != Label.BASIC)
        columns = np.flatnonzero(labels[:n] == Label.BASIC)
        kernel = host_matrix[rows][:, columns]
        if len(rows) != len(columns) or len(rows) == 0:
            raise Singular
        factors, pivots, info = scipy.linalg.lapack.dgetrf(
            kernel.toarray() if is_sparse(kernel) else kernel
        )
        if info:
            raise Singular
        inverse = scipy.linalg.lapack.dgetri(factors, pivots)[0]
        self._inverse = DenseMatrix(backend, backend.adopt(inverse)[None])
        self._rows, self._columns = backend.adopt(rows), backend.adopt(columns)
        self._column_labels, self._row_labels = backend.adopt(labels[:n]), backend.adopt(labels[n:])
        self.size = len(rows)

    def vertices(self, model: Model) -> tuple[Array, Array, Array]:
        """x and y of each member, and a host mask of those for which they look optimal."""
        xp, A, rows, columns = model.backend.xp, model.A, self._rows, self._columns
        x = held_by(self._column_labels, model.lower, model.upper)
        w = held_by(self._row_labels, model.row_lower, model.row_upper)
        y = xp.zeros_like(w)
        activity, reduced_costs = A.dot(x), model.c
        for _ in range(2):  # the second is a refinement
            x[:, columns] += self._inverse.dot((w - activity).take(rows, axis=1))
            y[:, rows] += self._inverse.T.dot(reduced_costs.take(columns, axis=1))
            activity, reduced_costs = A.dot(x), model.c - A.T.dot(y)
        of_columns = _is_optimal(xp, x, reduced_costs, model.lower, model.upper)
        of_rows = _is_optimal(xp, activity, y, model.row_lower, model.row_upper)
        return x, y, to_host(of_columns & of_rows)[:, 0]


def _is_optimal(xp: Any, values: Array, duals: Array, lower: Array, upper: Array) -> Array:
    """Each value is within its bounds, and at the bound that its dual points to."""
    slack, noise = (SCREEN * (1 + largest(abs(each))) for each in (values, duals))
    least, most = xp.where(duals < -noise, upper, lower), xp.where(duals > noise, lower, upper)
    return largest(xp.maximum(least - values, values - most)) <= slack
