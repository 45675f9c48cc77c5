"""The built-in methods, by name."""

from typing import Any

from .affine import Affine, DualAffine
from .barrier import Barrier
from .primal_dual import PrimalDual
from .projective import Karmarkar, YeKojima
from .protocol import Method
from .self_dual import SelfDual
from .simplex import Simplex
from .splitting import Splitting

# The last two have stages of their own, and only settings here.
AnyMethod = Method | Simplex | Splitting

METHODS: dict[str, Any] = {
    method.name: method
    for method in (
        PrimalDual,
        SelfDual,
        Karmarkar,
        YeKojima,
        Affine,
        DualAffine,
        Barrier,
        Simplex,
        Splitting,
    )
}
