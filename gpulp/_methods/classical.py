"""The settings that the five classical methods share, and their step rules."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._formulas.vectors import inner, largest, total
from .._newton.choice import ENGINES
from .settings import require_between, require_choice

FIXED, FRACTION, LINE_SEARCH = "fixed", "fraction", "line-search"
# Goldfarb and Todd's radius, with which the potential falls by at least 1/5 in each step.
FIXED_LENGTH = 1 / 3
FRACTION_LENGTH = 0.9
FURTHEST = 0.9999  # of the way to the boundary, for a line search
BISECTIONS = 10


@dataclass(frozen=True, init=False)
class Classical:
    """A classical method's settings.

    Args:
        step: `fixed` moves a set distance in the scaled space, as in the papers' proofs, and needs
            many iterations. `fraction` moves a share of the way to the boundary. `line-search`
            minimises the potential. A number means that `fraction`.
        length: The distance for `fixed`, or the share for `fraction`; between 0 and 1.
        engine: For the least-squares problems: `cholesky`, `qr` or `cg`.
    """

    rule: str
    length: float | None
    engine: str

    default_rule = LINE_SEARCH

    def __init__(
        self, step: str | float | None = None, length: float | None = None, engine: str = "cholesky"
    ) -> None:
        if step is not None and not isinstance(step, str):
            require_between("step", step, 0, 1)
            length = step
            step = FRACTION
        rule = self.default_rule if step is None else step
        require_choice("step", rule, (FIXED, FRACTION, LINE_SEARCH))
        require_choice("engine", engine, ENGINES)
        if length is not None:
            require_between("length", length, 0, 1)
            if rule == LINE_SEARCH:
                raise ValueError("length is set, but a line search finds its own; choose a step")
        vars(self).update(rule=rule, length=length and float(length), engine=engine)

    @property
    def _slowness(self) -> int:
        """Roughly how many of its steps make one long step."""
        return 200 if self.rule == FIXED else round(1 / (self.length or 1))

    @property
    def max_iterations(self) -> int:
        return 500 * self._slowness

    @property
    def patience(self) -> int:
        return 30 * self._slowness

    def step_length(self, rates: Array, slope: Callable[[Array], Array]) -> tuple[Array, Array]:
        """The step α to the scaled point `1 - α rates`, and its share of the way to the boundary.

        The potential is `-Σ log(1 - α rates)` plus a term whose derivative in α is `slope`.
        """
        norm = np.sqrt(inner(rates, rates))
        # The boundary is never nearer than 1/norm. If nothing blocks, the step is long but finite.
        boundary = 1 / np.maximum(largest(rates), (1 - FURTHEST) * norm / rates.shape[1] + 1e-300)
        if self.rule == FIXED:
            share = (FIXED_LENGTH if self.length is None else self.length) / np.maximum(
                norm * boundary, 1.0
            )
        elif self.rule == FRACTION:
            share = np.ones_like(norm) * (FRACTION_LENGTH if self.length is None else self.length)
        else:
            share = _minimiser(lambda t: slope(t) + total(rates / (1 - t * rates)), boundary, norm)
        return share * boundary, share


def _minimiser(slope: Callable[[Array], Array], boundary: Array, norm: Array) -> Array:
    """Bisection on the odds of the share, from a tenth of the fixed step to FURTHEST."""
    low = FIXED_LENGTH / 10 / np.maximum(norm * boundary, 1.0)
    high = np.full_like(norm, FURTHEST / (1 - FURTHEST))
    for _ in range(BISECTIONS):
        odds = np.sqrt(low * high)
        falling = slope(boundary * odds / (1 + odds)) < 0
        low, high = np.where(falling, odds, low), np.where(falling, high, odds)
    return low / (1 + low)
