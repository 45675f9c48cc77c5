"""What the driver asks of a method."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, runtime_checkable

from .._newton.system import NewtonSystem
from .form import Form, Point


@runtime_checkable
class Method(Protocol):
    """A way to start, and a way to take a step. The driver does the rest.

    The state is a `Point`, or a dataclass with a field `point` that holds one. All its arrays have
    a leading batch axis, along which the driver drops the members that finish.

    These attributes are optional:

        max_iterations: The default limit.
        patience: The iterations without progress after which the driver gives up.
        final_patience: The same, once the point is near an optimum.
        engine: The way that systems are solved: `cholesky`, `qr` or `cg`. With None, nothing is
            factored, the system is None, and no other method looks for a certificate.
        resume(form, system, point): Takes the place of `start`, to begin near a known point.
        retry(state): A state from which to repeat a step that lost ground; None if that is no use.
        remark(objective, tol): May return a sentence for the message of an optimal result.
    """

    @property
    def name(self) -> str: ...

    def start(self, form: Form, system: NewtonSystem) -> Any:
        """The first state."""

    def step(self, form: Form, system: NewtonSystem, state: Any) -> Any:
        """The next state."""


class Traits(NamedTuple):
    """A method's optional attributes, with the defaults for one that does not have them."""

    max_iterations: int = 500
    patience: int = 15
    final_patience: int | None = None
    engine: str | None = "cholesky"
    resume: Callable[[Form, NewtonSystem, Point], Any] | None = None
    retry: Callable[[Any], Any] | None = None
    remark: Callable[[float, float], str | None] | None = None

    @classmethod
    def of(cls, method: object) -> "Traits":
        return cls(**{name: getattr(method, name) for name in cls._fields if hasattr(method, name)})
