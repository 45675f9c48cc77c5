"""Checks of the settings that methods and solves take."""

import math
import numbers
from collections.abc import Collection


def require_count(name: str, value: object, least: int) -> None:
    """Accept None, or an integer from `least` on."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if value is not None and not (whole and value >= least):  # type: ignore[operator]
        raise ValueError(f"{name} is {value!r}; it must be an integer of at least {least}")


def require_between(name: str, value: object, low: float, high: float = math.inf) -> None:
    """Accept a number strictly between `low` and `high`."""
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Real) and low < float(value) < high
    ):
        wanted = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        wanted = "that is finite" if low == -math.inf else wanted
        raise ValueError(f"{name} is {value!r}; it must be a number {wanted}")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} is {value!r}; it must be one of {', '.join(choices)}")
