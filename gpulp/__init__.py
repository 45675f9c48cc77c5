"""gpulp: an interior-point solver for dense and batched linear programs, on CUDA or the CPU."""

import importlib
from types import ModuleType

from . import generators
from ._api.batch import solve_batch, solve_stream
from ._api.batch_result import BatchResult, read_results
from ._api.conflict import Conflict, conflict
from ._api.linprog import linprog
from ._api.ranging import Sensitivity, sensitivity
from ._api.single import solve
from ._data.errors import BackendError, FormatError, FormatWarning
from ._data.problem import Batch, Problem
from ._data.result import Basis, Progress, Residuals, Result, Status, Trace
from ._io.files import read, read_batch, write
from ._methods.affine import Affine, DualAffine
from ._methods.barrier import Barrier
from ._methods.form import Form, Point
from ._methods.primal_dual import PrimalDual
from ._methods.projective import Karmarkar, YeKojima
from ._methods.protocol import Method
from ._methods.self_dual import SelfDual
from ._methods.simplex import Simplex
from ._methods.splitting import Splitting
from ._newton.system import NewtonSystem
from ._version import __version__

__all__ = [
    "Affine",
    "BackendError",
    "Barrier",
    "Basis",
    "Batch",
    "BatchResult",
    "Conflict",
    "DualAffine",
    "Form",
    "FormatError",
    "FormatWarning",
    "Karmarkar",
    "Method",
    "NewtonSystem",
    "Point",
    "PrimalDual",
    "Problem",
    "Progress",
    "Residuals",
    "Result",
    "SelfDual",
    "Sensitivity",
    "Simplex",
    "Splitting",
    "Status",
    "Trace",
    "YeKojima",
    "__version__",
    "conflict",
    "generators",
    "linprog",
    "read",
    "read_batch",
    "read_results",
    "sensitivity",
    "solve",
    "solve_batch",
    "solve_stream",
    "write",
]

_ON_FIRST_USE = (
    *("decomposition", "experiments", "polyhedra"),
    *("cvxpy", "linopy", "pulp", "pyomo", "torch"),
)


def __getattr__(name: str) -> ModuleType:
    if name in _ON_FIRST_USE:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
