"""The built-in methods, by name."""

from typing import Any

from .primal_dual import PrimalDual
from .self_dual import SelfDual

METHODS: dict[str, Any] = {method.name: method for method in (PrimalDual, SelfDual)}
