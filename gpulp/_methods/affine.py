"""Affine scaling, in the primal and in the dual (Goldfarb and Todd, Algorithms 9.2 and 9.3)."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .._arrays import Array
from .._formulas.fused import fused
from .._formulas.vectors import inner, largest, total
from .._newton.system import NewtonSystem
from .classical import FIXED, FRACTION, FRACTION_LENGTH, FURTHEST, Classical
from .form import Form, Point, over_sides
from .projector import Move, Projector, stepped
from .standard import Standard, standard_start
from .variables import Variables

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
        gap, fall = total(abs(rates)), inner(rates, rates)
        length, share = self.step_length(
            rates, lambda t: -POTENTIAL * at.size * fall / (gap - t * fall)
        )
        if self.rule != FIXED and self.length is None:
            near = gap < NEAR_THE_END * (1 + abs(inner(form.c, at.point.x)))
            safe = np.where(near, np.minimum(share, SAFE_FRACTION), share)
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
        reached, share, gap = self._descent(form, at, projector.solve(at.reduced_costs()))
        after = projector.arrived(reached, step=share)
        return after.with_devices(after.looser(gap))

    @fused
    def _descent(self, form: Form, at: Standard, descent: Move) -> tuple[Move, Array, Array]:
        """Where the step ends, its share of the way to the boundary, and the gap."""
        rates = -descent.u / at.u
        if self.rule == FRACTION and self.length is None:
            # The artificial variable is meant to vanish, so it may go nearly all the way at once.
            rates = rates._replace(artificial=rates.artificial * (FRACTION_LENGTH / FURTHEST))
        length, share, gap = self._length(form, at, rates.joined)
        return stepped(at, length, descent, 1.0, descent), share, gap


@dataclass(frozen=True, eq=False)
class DualInterior:
    at: Standard  # its u is only an estimate, and may have negative entries
    z: Variables  # positive: the reduced costs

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
        margin, eta, price = _feasible_duals(at)
        at = replace(at, eta=eta, price=price)
        return DualInterior(at, _dual_slacks(at, margin))

    def step(self, form: Form, system: NewtonSystem, state: DualInterior) -> DualInterior:
        at, (scale, costs) = state.at, _scale_and_costs(state)
        # The new estimate is the least u, scaled by z, that meets the rows. Its duals ascend.
        projector = Projector(form, system, at, scale)
        ascent, u, x = _corrected(
            at, projector.solve(costs, *projector.residuals(at.u, at.point.x)), None
        )
        for _ in range(CORRECTIONS):
            ascent, u, x = _corrected(at, ascent, projector.solve(None, *projector.residuals(u, x)))

        y, eta, z, share, gap = self._ascent(form, state, u, ascent)
        after = replace(at, point=form.point(x, y, step=share), u=u, eta=eta)
        after = after.with_devices(after.looser(gap))
        return DualInterior(after, _without_drift(after, z, at.price))

    @fused
    def _ascent(
        self, form: Form, state: DualInterior, u: Variables, ascent: Move
    ) -> tuple[Array, Array, Variables, Array, Array]:
        """The new y, η and z, the step's share of the way to the boundary, and the gap."""
        at, rates = state.at, state.at.used * u * state.z
        length, share, gap = self._length(form, at, rates.joined)
        y, eta = at.point.y + length * ascent.y, at.eta + length * ascent.eta
        return y, eta, state.z * (1 - length * rates), share, gap


@fused
def _feasible_duals(at: Standard) -> tuple[Array, Array, Array]:
    """The margin by which they are, and the η and the price that make them so."""
    margin = 2 * largest(abs(at.reduced_costs().slacks)) + 1
    return margin, -margin, at.price + abs(inner(at.column, at.point.y))


@fused
def _scale_and_costs(state: DualInterior) -> tuple[Variables, Variables]:
    return 1 / state.z, state.at.used * state.at.u * state.z * state.z


@fused
def _corrected(at: Standard, move: Move, correction: Move | None) -> tuple[Move, Variables, Array]:
    """Their sum, and the u and x that it leads to."""
    move = move if correction is None else move.plus(1.0, correction)
    return move, at.u + move.u, at.point.x + move.x


@fused
def _dual_slacks(at: Standard, lift: Array) -> Variables:
    """From the reduced costs. The two of a boxed variable may rise together, here by `lift`."""
    z = at.reduced_costs() + (1 - at.used)
    return z._replace(slacks=z.slacks + (lift * at.boxed)[:, None] * abs(at.sign))


@fused
def _without_drift(at: Standard, z: Variables, old_price: Array) -> Variables:
    """Inexact solves let z drift from the duals, so it is taken from them as far as is safe."""
    z = z._replace(artificial=z.artificial + (at.price - old_price))
    lift = over_sides(z.slacks - at.reduced_costs().slacks) / z.slacks.shape[1]
    true = _dual_slacks(at, lift)
    drifted = abs(true - z) > LEAST_DRIFT * (1 + largest(abs(at.point.y)))
    return np.where(drifted, np.maximum(true, z / 2), z)  # type: ignore[return-value]
