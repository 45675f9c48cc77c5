"""Karmarkar's projective method, and Ye and Kojima's variant.

With `D = diag(u)`, two least-squares solves give `v_c` and `v_e`, the projections of `D ĉ` and of
the ones onto the null space of `Â D`. The duals `y(t) = y_c + t y_e` leave the scaled reduced costs

    v(t) = v_c - t (1 - v_e)

and wherever those are not negative, `ĉ·u - Σ v(t)` is a lower bound. For a target value z, the
cost projected onto Karmarkar's simplex is `(v(t), -t)` less its mean, with one particular t.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .._arrays import Array
from .._formulas.fused import fused
from .._formulas.vectors import any_member, inner, largest, smallest, total
from .._newton.system import NewtonSystem
from .classical import FIXED, Classical
from .form import Form, Point
from .projector import ACCURACY, Move, Projector, stepped
from .settings import require_between
from .standard import Devices, Standard, standard_start
from .variables import Variables

MISMATCH = 100  # multiples of tol by which optimal_value may differ from the optimum unremarked
# A bound that is nearer the objective than this multiple of its noise does not steer a step.
TRUSTED_GAP = 1e3
# Of the solves after a step that only centres. Its two parts cancel, which magnifies their errors.
CENTRING_ACCURACY = 1e-6


@dataclass(frozen=True, eq=False)
class Bounded:
    at: Standard
    bound: Array  # (B, 1): the best lower bound so far
    accuracy: float = ACCURACY  # of the next step's solves

    @property
    def point(self) -> Point:
        return self.at.point


class Projection:
    """Everything that one factorisation tells."""

    def __init__(
        self, form: Form, system: NewtonSystem, at: Standard, accuracy: float = ACCURACY
    ) -> None:
        self.at, self.projector = at, Projector(form, system, at, at.u, accuracy)
        self.objective, costs, ones = _to_project(form, at)
        self._of_costs, self._of_ones = self.projector.solve(costs), self.projector.solve(ones)
        self._v_c, self._rest = self._scaled()

    @fused
    def _scaled(self) -> tuple[Variables, Variables]:
        """`v_c` and `1 - v_e`."""
        return -self._of_costs.u / self.at.u, self.at.used + self._of_ones.u / self.at.u

    def v(self, t: Array | float) -> Variables:
        return self._v_c - t * self._rest

    def move(self, t: Array) -> Move:
        return self._of_costs.plus(t, self._of_ones)

    def t_for(self, target: Array) -> Array:
        return (self._v_c.total() - (self.objective - target)) / (1 + self._rest.total())

    def best_bound(self) -> tuple[Array, Array]:
        """The largest t with `v(t) >= 0`, if there is one, and its bound."""
        rest = self._rest.joined
        t = smallest(np.where(rest > 0, self._v_c.joined / rest, np.inf))
        return t, self.bound_of(t)

    def bound_of(self, t: Array) -> Array:
        """For a t up to the best one: the dual objective; minus infinity unless `v(t) >= 0`.

        It is `ĉ·u - Σ v(t) + y·(b̂ - Â u)`. The last term counts only where it lowers the bound,
        which so stays below the objective too.
        """
        rest = self._rest.joined
        least_t = largest(np.where(rest < 0, self._v_c.joined / rest, -np.inf))
        of_drift = inner(self.at.point.y + self.move(t).y, self.at.drift())
        bound = self.objective - self.v(t).total() + np.minimum(of_drift, 0)
        return np.where((t >= least_t) & np.isfinite(t), bound, -np.inf)

    def descending(self, t: Array) -> Array:
        """The nearest t whose direction does not raise the objective (Anstreicher, 1986)."""
        fall, rise = (self._v_c * self._v_c).total(), self._v_c.total()
        return np.where(fall + t * rise < 0, -fall / rise, t)

    def rates(self, t: Array) -> tuple[Array, Array]:
        """The projected cost, by which the centre of the simplex moves; and its last entry."""
        mean = (self.v(t).total() - t) / (self.at.size + 1)
        last = -t - mean
        return np.concatenate([(self.v(t) - mean * self.at.used).joined, last], axis=1), last


@fused
def _to_project(form: Form, at: Standard) -> tuple[Array, Variables, Variables]:
    """The objective, and the costs whose scaled forms are `D ĉ` and the ones."""
    return at.objective(form), at.reduced_costs(), at.used / at.u


@fused
def _first_eta(at: Standard) -> Array:
    return -largest(np.maximum(-at.reduced_costs().slacks, 0))


@fused
def _potential(form: Form, at: Standard, target: Array) -> Array:
    logs = np.log(at.u.joined) * at.used.joined
    return (at.size + 1) * np.log(at.objective(form) - target) - total(logs)


class Projective(Classical):
    """Below, `given` is the optimal value that the user gave, or None."""

    def start(self, form: Form, system: NewtonSystem) -> Bounded:
        """The bounding row gives a first feasible dual, and so a first bound."""
        at = standard_start(form, system)
        at = replace(at, eta=_first_eta(at))
        return _reported(form, at, *self._first_bound(form, at, self._given))

    def step(self, form: Form, system: NewtonSystem, state: Bounded) -> Bounded:
        devices, bound, trusted = self._loosened(form, state, self._given)
        here = Projection(form, system, state.at.with_devices(devices), state.accuracy)
        reached, share, bound, target, centres = self._descent(
            form, here, bound, trusted, self._given
        )
        accuracy = CENTRING_ACCURACY if any_member(centres) else ACCURACY
        return _reported(form, here.projector.arrived(reached, step=share), bound, target, accuracy)

    @fused
    def _first_bound(self, form: Form, at: Standard, given: float | None) -> tuple[Array, Array]:
        """And the first target."""
        bound = at.objective(form) - (at.u * at.reduced_costs()).total()
        return bound, _aim(form, at.objective(form), bound, given)

    @fused
    def _loosened(
        self, form: Form, state: Bounded, given: float | None
    ) -> tuple[Devices, Array, Array]:
        """Also gives the bound that then holds, and the one that may steer the step."""
        at, objective = state.at, state.at.objective(form)
        trusted = np.minimum(state.bound, objective - TRUSTED_GAP * at.noise())
        devices = at.looser(objective - _aim(form, objective, trusted, given))
        fallen = np.minimum(at.eta * (devices.limit - at.limit), 0)
        return devices, state.bound + fallen, trusted + fallen

    @fused
    def _descent(
        self, form: Form, here: Projection, bound: Array, trusted: Array, given: float | None
    ) -> tuple[Move, Array, Array, Array, Array]:
        """Where the step ends, its share of the way to the boundary, the bound, the target, and
        whether it only centres."""
        t_bound, found = self._new_bound(here)
        raised = found > trusted
        trusted = np.where(raised, found, trusted)
        target = trusted if given is None else _reachable_aim(form, here, trusted, given)

        aimed = here.t_for(target)
        t = self._followed(here, aimed)
        (rates, last_rate), gap, count = here.rates(t), here.objective - target, here.at.size + 1
        fall = inner(rates, here.rates(aimed)[0])
        length, share = self.step_length(rates, lambda t: -count * fall / (gap - t * fall))
        length = length / (1 - length * last_rate)  # back from the simplex

        dual, is_renewed = here.move(np.where(raised, t_bound, aimed)), raised | (target > trusted)
        reached = stepped(here.at, length, here.move(t), is_renewed, dual)
        return reached, share, np.maximum(bound, trusted), target, t != aimed

    @property
    def _given(self) -> float | None:
        return None

    def _followed(self, here: Projection, t: Array) -> Array:
        """Under a poor bound, long steps would climb far off before they came back."""
        return t if self.rule == FIXED else here.descending(t)

    def _new_bound(self, here: Projection) -> tuple[Array, Array]:
        """The t of feasible duals, and a lower bound that they prove."""
        return here.best_bound()


def _reported(
    form: Form, at: Standard, bound: Array, target: Array, accuracy: float = ACCURACY
) -> Bounded:
    point = replace(at.point, lower_bound=bound, potential=_potential(form, at, target))
    return Bounded(replace(at, point=point), bound, accuracy)


def _aim(form: Form, objective: Array, bound: Array, given: float | None) -> Array:
    """The given value while it lies between the two, and else the bound."""
    if given is None:
        return bound
    value = (form.sense.signed(given) - form.objective_shift) / form.objective_scale
    return np.where((bound < value) & (value < objective), value, bound)


def _reachable_aim(form: Form, here: Projection, bound: Array, given: float) -> Array:
    """A value that the step would pass before it meets the boundary is too high."""
    aim = _aim(form, here.objective, bound, given)
    rates, _ = here.rates(here.t_for(aim))
    return np.where((here.objective - aim) * largest(rates) < inner(rates, rates), bound, aim)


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

    def _new_bound(self, here: Projection) -> tuple[Array, Array]:
        """Todd and Burrell's (Salhi, Algorithm 4.1): the target z at which the least entry of the
        projected cost `(v(t), -t)` is zero. It is below Ye and Kojima's `b·y`, by -t."""
        t = np.minimum(here.best_bound()[0], 0.0)
        return t, here.bound_of(t) + t

    @property
    def _given(self) -> float | None:
        return None if self.optimal_value is None else float(self.optimal_value)
