"""The built-in methods, by name."""

from typing import Any

from .affine import Affine, DualAffine
from .barrier import Barrier
from .primal_dual import PrimalDual
from .projective import Karmarkar, YeKojima
from .self_dual import SelfDual
from .simplex import Simplex

METHODS: dict[str, Any] = {
    method.name: method
    for method in (PrimalDual, SelfDual, Karmarkar, YeKojima, Affine, DualAffine, Barrier, Simplex)
}
