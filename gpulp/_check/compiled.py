"""The compiled twin of the float64 check of points: kernels/cpu/check.h."""

import numpy as np

from .._arrays import Array
from .._backends.cpu import CpuBackend
from .._matrices.dense import DenseMatrix
from .._matrices.sparse import SparseMatrix
from .._model.model import Model
from .allowances import IGNORED, LARGE, MOST_HIDDEN, ROUNDING, SHARE_OF_LARGE
from .sums import OUT_OF_REACH, Measured

MOST_ENTRIES = 2**19  # of a dense A; past that its products take the time, and threads share those
FIELDS = 5  # `check_fields` in kernels/cpu/table.h
NO_INDICES = np.empty(0, np.int32)


def measured(model: Model, x: Array, y: Array, tol: float) -> Measured | None:
    """As `points.measured`, at worst; None where the twin does not apply."""
    A, backend = model.A, model.backend
    if not (isinstance(backend, CpuBackend) and backend.kernels):
        return None
    if isinstance(A, DenseMatrix) and A.stored[0].size <= MOST_ENTRIES:
        matrix = A.stored.reshape(A.members, -1), NO_INDICES, NO_INDICES, A.flipped
    elif isinstance(A, SparseMatrix) and A.adopted.indices.dtype == np.int32:
        stored = A.adopted
        matrix = stored.data[None], stored.indptr, stored.indices, stored.format == "csc"
    else:
        return None
    found = np.empty(x.shape), np.empty(y.shape), np.empty(x.shape), np.empty((len(x), FIELDS))
    constants = tol, ROUNDING, max(MOST_HIDDEN, tol), LARGE, SHARE_OF_LARGE, OUT_OF_REACH, IGNORED
    backend.kernels.check_points(*matrix, *model.vectors, model.offset, *constants, x, y, *found)
    return Measured.of(*found)
