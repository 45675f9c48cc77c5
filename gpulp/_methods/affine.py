"""Affine scaling, in the primal and in the dual (Goldfarb and Todd, Algorithms 9.2 and 9.3)."""

from dataclasses import dataclass, replace
from typing import ClassVar

from .._backends.fusion import moved
from .._data.arrays import Array, inner, largest, total
from .._newton.system import NewtonSystem
from .classical import FIXED, FRACTION, FRACTION_LENGTH, FURTHEST, Classical
from .form import Form, Point
from .standard import Projector, Standard, joined, standard_start

# Tsuchiya and Muramatsu (1995): with steps of at most 2/3, the estimates of the other side converge
# on degenerate problems too. The limit holds once the relative gap is below the second number.
SAFE_FRACTION, NEAR_THE_END = 2 / 3, 1e-2
# These methods have no potential of their own. A line search uses `POTENTIAL n log(gap) - Σ log u`.
POTENTIAL = 4.0
# The primal estimate is solved for afresh in each step, and each correction gains three digits.
CORRECTIONS = 3
LEAST_DRIFT = 1e-14  # of a dual slack, against the size of y; a smaller one may be rounding


class Scaling(Classical):
    default_rule = FRACTION

    def _length(self, form: Form, at: Standard, rates: Array) -> tuple[Array, Array, Array]:
        """The step, its share, and the gap. Each rate is a primal times a dual slack."""
        xp, gap, fall = form.xp, total(abs(rates)), inner(rates, rates)
        length, share = self.step_length(
            rates, lambda t: -POTENTIAL * at.size * fall / (gap - t * fall)
        )
        if self.rule != FIXED and self.length is None:
            near = gap < NEAR_THE_END * (1 + abs(inner(form.c, at.point.x)))
            safe = xp.where(near, xp.minimum(share, SAFE_FRACTION), share)
            length, share = length * safe / share, safe
        return length, share, gap


class Affine(Scaling):
    """Dikin's method: steepest descent in the space where the point is all ones.

    The simplest interior-point method. See `Karmarkar` for `step`, `length` and `engine`.
    """

    name: ClassVar[str] = "affine"

    def start(self, form: Form, system: NewtonSystem) -> Standard:
        return standard_start(form, system)

    def step(self, form: Form, system: NewtonSystem, at: Standard) -> Standard:
        projector = Projector(form, system, at, at.u)
        descent = projector.solve(at.reduced_costs())
        rates = -descent.u / at.u
        if self.rule == FRACTION and self.length is None:
            # The artificial variable is meant to vanish, so it may go nearly all the way at once.
            slacks, a, sigma = at.split(rates)
            rates = joined(slacks, a * (FRACTION_LENGTH / FURTHEST), sigma)
        length, share, gap = self._length(form, at, rates)
        y, eta = at.point.y + descent.y, at.eta + descent.eta
        return projector.stepped(length, descent, y, eta, step=share).loosened(gap)


@dataclass(frozen=True, eq=False)
class DualInterior:
    at: Standard  # its u is only an estimate, and may have negative entries
    z: Array  # (B, K), positive: the reduced costs

    @property
    def point(self) -> Point:
        return self.at.point


class DualAffine(Scaling):
    """Affine scaling on the dual, after Adler, Karmarkar, Resende and Veiga.

    Its duals are feasible throughout, and x is an estimate. See `Karmarkar` for the settings.
    """

    name: ClassVar[str] = "dual-affine"

    def start(self, form: Form, system: NewtonSystem) -> DualInterior:
        at = standard_start(form, system)
        margin = 2 * largest(abs(at.reduced_costs()[:, :-2])) + 1
        at = replace(at, eta=-margin)
        at = replace(at, price=at.price + abs(inner(at.column, at.point.y)))
        return DualInterior(at, _dual_slacks(at, at.reduced_costs(), margin[:, None]))

    def step(self, form: Form, system: NewtonSystem, state: DualInterior) -> DualInterior:
        at, z = state.at, state.z
        # The new estimate is the least u, scaled by z, that meets the rows. Its duals ascend.
        projector = Projector(form, system, at, 1 / z)
        ascent = projector.solve(at.used * at.u * z * z, *projector.residuals(at.u, at.point.x))
        u, x = at.u + ascent.u, at.point.x + ascent.x
        for _ in range(CORRECTIONS):
            correction = projector.solve(0 * u, *projector.residuals(u, x))
            ascent = ascent.plus(1.0 + 0 * at.eta, correction)
            u, x = at.u + ascent.u, at.point.x + ascent.x

        rates = at.used * u * z
        length, share, gap = self._length(form, at, rates)
        y, eta = moved(at.point.y, length, ascent.y), moved(at.eta, length, ascent.eta)
        after = replace(at, point=form.point(x, y, step=share), u=u, eta=eta).loosened(gap)
        z = z * (1 - length * rates) + joined(0 * at.h, after.price - at.price, 0 * eta)
        # Inexact solves let z drift from the duals, so it is taken from them as far as is safe.
        costs = after.reduced_costs()
        true = _dual_slacks(after, costs, at.split(z - costs)[0].mean(axis=1, keepdims=True))
        drifted = abs(true - z) > LEAST_DRIFT * (1 + largest(abs(y)))
        return DualInterior(after, form.xp.where(drifted, form.xp.maximum(true, z / 2), z))


def _dual_slacks(at: Standard, costs: Array, lift: Array) -> Array:
    """From the reduced costs. The two of a boxed variable may rise together, here by `lift`."""
    lifted = joined(lift * at.boxed[:, None] * abs(at.sign), 0 * at.eta, 0 * at.eta)
    return costs + lifted + (1 - at.used)
