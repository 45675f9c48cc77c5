"""What the front ends share."""

from typing import Any

import numpy as np

from .._arrays import namespace
from .._data.problem import Problem
from .._data.result import Result
from .._driver.options import Options
from .single import solve

NO_BOUND = 1e20  # as for HiGHS, and so for SciPy
# Their users are used to the simplex method's exact zeros and whole flows, and to Ctrl-C.
DEFAULTS = {"crossover": True, "on_interrupt": "raise"}


def refusal(feature: str) -> str:
    return f"the model has {feature}, and gpulp solves linear programs only"


def solve_model(lp: Problem, options: dict[str, Any]) -> Result:
    """An option that is None is left at its default."""
    given = {name: value for name, value in options.items() if value is not None}
    return solve(without_stand_ins(lp), **vars(Options.named(DEFAULTS | given)))


def without_stand_ins(lp: Problem) -> Problem:
    """With no bound in place of each that stands for infinity. An equation stays one."""
    relaxed = {}
    for key in ("lower", "upper", "row_lower", "row_upper"):
        bounds, none = getattr(lp, key), -np.inf if "lower" in key else np.inf
        stand_in = (np.sign(none) * bounds >= NO_BOUND) & (bounds != none)
        if key.startswith("row"):
            stand_in &= lp.row_lower < lp.row_upper
        if stand_in.any():
            relaxed[key] = namespace(bounds).where(stand_in, none, bounds)
    return lp.replace(**relaxed) if relaxed else lp
