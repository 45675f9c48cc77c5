"""Problems as the solver takes them: minimised, batched, and on one backend."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array, is_sparse, to_host
from .._backends.cpu import CpuBackend
from .._backends.protocol import Backend
from .._data.problem import AXES, Data
from .._data.sense import Sense
from .._formulas.vectors import repeated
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
    sense: Sense

    @property
    def backend(self) -> Backend:
        return self.A.backend

    @property
    def vectors(self) -> tuple[Array, Array, Array, Array, Array]:
        """c, lower, upper, row_lower and row_upper."""
        return self.c, self.lower, self.upper, self.row_lower, self.row_upper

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
    return DenseMatrix(backend, backend.adopt(A if A.ndim == 3 else A[None]))


def on_host(model: Model) -> Model:
    """The same problems on the CPU."""
    if model.backend.device is None:
        return model
    A = model.A
    entries = to_host(A.entries) if isinstance(A, DenseMatrix) else A.csr
    vectors = (to_host(vector) for vector in (*model.vectors, model.offset))
    return Model(adopt_matrix(CpuBackend(), entries), *vectors, sense=model.sense)  # type: ignore[misc]


def model_of(
    data: Data,
    A: DenseMatrix | SparseMatrix,
    stacks: dict[str, Array] | None = None,
    count: int = 1,
) -> Model:
    """A problem or batch, given its adopted matrix; with `stacks` in place of its own arrays."""
    backend, sense = A.backend, Sense.of(data.maximize)
    vectors = {key: getattr(data, key) for key in AXES} | (stacks or {})

    def field(key: str, width: int) -> Array:
        value = np.zeros(1) if getattr(vectors[key], "size", 1) == 0 else vectors[key]
        rows = backend.adopt(value).reshape(-1, width)
        return rows if len(rows) == count else repeated(rows, count)

    m, n = A.shape
    return Model(
        A=A,
        c=sense.signed(field("c", n)),
        lower=field("lower", n),
        upper=field("upper", n),
        row_lower=field("row_lower", m),
        row_upper=field("row_upper", m),
        offset=sense.signed(field("offset", 1)),
        sense=sense,
    )


def host_model(lp: Data) -> Model:
    """One problem whose arrays are on the host, for the CPU."""
    return model_of(lp, adopt_matrix(CpuBackend(), lp.A))
