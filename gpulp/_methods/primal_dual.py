"""Mehrotra's predictor-corrector method, with Gondzio's centrality correctors."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .._arrays import Array
from .._formulas.fused import fused
from .._formulas.vectors import chosen, times, total
from .._newton.estimates import Estimate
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
# A short step shows a point off centre, so that share falls by up to this as the step shortens.
CAUTION = 0.1
# Gondzio (1996): aim for a step this much longer, pull the products that it would leave outside
# these multiples of the target back in, and keep the result if the step grows enough. The range is
# narrower than his, which saves iterations on dense problems and from warm starts.
AMBITION, WARM_AMBITION = 0.3, 0.15  # a warm start's first steps are short
LOW, HIGH = 0.5, 2.0
ENOUGH = 1.002
WARM_CORRECTORS = 8


def _step_lengths(newton: Newton, direction: Direction) -> tuple[Array, Array]:
    """The primal and the dual one: to the boundary, and at most one."""
    primal, dual = newton.longest_steps(direction)
    return np.minimum(primal, 1.0), np.minimum(dual, 1.0)


@fused
def _safe_lengths(newton: Newton, direction: Direction) -> tuple[Array, Array]:
    primal, dual = newton.longest_steps(direction)
    share = TO_BOUNDARY - CAUTION * (1 - np.minimum(np.minimum(primal, dual), 1.0))
    return np.minimum(share * primal, 1.0), np.minimum(share * dual, 1.0)


@fused
def _corrector(newton: Newton, predictor: Direction) -> tuple[Array, Array]:
    """The target `σ μ`, and `r_c`. The further the predictor gets, the less centring is needed."""
    form, mu = newton.form, newton.mu
    gap = total(newton.products_after(predictor, *_step_lengths(newton, predictor)))
    target = (mu * np.fmin(gap / (form.bound_count * mu), 1.0) ** 3)[:, None]
    return target, corrected_change(form.bounded, target, newton.products, predictor.s, predictor.z)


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
        return newton.moved(direction, *_safe_lengths(newton, direction))

    def _direction(self, newton: Newton) -> tuple[Direction, Array | None]:
        """The predictor, the corrector, and the centrality correctors; see `Newton.refined`."""
        form, warm = newton.form, newton.iterate.warm
        target, change = _corrector(newton, newton.direction(times(newton.products, -1.0)))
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
        estimate = Estimate(form.backend.costs, *form.A.core.shape, members=len(form.b))
        return estimate.correctors(system.solves_per_factor)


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
    extra, reach = _centring(newton, direction, target, ambition)
    return _longer(newton, change, direction, reach, extra, newton.direction(extra, 0.0))


@fused
def _centring(
    newton: Newton, direction: Direction, target: Array, ambition: float
) -> tuple[Array, Array]:
    """The further change of the products, and the sum of the two step lengths without it."""
    primal, dual = _step_lengths(newton, direction)
    hoped = newton.products_after(
        direction, np.minimum(primal + ambition, 1.0), np.minimum(dual + ambition, 1.0)
    )
    pulled = np.clip(hoped, LOW * target, HIGH * target)
    return newton.form.bounded * np.maximum(pulled - hoped, -HIGH * target), primal + dual


@fused
def _longer(
    newton: Newton,
    change: Array,
    direction: Direction,
    reach: Array,
    extra: Array,
    correction: Direction,
) -> tuple[Array, Direction, Array]:
    trial = Direction(*(a + b for a, b in zip(direction, correction, strict=True)))
    primal, dual = _step_lengths(newton, trial)
    improved = primal + dual >= ENOUGH * reach
    kept = (chosen(improved, new, old) for new, old in zip(trial, direction, strict=True))
    return chosen(improved, change + extra, change), Direction(*kept), improved
