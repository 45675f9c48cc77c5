"""The sign of a maximised objective."""

from enum import Enum
from typing import Any


class Sense(float, Enum):
    """The solver only minimises, so it takes a maximisation with its costs negated."""

    MINIMIZE = 1.0
    MAXIMIZE = -1.0

    @classmethod
    def of(cls, maximize: bool) -> "Sense":
        return cls.MAXIMIZE if maximize else cls.MINIMIZE

    def signed(self, values: Any) -> Any:
        """Costs, objectives or duals, from the user's sense to the solver's, or back."""
        return values if self is Sense.MINIMIZE else 0.0 - values  # unlike -0.0, this prints as 0
