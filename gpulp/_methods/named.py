"""The built-in methods, by name."""

import importlib
from collections.abc import Callable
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

INTERIOR = PrimalDual, SelfDual, Karmarkar, YeKojima, Affine, DualAffine, Barrier
# These have no settings, and load on first use. Each is a `Method`, or a stage that works on the
# CPU.
ON_ANY_BACKEND = {"pdhg": "_teaching.pdhg:Pdhg", "sphere": "_teaching.sphere:Sphere"}
ON_THE_CPU = {
    "network": "_driver.stages.network:NetworkSimplex",
    "gravity": "_teaching.gravity:Gravity",
    "chebyshev": "_teaching.chebyshev:ChebyshevPoints",
    "ellipsoid": "_teaching.ellipsoid:EllipsoidMethod",
    "simplices": "_teaching.simplices:ShrinkingSimplices",
}


def _on_first_use(place: str) -> Callable[[], Any]:
    module, name = place.split(":")
    return lambda: getattr(importlib.import_module(f"gpulp.{module}"), name)()


METHODS: dict[str, Any] = {method.name: method for method in (*INTERIOR, Simplex, Splitting)} | {
    name: _on_first_use(place) for name, place in (ON_ANY_BACKEND | ON_THE_CPU).items()
}


def runs_on_cpu_only(method: str | AnyMethod) -> bool:
    return isinstance(method, Simplex) or method in (Simplex.name, *ON_THE_CPU)
