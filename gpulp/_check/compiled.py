"""The compiled twin of the float64 check of points: kernels/cpu/check.h."""

import numpy as np

from .._backends.cpu import CpuBackend
from .._data.arrays import Array
from .._matrices.dense import DenseMatrix
from .._model.model import Model
from .allowances import IGNORED, LARGE, MOST_HIDDEN, ROUNDING, SHARE_OF_LARGE
from .sums import OUT_OF_REACH, Measured

MOST_ENTRIES = 2**19  # of A; past that its products take the time, and threads can share those
FIELDS = 5  # `check_fields` in kernels/cpu/table.h


def measured(model: Model, x: Array, y: Array, tol: float) -> Measured | None:
    """As `points.measured`, at worst; None where the twin does not apply."""
    A, backend = model.A, model.backend
    if not (isinstance(A, DenseMatrix) and isinstance(backend, CpuBackend) and backend.kernels):
        return None
    if A.stored[0].size > MOST_ENTRIES:
        return None
    x, y = np.array(x, order="C"), np.array(y, order="C")
    d, found = np.empty_like(x), np.empty((len(x), FIELDS))
    constants = tol, ROUNDING, max(MOST_HIDDEN, tol), LARGE, SHARE_OF_LARGE, OUT_OF_REACH, IGNORED
    backend.kernels.check_points(
        A.stored, A.flipped, *model.vectors, model.offset, *constants, x, y, d, found
    )
    return Measured.of(x, y, d, found)
