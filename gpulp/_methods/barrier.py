"""Newton's method on the primal logarithmic barrier (Goldfarb and Todd, Algorithm 9.4)."""

from dataclasses import dataclass
from typing import ClassVar

from .._data.arrays import Array, inner, largest, total
from .._newton.system import NewtonSystem
from .classical import LINE_SEARCH, Classical
from .form import Form, Point
from .projective import Projection
from .standard import Standard, standard_start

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
        return Penalised(at, total(abs(at.u * at.reduced_costs())) / at.size)

    def step(self, form: Form, system: NewtonSystem, state: Penalised) -> Penalised:
        xp, at, mu = form.xp, state.at, state.mu
        here = Projection(form, system, at)
        dual = here.move(-mu)
        centred = largest(abs(dual.u / at.u)) <= NEAR_THE_PATH * mu
        gap, mu = xp.where(centred, at.size * mu, xp.inf), xp.where(centred, REDUCTION * mu, mu)

        newton = here.move(-mu)
        rates = -newton.u / (mu * at.u)
        descent = inner(here.v(0 * mu), rates) / mu
        length, share = self.step_length(rates, lambda t: -descent)
        if self.rule != LINE_SEARCH:  # never beyond Newton's full step
            length, share = xp.minimum(length, 1.0), share / xp.maximum(length, 1.0)

        after = here.projector.stepped(
            length / mu, newton, at.point.y + dual.y, at.eta + dual.eta, step=share
        )
        looser = after.loosened(gap)
        added = (looser.price - at.price) * after.u[:, -2:-1] - after.eta * (
            looser.limit - at.limit
        )
        return Penalised(looser, xp.maximum(mu, added / at.size))
