"""Putting working points to the check, and writing down what comes of it."""

from dataclasses import dataclass, replace

import numpy as np

from .._data.arrays import Array, select, to_host
from .._data.result import Status
from .._prepare.model import Model
from .._prepare.scaling import Units
from .._prepare.working import Restorer
from .._presolve.presolve import Presolved
from .check import Assessment, assess, farkas_vector, improving_ray
from .outcome import Outcome


@dataclass(frozen=True, eq=False)
class Judge:
    """Each verdict takes a host mask (B,) of candidates, and returns the mask that passed."""

    model: Model
    units: Units
    restorer: Restorer
    presolved: Presolved | None
    tol: float
    outcome: Outcome
    members: Array  # (B,): where in the outcome each member belongs

    def select(self, members: Array) -> "Judge":
        kept = {key: select(getattr(self, key), members) for key in ("model", "units", "restorer")}
        return replace(self, members=self.members[members], **kept)

    def _x(self, x: Array, weight: float) -> Array:
        x = self.restorer.x(x, weight)
        return self.presolved.x(x, weight) if self.presolved else x

    def _y(self, y: Array, weight: float) -> Array:
        y = self.restorer.y(y, weight)
        return self.presolved.y(y, weight) if self.presolved else y

    def assess(self, x: Array, y: Array) -> Assessment:
        return assess(self.model, self.units, self._x(x, 1.0), self._y(y, 1.0), self.tol)

    def optimal(self, candidates: Array, x: Array, y: Array) -> Array:
        if not candidates.any():
            return candidates
        seen = self.assess(x, y)
        passed = candidates & seen.passes(self.tol)
        self.record(passed, Status.OPTIMAL, seen)
        return passed

    def infeasible(self, candidates: Array, y: Array) -> Array:
        if not candidates.any():
            return candidates
        found = farkas_vector(self.model, self.units, self._y(y, 0.0), self.tol)
        return self._proven(candidates, Status.INFEASIBLE, *found)

    def refuted_by_presolve(self) -> bool:
        if self.presolved is None or self.presolved.suspect is None:
            return False
        found = farkas_vector(self.model, self.units, self.presolved.suspect, self.tol)
        return bool(self._proven(np.ones(1, bool), Status.INFEASIBLE, *found)[0])

    def has_ray(self, candidates: Array, x: Array) -> Array:
        """Half of `unbounded`: the caller has yet to find a feasible point."""
        if not candidates.any():
            return candidates
        found = improving_ray(self.model, self.units, self._x(x, 0.0), self.tol)
        return self._proven(candidates, Status.UNBOUNDED, *found)

    def _proven(self, candidates: Array, status: Status, proofs: Array, holds: Array) -> Array:
        passed = candidates & to_host(holds)
        self.outcome.status[self.members[passed]] = status
        for member in np.flatnonzero(passed).tolist():
            self.outcome.certificates[int(self.members[member])] = proofs[member].copy()
        return passed

    def record(self, mask: Array, status: Status, seen: Assessment) -> None:
        if mask.any():
            record(self.outcome, self.members, mask, status, seen)


def record(outcome: Outcome, members: Array, mask: Array, status: Status, seen: Assessment) -> None:
    """Write the masked members of an assessment to their places in an outcome."""
    if not mask.all():
        seen, members = select(seen, np.flatnonzero(mask)), members[mask]
    outcome.status[members] = status
    outcome.objective[members] = to_host(seen.objective)[:, 0]
    outcome.residuals[members] = to_host(seen.residuals)
    if len(members) == len(outcome):
        outcome.x, outcome.y, outcome.reduced_costs = seen.x, seen.y, seen.reduced_costs
    else:
        outcome.x[members], outcome.y[members] = seen.x, seen.y
        outcome.reduced_costs[members] = seen.reduced_costs
