"""Newton's method on the primal logarithmic barrier (Goldfarb and Todd, Algorithm 9.4)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._arrays import Array
from .._formulas.fused import fused
from .._formulas.vectors import inner
from .._newton.system import NewtonSystem
from .classical import LINE_SEARCH, Classical
from .form import Form, Point
from .projective import Projection
from .projector import Move, stepped
from .standard import Devices, Standard, standard_start

REDUCTION = 0.15  # of μ, each time that the point is near the central path
NEAR_THE_PATH = 2.0  # Newton's step would change no variable by more than this multiple of itself


@dataclass(frozen=True, eq=False)
class Penalised:
    at: Standard
    mu: Array  # (B, 1)

    @property
    def point(self) -> Point:
        return self.at.point


class Barrier(Classical):
    """Minimises `ĉ·u / μ - Σ log u` for a falling μ.

    Its direction is the projective one, with t = -μ. See `Karmarkar` for the settings.
    """

    name: ClassVar[str] = "barrier"

    def start(self, form: Form, system: NewtonSystem) -> Penalised:
        at = standard_start(form, system)
        return Penalised(at, _mean_product(at))

    def step(self, form: Form, system: NewtonSystem, state: Penalised) -> Penalised:
        here = Projection(form, system, state.at)
        reached, share, gap, mu = self._newton_step(here, state.mu)
        after = here.projector.arrived(reached, step=share)
        devices, mu = _loosened(after, gap, mu)
        return Penalised(after.with_devices(devices), mu)

    @fused
    def _newton_step(self, here: Projection, mu: Array) -> tuple[Move, Array, Array, Array]:
        """Where it ends, its share of the way to the boundary, the gap if that is known, and μ."""
        at, dual = here.at, here.move(-mu)
        centred = abs(dual.u / at.u).largest() <= NEAR_THE_PATH * mu
        gap, mu = np.where(centred, at.size * mu, np.inf), np.where(centred, REDUCTION * mu, mu)

        newton = here.move(-mu)
        rates = (-newton.u / (mu * at.u)).joined
        descent = inner(here.v(0.0).joined, rates) / mu
        length, share = self.step_length(rates, lambda t: -descent)
        if self.rule != LINE_SEARCH:  # never beyond Newton's full step
            length, share = np.minimum(length, 1.0), share / np.maximum(length, 1.0)
        return stepped(at, length / mu, newton, 1.0, dual), share, gap, mu


@fused
def _mean_product(at: Standard) -> Array:
    return abs(at.u * at.reduced_costs()).total() / at.size


@fused
def _loosened(at: Standard, gap: Array, mu: Array) -> tuple[Devices, Array]:
    """μ rises with what the new price or limit adds to the gap."""
    devices = at.looser(gap)
    added = (devices.price - at.price) * at.u.artificial - at.eta * (devices.limit - at.limit)
    return devices, np.maximum(mu, added / at.size)
