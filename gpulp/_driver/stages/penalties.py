"""Guessing that no huge cost is paid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array, select, to_host
from ..._check.points import assess
from ..._formulas.fused import fused
from ..._formulas.vectors import any_member, anywhere, largest
from ..._model.model import Model
from ..._prepare.units import STAND_IN, held_at, model_units
from ..contract import Case, FarkasRay, Proposal, Solution
from .fused import FusedKernel
from .interior import Interior

# A cost of this many units would turn the rounding in a row into more than `tol` of the objective.
PROHIBITIVE = 1e7
CLOSELY = 1e-4  # of `tol`


@dataclass(frozen=True)
class WithoutPenalties:
    """Runs a stage with each variable of prohibitive cost fixed at the bound that it is held at.

    Such a cost usually stands for "never". Left in, it draws the duals up to its own size, and buys
    off misses of 1e-16 that nobody meant. If the guess is wrong, the rest is infeasible.
    """

    stage: Interior | FusedKernel

    def suits(self, case: Case) -> bool:
        if not any_member(_has_huge_cost(case.model.c)):
            return False
        return self.stage.suits(case) and anywhere(_is_prohibited(case.model))

    def propose(self, case: Case) -> Iterator[Proposal]:
        case = case.select(np.flatnonzero(to_host(largest(_is_prohibited(case.model)))))
        model, xp = case.model, case.model.backend.xp
        prohibited, bound = _is_prohibited(model), held_at(model)
        model = replace(
            model,
            lower=xp.where(prohibited, bound, model.lower),
            upper=xp.where(prohibited, bound, model.upper),
        )
        refuted = np.zeros(len(case.job.positions), bool)
        guess = replace(case, model=model, is_open=lambda some: case.is_open(some) & ~refuted[some])
        for proposal in self.stage.propose(guess):
            if isinstance(proposal, FarkasRay):  # it refutes the guess, and says little else
                refuted[proposal.members] = True
            elif not isinstance(proposal, Solution):
                yield proposal
            elif (sound := _meets_rows_closely(case, proposal)).any():
                yield select(proposal, np.flatnonzero(sound))


@fused
def _has_huge_cost(c: Array) -> Array:
    return largest(abs(c)) > STAND_IN


def _meets_rows_closely(case: Case, solution: Solution) -> Array:
    """A miss beyond rounding might be a small demand, for which the cost must be paid."""
    model = case.select(np.searchsorted(case.members, solution.members)).model
    tol = CLOSELY * case.job.options.tol
    return assess(model, solution.x, solution.y, tol).is_feasible(tol)


def _is_prohibited(model: Model) -> Array:
    units, costs = model_units(model), abs(model.c)
    huge = (costs > STAND_IN) & (costs * units.x > PROHIBITIVE * units.objective)
    return huge & (model.lower < model.upper) & model.backend.xp.isfinite(held_at(model))
