"""The options of a solve, checked once."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from .._backends.choice import require_backend_name
from .._data.interruption import ON_INTERRUPT
from .._data.result import Progress
from .._methods.named import METHODS, AnyMethod
from .._methods.settings import require_between, require_choice, require_count

PRECISIONS = ("auto", "mixed", "double")


@dataclass(frozen=True)
class Options:
    """See `solve`."""

    method: str | AnyMethod = "auto"
    backend: str = "auto"
    precision: str = "auto"
    tol: float = 1e-8
    max_iterations: int | None = None
    time_limit: float | None = None
    threads: int | None = None
    verbose: bool = False
    callback: Callable[[Progress], object] | None = None
    trace: bool = False
    start: Any = None
    crossover: bool = False
    structure: Any = "auto"
    on_interrupt: str = "return"

    @classmethod
    def named(cls, given: dict[str, Any]) -> "Options":
        for name in given:
            require_choice("an option's name", name, [option.name for option in fields(cls)])
        return cls(**given)

    def __post_init__(self) -> None:
        if isinstance(self.method, type):
            raise ValueError(f"method is a class; pass an instance: {self.method.__name__}()")
        if not isinstance(self.method, AnyMethod):
            require_choice("method", self.method, ["auto", *METHODS])
        require_backend_name(self.backend)
        require_choice("precision", self.precision, PRECISIONS)
        require_choice("on_interrupt", self.on_interrupt, ON_INTERRUPT)
        require_between("tol", self.tol, 0, 1)
        require_count("max_iterations", self.max_iterations, least=0)
        require_count("threads", self.threads, least=1)
        if isinstance(self.structure, str):
            require_choice("structure", self.structure, ("auto", "dense", "sparse"))
        for name in ("verbose", "trace", "crossover"):
            if getattr(self, name) not in (True, False):
                raise ValueError(f"{name} is {getattr(self, name)!r}; it must be True or False")
        if self.time_limit not in (None, 0, math.inf):
            require_between("time_limit", self.time_limit, 0)
        if self.callback is not None and not callable(self.callback):
            raise ValueError(f"callback is {self.callback!r}; it must be a function")

    def limits_left(self, seconds: float, iterations: int = 0) -> dict[str, Any]:
        """For an inner solve, once so much has been spent."""
        return {
            "time_limit": self.time_limit and max(self.time_limit - seconds, 0),
            "max_iterations": self.max_iterations and max(self.max_iterations - iterations, 0),
        }

    @property
    def finds_structure(self) -> bool:
        """Whether the choice of how to factor is left to the solver."""
        return isinstance(self.structure, str) and self.structure == "auto"

    @property
    def watched(self) -> bool:
        """Whether anyone looks at the iterates."""
        return self.verbose or self.trace or self.callback is not None
