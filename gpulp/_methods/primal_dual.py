"""Mehrotra's predictor-corrector method, with Gondzio's centrality correctors."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from .._backends.fusion import fused
from .._data.arrays import Array
from .._newton.system import NewtonSystem
from .form import Form, Point
from .path import (
    TO_BOUNDARY,
    Direction,
    Iterate,
    Newton,
    corrected_change,
    starting_iterate,
)
from .settings import require_count
from .warm import resumed_iterate

# Gondzio (1996): aim for a step this much longer, pull the products that it would leave outside
# these multiples of the target back in, and keep the result if the step grows enough. The range is
# narrower than his, which saves iterations on dense problems and from warm starts.
AMBITION, WARM_AMBITION = 0.3, 0.15  # a warm start's first steps are short
LOW, HIGH = 0.5, 2.0
ENOUGH = 1.002
MOST_CORRECTORS, WARM_CORRECTORS = 4, 8


@fused
def _centring(xp: Any, bounded: Array, products: Array, target: Array) -> Array:
    pulled = xp.minimum(xp.maximum(products, LOW * target), HIGH * target)
    return bounded * xp.maximum(pulled - products, -HIGH * target)


@fused
def _target(xp: Any, mu: Array, predicted_gap: Array, bound_count: Array) -> Array:
    """Mehrotra's rule: the further the predictor gets, the less centring is needed."""
    ratio = xp.fmin(predicted_gap / (bound_count * mu), 1.0)
    return mu * ratio * ratio * ratio


@fused
def _step_lengths(xp: Any, primal: Array, dual: Array, share: Array) -> Any:
    return xp.minimum(share * primal, 1.0), xp.minimum(share * dual, 1.0)


@dataclass(frozen=True)
class PrimalDual:
    """The fastest method for a problem that has an optimum.

    Attributes:
        correctors: The most centrality correctors in a step. By default there are more, the dearer
            a factorisation is against a solve.
    """

    correctors: int | None = None
    name: ClassVar[str] = "primal-dual"
    hasty: ClassVar[bool] = True  # see NewtonSystem

    def __post_init__(self) -> None:
        require_count("correctors", self.correctors, least=0)

    def start(self, form: Form, system: NewtonSystem) -> Iterate:
        return starting_iterate(form, system)

    def resume(self, form: Form, system: NewtonSystem, near: Point) -> Iterate:
        return resumed_iterate(form, system, near)

    def step(self, form: Form, system: NewtonSystem, iterate: Iterate) -> Iterate:
        newton = Newton(form, system, iterate)

        predictor = newton.direction(-newton.products)
        steps = _step_lengths(*newton.longest_steps(predictor), 1.0)
        target = _target(newton.mu, newton.gap_after(predictor, *steps), form.bound_count)[:, None]

        change = corrected_change(form.bounded, target, newton.products, predictor.s, predictor.z)
        direction = newton.direction(change)
        ambition = WARM_AMBITION if iterate.warm else AMBITION
        for _ in range(self._corrector_count(form, system, iterate.warm)):
            change, direction, improved = _centred(newton, change, direction, target, ambition)
            if not form.backend.remote and not improved.any():
                break

        direction = newton.direction(change, improving=direction)
        return newton.moved(
            direction, *_step_lengths(*newton.longest_steps(direction), TO_BOUNDARY)
        )

    def _corrector_count(self, form: Form, system: NewtonSystem, warm: bool) -> int:
        if self.correctors is not None:
            return self.correctors
        if warm:
            return WARM_CORRECTORS
        if form.backend.remote:  # a GPU factors so fast that the launches of a corrector cost more
            return 0
        return min(round(math.log2(1 + system.solves_per_factor / 2)), MOST_CORRECTORS)


def _centred(
    newton: Newton, change: Array, direction: Direction, target: Array, ambition: float
) -> tuple[Array, Direction, Array]:
    """One centrality corrector, kept for the members whose step it lengthens."""
    xp = newton.form.xp
    primal, dual = _step_lengths(*newton.longest_steps(direction), 1.0)
    hoped = newton.products_after(
        direction, *_step_lengths(primal + ambition, dual + ambition, 1.0)
    )
    extra = _centring(newton.form.bounded, hoped, target)
    correction = newton.direction(extra, share=xp.zeros_like(primal))
    trial = Direction(*(a + b for a, b in zip(direction, correction, strict=True)))
    new_primal, new_dual = _step_lengths(*newton.longest_steps(trial), 1.0)
    improved = new_primal + new_dual >= ENOUGH * (primal + dual)

    def chosen(new: Array, old: Array) -> Array:
        return xp.where(improved if new.ndim == 2 else improved[:, None], new, old)

    return chosen(change + extra, change), Direction(*map(chosen, trial, direction)), improved
