"""The simplex method's settings. Its pivoting is in `_vertex`, and needs no Newton system."""

from dataclasses import dataclass
from typing import ClassVar

from .settings import require_choice

RULES = ("dantzig", "bland", "steepest-edge")


@dataclass(frozen=True)
class Simplex:
    """The bounded simplex method, on the CPU. An iteration is a pivot.

    Args:
        rule: By default, the compiled primal and dual method. With a rule, the textbook's primal
            method runs in NumPy on the problem as it is written, and of the improving variables
            takes the one with the largest reduced cost (`dantzig`), the least index (`bland`), or
            the most gain for its edge's length (`steepest-edge`).
    """

    rule: str | None = None
    name: ClassVar[str] = "simplex"

    def __post_init__(self) -> None:
        if self.rule is not None:
            require_choice("rule", self.rule, RULES)
