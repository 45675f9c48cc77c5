"""Mehrotra's predictor-corrector method, with Gondzio's centrality correctors."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from .._backends.fusion import fused
from .._data.arrays import Array
from .._newton.system import NewtonSystem
from .form import Form, Point
from .path import (
    Direction,
    Iterate,
    Newton,
    corrected_change,
    more_regularised,
    starting_iterate,
)
from .settings import require_count
from .warm import resumed_iterate

TO_BOUNDARY = 0.9995  # the longest step, as a share of the way to the boundary
# Gondzio (1996): aim for a step this much longer, pull the products that it would leave outside
# these multiples of the target back in, and keep the result if the step grows enough. The range is
# narrower than his, which saves iterations on dense problems and from warm starts.
AMBITION, WARM_AMBITION = 0.3, 0.15  # a warm start's first steps are short
LOW, HIGH = 0.5, 2.0
ENOUGH = 1.002
MOST_CORRECTORS, WARM_CORRECTORS = 4, 8
LAUNCHES = 40  # array operations in a corrector, besides its passes over the matrix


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
    patience: ClassVar[int] = 12
    final_patience: ClassVar[int] = 4  # near an optimum it converges fast or not at all

    def __post_init__(self) -> None:
        require_count("correctors", self.correctors, least=0)

    def start(self, form: Form, system: NewtonSystem) -> Iterate:
        return _paced(form, system, starting_iterate(form, system))

    def resume(self, form: Form, system: NewtonSystem, near: Point) -> Iterate:
        return _paced(form, system, resumed_iterate(form, system, near))

    def retry(self, iterate: Iterate) -> Iterate | None:
        return None if iterate.verified else replace(iterate, verified=True)

    def step(self, form: Form, system: NewtonSystem, iterate: Iterate) -> Iterate:
        newton = Newton(form, system, iterate)
        direction, failed = self._direction(newton)
        if failed is not None:
            newton = Newton(form, system, more_regularised(form, iterate, failed))
            direction, _ = self._direction(newton)
        steps = _step_lengths(*newton.longest_steps(direction), TO_BOUNDARY)
        return newton.moved(direction, *steps)

    def _direction(self, newton: Newton) -> tuple[Direction, Array | None]:
        """The predictor, the corrector, and the centrality correctors; see `Newton.refined`."""
        form, warm = newton.form, newton.iterate.warm
        predictor = newton.direction(-newton.products)
        steps = _step_lengths(*newton.longest_steps(predictor), 1.0)
        target = _target(newton.mu, newton.gap_after(predictor, *steps), form.bound_count)[:, None]

        change = corrected_change(form.bounded, target, newton.products, predictor.s, predictor.z)
        direction = newton.direction(change)
        ambition = WARM_AMBITION if warm else AMBITION
        for _ in range(self._corrector_count(form, newton.system, warm)):
            change, direction, improved = _centred(newton, change, direction, target, ambition)
            if form.backend.costs.reads_are_free and not improved.any():
                break
        return newton.refined(direction, change) if newton.iterate.verified else (direction, None)

    def _corrector_count(self, form: Form, system: NewtonSystem, warm: bool) -> int:
        if self.correctors is not None:
            return self.correctors
        if warm:
            return WARM_CORRECTORS
        costs, (m, k) = form.backend.costs, form.A.core.shape
        reading = 8 * m * k / costs.bandwidth
        per_factor = system.solves_per_factor * reading / (reading + LAUNCHES * costs.launch)
        return min(round(math.log2(1 + per_factor / 2)), MOST_CORRECTORS)


class RegularisedPrimalDual(PrimalDual):
    """With a strong proximal term from the first step, for a thin feasible set in a wide box."""

    def start(self, form: Form, system: NewtonSystem) -> Iterate:
        every = form.xp.ones_like(form.bound_count, dtype=bool)
        return more_regularised(form, super().start(form, system), every)


def _paced(form: Form, system: NewtonSystem, iterate: Iterate) -> Iterate:
    """Where each look at a result is a wait, float64 steps are trusted until one loses ground."""
    trusted = not form.backend.costs.reads_are_free and system.precision == "float64"
    return replace(iterate, verified=not trusted)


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
