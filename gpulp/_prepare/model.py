"""Problems as the solver takes them: minimised, batched, and on one backend."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from .._backends.protocol import Backend
from .._data.arrays import Array, is_sparse, on_device, to_host
from .._matrices.dense import DenseMatrix
from .._matrices.sparse import SparseMatrix


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise `c·x + offset` over `row_lower <= A x <= row_upper`, `lower <= x <= upper`.

    These are the user's own numbers, but for the sign of a maximised objective.
    """

    A: DenseMatrix | SparseMatrix
    c: Array  # (B, n), as are lower and upper
    lower: Array
    upper: Array
    row_lower: Array  # (B, m), as is row_upper
    row_upper: Array
    offset: Array  # (B, 1)
    sense: float = 1.0  # -1 if the user maximises

    @property
    def backend(self) -> Backend:
        return self.A.backend

    def __len__(self) -> int:
        return len(self.c)


def adopt_matrix(backend: Backend, A: Any) -> DenseMatrix | SparseMatrix:
    """A matrix or stack as an operator. One with no rows gets a row of zeros."""
    if A.shape[-2] == 0:
        A = np.zeros((1, A.shape[-1]))
    if is_sparse(A):
        return SparseMatrix(backend, scipy.sparse.csr_array(to_host(A)))
    if A.ndim == 2 and not A.flags.c_contiguous:
        return DenseMatrix(backend, backend.adopt(A.T)[None], flipped=True)
    backend.require(8 * A.size * (backend.remote and not on_device(A)), "the matrix")
    return DenseMatrix(backend, backend.adopt(A if A.ndim == 3 else A[None]))


def model_of(
    vectors: dict[str, Any], A: DenseMatrix | SparseMatrix, sense: float, count: int
) -> Model:
    """`count` problems from an adopted matrix and the other arrays, each shared or stacked."""
    backend = A.backend

    def field(key: str, width: int) -> Array:
        value = np.zeros(1) if getattr(vectors[key], "size", 1) == 0 else vectors[key]
        rows = backend.adopt(value).reshape(-1, width)
        return rows if len(rows) == count else backend.xp.repeat(rows, count, axis=0)

    m, n = A.shape
    return Model(
        A=A,
        c=sense * field("c", n),
        lower=field("lower", n),
        upper=field("upper", n),
        row_lower=field("row_lower", m),
        row_upper=field("row_upper", m),
        offset=sense * field("offset", 1),
        sense=sense,
    )
