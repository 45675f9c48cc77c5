"""Choosing the factor that suits a matrix and the options."""

from .._matrices.blocks import BlockMatrix
from .._matrices.folded import FoldedMatrix
from .._matrices.sparse import SparseMatrix
from .block import BlockFactor
from .dense import DenseFactor
from .estimates import Estimate
from .normal import Factor, NormalEquations
from .preconditioner import Preconditioner
from .qr import QrFactor
from .sparse import sparse_factor
from .system import NewtonSystem

ENGINES = ("cholesky", "qr", "cg")


def newton_system(
    A: FoldedMatrix, members: int, by_rows: bool, precision: str, engine: str
) -> NewtonSystem:
    C = A.core.T if by_rows else A.core
    factor: Factor
    if engine == "qr":
        factor = QrFactor(C)
    elif isinstance(C, BlockMatrix):
        factor = BlockFactor(C)
    elif isinstance(C, SparseMatrix):
        factor = sparse_factor(C)
    else:
        estimate = Estimate(C.backend.costs, *C.shape, members)
        mixed = precision == "mixed" or (precision == "auto" and estimate.prefers_mixed)
        factor = DenseFactor(C.backend, estimate, mixed)
    if engine == "cg":
        factor = Preconditioner(factor)
    return NewtonSystem(A, NormalEquations(C, factor), by_rows, stable=engine == "qr")
