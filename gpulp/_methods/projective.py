"""Karmarkar's projective method, and Ye and Kojima's variant.

With `D = diag(u)`, two least-squares solves give `v_c` and `v_e`, the projections of `D ĉ` and of
the ones onto the null space of `Â D`. The duals `y(t) = y_c + t y_e` leave the scaled reduced costs

    v(t) = v_c - t (1 - v_e)

and wherever those are not negative, `ĉ·u - Σ v(t)` is a lower bound. For a target value z, the
cost projected onto Karmarkar's simplex is `(v(t), -t)` less its mean, with one particular t.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from .._data.arrays import Array, inner, largest, smallest, total
from .._newton.system import NewtonSystem
from .classical import FIXED, Classical
from .form import Form, Point
from .settings import require_between
from .standard import Move, Projector, Standard, standard_start

MISMATCH = 100  # multiples of tol by which optimal_value may differ from the optimum unremarked
# A bound that is nearer the objective than this multiple of its noise does not steer a step.
TRUSTED_GAP = 1e3


@dataclass(frozen=True, eq=False)
class Bounded:
    at: Standard
    bound: Array  # (B, 1): the best lower bound so far

    @property
    def point(self) -> Point:
        return self.at.point


class Projection:
    """Everything that one factorisation tells."""

    def __init__(self, form: Form, system: NewtonSystem, at: Standard) -> None:
        self.xp, self.at, self.objective = form.xp, at, at.objective(form)
        self.projector = Projector(form, system, at, at.u)
        self._of_costs = self.projector.solve(at.reduced_costs())
        self._of_ones = self.projector.solve(at.used / at.u)
        self._v_c, self._rest = -self._of_costs.u / at.u, at.used + self._of_ones.u / at.u

    def v(self, t: Array) -> Array:
        return self._v_c - t * self._rest

    def move(self, t: Array) -> Move:
        return self._of_costs.plus(t, self._of_ones)

    def t_for(self, target: Array) -> Array:
        return (total(self._v_c) - (self.objective - target)) / (1 + total(self._rest))

    def best_bound(self) -> tuple[Array, Array]:
        """The largest t with `v(t) >= 0`, and its bound; minus infinity if there is no such t."""
        xp, ratios = self.xp, self._v_c / self._rest
        t = smallest(xp.where(self._rest > 0, ratios, xp.inf))
        feasible = t >= largest(xp.where(self._rest < 0, ratios, -xp.inf))
        return t, xp.where(feasible & xp.isfinite(t), self.objective - total(self.v(t)), -xp.inf)

    def descending(self, t: Array) -> Array:
        """The nearest t whose direction does not raise the objective (Anstreicher, 1986)."""
        xp, fall, rise = self.xp, inner(self._v_c, self._v_c), total(self._v_c)
        return xp.where(fall + t * rise < 0, -fall / rise, t)

    def rates(self, t: Array) -> Array:
        """The projected cost, by which the centre of the simplex moves."""
        mean = (total(self.v(t)) - t) / (self.at.size + 1)
        return self.xp.concatenate([self.v(t) - mean * self.at.used, -t - mean], axis=1)


class Projective(Classical):
    def start(self, form: Form, system: NewtonSystem) -> Bounded:
        """The bounding row gives a first feasible dual, and so a first bound."""
        at = standard_start(form, system)
        at = replace(at, eta=-largest(form.xp.maximum(-at.reduced_costs()[:, :-2], 0)))
        bound = at.objective(form) - total(at.u * at.reduced_costs())
        return self._reported(form, at, bound, self._aim(form, at.objective(form), bound))

    def step(self, form: Form, system: NewtonSystem, state: Bounded) -> Bounded:
        xp, old = form.xp, state.at
        objective = old.objective(form)
        trusted = xp.minimum(state.bound, objective - TRUSTED_GAP * old.noise())
        at = old.loosened(objective - self._aim(form, objective, trusted))
        fallen = xp.minimum(old.eta * (at.limit - old.limit), 0)
        here, trusted = Projection(form, system, at), trusted + fallen

        t_bound, found = here.best_bound()
        raised = (found > trusted) & self._accepts(here, trusted)
        trusted = xp.where(raised, found, trusted)
        bound, target = xp.maximum(state.bound + fallen, trusted), self._target(form, here, trusted)

        aimed = here.t_for(target)
        t = self._followed(here, aimed)
        rates, gap, count = here.rates(t), here.objective - target, at.size + 1
        fall = inner(rates, here.rates(aimed))
        length, share = self.step_length(rates, lambda t: -count * fall / (gap - t * fall))
        # Back from the simplex, whose last coordinate has moved too.
        primal, length = here.move(t), length / (1 - length * rates[:, -1:])

        dual, renewed = (
            here.move(xp.where(raised, t_bound, aimed)),
            raised | (target > trusted),
        )
        y, eta = at.point.y + renewed * dual.y, at.eta + renewed * dual.eta
        return self._reported(
            form, here.projector.stepped(length, primal, y, eta, step=share), bound, target
        )

    def _reported(self, form: Form, at: Standard, bound: Array, target: Array) -> Bounded:
        log = form.xp.log
        potential = (at.size + 1) * log(at.objective(form) - target) - total(log(at.u) * at.used)
        return Bounded(
            replace(at, point=replace(at.point, lower_bound=bound, potential=potential)), bound
        )

    def _followed(self, here: Projection, t: Array) -> Array:
        """Under a poor bound, long steps would climb far off before they came back."""
        return t if self.rule == FIXED else here.descending(t)

    def _accepts(self, here: Projection, bound: Array) -> Any:
        return True

    def _aim(self, form: Form, objective: Array, bound: Array) -> Array:
        return bound

    def _target(self, form: Form, here: Projection, bound: Array) -> Array:
        return bound


class YeKojima(Projective):
    """The projective method with a feasible dual and an improving lower bound at every iteration.

    Choose it when a bound matters before the end. See `Karmarkar` for `step`, `length`, `engine`.
    """

    name: ClassVar[str] = "ye-kojima"


@dataclass(frozen=True, init=False)
class Karmarkar(Projective):
    """Karmarkar's projective method. It is fastest when it knows the optimal value.

    Args:
        optimal_value: In the problem's own sense. Without it, or once it proves wrong, the method
            aims at the lower bounds of Todd, Burrell and Gay; the result's message tells of that.
        step: `line-search` on the potential, `fraction` of the way to the boundary, or `fixed`.
        length: The distance for `fixed`, or the share for `fraction`.
        engine: For the least-squares problems: `cholesky`, `qr` or `cg`.
    """

    optimal_value: float | None
    name: ClassVar[str] = "karmarkar"

    def __init__(
        self,
        optimal_value: float | None = None,
        step: str | float | None = None,
        length: float | None = None,
        engine: str = "cholesky",
    ) -> None:
        super().__init__(step, length, engine)
        if optimal_value is not None:
            require_between("optimal_value", optimal_value, -math.inf)
        vars(self).update(optimal_value=optimal_value)

    def remark(self, objective: float, tol: float) -> str | None:
        given = self.optimal_value
        if given is None or abs(objective - given) <= MISMATCH * tol * (1 + abs(given)):
            return None
        return f"The optimal_value of {given:.10g} is wrong: the optimum is {objective:.10g}."

    def _accepts(self, here: Projection, bound: Array) -> Any:
        """Todd and Burrell raise the bound only when it is low enough to spoil the step."""
        t = here.t_for(bound)
        return (smallest(here.v(t)) >= 0) | (self._followed(here, t) != t)

    def _aim(self, form: Form, objective: Array, bound: Array) -> Array:
        if self.optimal_value is None:
            return bound
        given = (
            form.sense.signed(self.optimal_value) - form.objective_shift
        ) / form.objective_scale
        return form.xp.where((bound < given) & (given < objective), given, bound)

    def _target(self, form: Form, here: Projection, bound: Array) -> Array:
        """A value that the step would pass before it meets the boundary is too high."""
        aim = self._aim(form, here.objective, bound)
        if self.optimal_value is None:
            return aim
        rates = here.rates(here.t_for(aim))
        passed = (here.objective - aim) * largest(rates) < total(rates * rates)
        return form.xp.where(passed, bound, aim)
