"""What the driver asks of a method."""

from typing import Any, Protocol, runtime_checkable

from .._newton.system import NewtonSystem
from .form import Form


@runtime_checkable
class Method(Protocol):
    """A way to start, and a way to take a step. The driver does the rest.

    The state is a `Point`, or a dataclass with a field `point` that holds one. All its arrays have
    a leading batch axis, along which the driver drops the members that finish.

    Optional attributes: `max_iterations`, the default limit; `patience`, the iterations without
    progress after which the driver gives up; `engine`, the way that systems are solved;
    `resume(form, system, point)`, which takes the place of `start` when the user gives one; and
    `remark(objective, tol)`, which may return a sentence for the message of an optimal result.
    """

    @property
    def name(self) -> str: ...

    def start(self, form: Form, system: NewtonSystem) -> Any:
        """The first state."""

    def step(self, form: Form, system: NewtonSystem, state: Any) -> Any:
        """The next state."""
