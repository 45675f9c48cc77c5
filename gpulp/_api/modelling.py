"""What the front ends for modelling tools share."""

from typing import Any

from .._data.problem import Problem
from .._data.result import Result
from .._driver.options import Options
from .single import solve

# Their users are used to the simplex method's exact zeros and whole flows, and to Ctrl-C.
DEFAULTS = {"crossover": True, "on_interrupt": "raise"}


def refusal(feature: str) -> str:
    return f"the model has {feature}, and gpulp solves linear programs only"


def solve_model(lp: Problem, options: dict[str, Any]) -> Result:
    """An option that is None is left at its default."""
    given = {name: value for name, value in options.items() if value is not None}
    return solve(lp, **vars(Options.named(DEFAULTS | given)))
