"""Murty's sphere method (Murty, section 6): centre the largest ball, descend, and repeat.

*Centre*: at the same objective, make the least slack δ as large as possible. That is itself a
linear program, so, as in his Procedure 3, the smooth `Σ u⁻⁴` is minimised in its place, by Newton's
method. With `q = (δ / u)⁴`, its gradient is `-q / u` and its Hessian `5 q / u²`.

*Descend*: go down the costs, or along the line through the last two centres, whichever gains more
before the boundary.

Murty hoped to invert no matrix, but centring by line searches alone jams from five variables on.
Here each step factors once, and the slacks are those of the scaled standard form.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._arrays import Array
from .._formulas.fused import fused
from .._formulas.vectors import longest_step, smallest
from .._methods.form import Form, Point
from .._methods.projector import Move, Projector
from .._methods.standard import Devices, Standard, standard_start
from .._methods.variables import Variables
from .._newton.system import NewtonSystem

LEAST_WEIGHT = 1e-4  # of q; a slack beyond ten times the least one still holds a logarithm's weight
CENTRED = 0.4  # Newton's step would change no slack by more than this share
SHARE = 0.7  # of the way to the boundary, for any move


@dataclass(frozen=True, eq=False)
class Rolling:
    at: Standard
    centre_u: Variables  # of the last centre; NaN before the first
    centre_x: Array

    @property
    def point(self) -> Point:
        return self.at.point


class Sphere:
    name: ClassVar[str] = "sphere"
    max_iterations, patience = 1000, 60

    def start(self, form: Form, system: NewtonSystem) -> Rolling:
        at = standard_start(form, system)
        return Rolling(at, *_no_centre(at))

    def step(self, form: Form, system: NewtonSystem, state: Rolling) -> Rolling:
        scale, gradient, costs = _newton_model(state.at)
        projector = Projector(form, system, state.at, scale)
        outwards, down = projector.solve(gradient), projector.solve(costs)
        reached, share, gap, centre_u, centre_x = _moved(state, costs, outwards, down)
        after = projector.arrived(reached, step=share)
        devices, centre_u = _loosened(after, gap, centre_u)
        return Rolling(after.with_devices(devices), centre_u, centre_x)


@fused
def _no_centre(at: Standard) -> tuple[Variables, Array]:
    return at.u * np.nan, at.point.x * np.nan


@fused
def _newton_model(at: Standard) -> tuple[Variables, Variables, Variables]:
    """The inverse root of the Hessian, the gradient, and the costs."""
    delta = smallest(np.where(at.used.joined > 0, at.u.joined, np.inf))
    squares = (delta / at.u) * (delta / at.u)
    q = np.clip(squares * squares, LEAST_WEIGHT, 1.0)
    return at.u / np.sqrt(5 * q), -at.used * q / at.u, at.reduced_costs()


@fused
def _moved(
    state: Rolling, costs: Variables, outwards: Move, down: Move
) -> tuple[Move, Array, Array, Variables, Array]:
    """Where the step ends, its length, the gap if this is a centre, and the last centre."""
    at = state.at

    def gain(du: Variables) -> Array:
        return -(costs * du).total()

    # μ is the multiplier of the level objective. At a centre, the reduced costs are q / (μ u).
    mu = -gain(outwards.u) / gain(down.u)
    mu = np.where(np.isfinite(mu), mu, 0.0)
    level = outwards.plus(mu, down)
    duals = down.plus(np.where(mu > 0, 1 / mu, 0.0), outwards)
    length = np.minimum(SHARE * longest_step(at.u.joined, level.u.joined), 1.0)
    u, x = at.u + length * level.u, at.point.x + length * level.x
    is_centre = abs(level.u / at.u).largest() <= CENTRED

    path_u, path_x = u - state.centre_u, x - state.centre_x
    by_costs, by_path = (SHARE * longest_step(u.joined, du.joined) for du in (down.u, path_u))
    takes_path = is_centre & (by_path * gain(path_u) > by_costs * gain(down.u))
    by_costs = np.where(is_centre & np.isfinite(by_costs), by_costs, 0.0)
    reached = Move(
        u=u + np.where(takes_path, by_path * path_u, by_costs * down.u),
        x=x + np.where(takes_path, by_path * path_x, by_costs * down.x),
        y=at.point.y + duals.y,
        eta=at.eta + duals.eta,
    )
    gap = np.where(is_centre & (mu > 0), at.size / mu, np.inf)  # as no q is above one
    centre_u: Any = np.where(is_centre, u, state.centre_u)
    return reached, length, gap, centre_u, np.where(is_centre, x, state.centre_x)


@fused
def _loosened(at: Standard, gap: Array, centre_u: Variables) -> tuple[Devices, Variables]:
    """A higher limit gives the last centre more room too."""
    devices = at.looser(gap)
    return devices, centre_u._replace(room=centre_u.room + (devices.limit - at.limit))
