"""Settling feasibility apart from the costs.

With `only_on_evidence`, these stages take just the members for which a ray calls for them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array, to_host
from ..._methods.primal_dual import PrimalDual
from ..._methods.self_dual import SelfDual
from ..contract import Case, Proposal, Refusal, Stage
from .interior import Interior


def _has_feasible_point(case: Case, members: Array) -> Array:
    return ~np.isnan(to_host(case.feasible_x(members)[:, 0]))


@dataclass(frozen=True)
class NoCosts:
    """Costs pull a point far out, where a small conflict is lost in rounding.

    Without them, the self-dual method ends at a certificate, or at a feasible point of modest size.
    After an improving ray, that point completes `unbounded`.
    """

    only_on_evidence: bool = False

    def suits(self, case: Case) -> bool:
        return bool(self._wanted(case).any())

    def _wanted(self, case: Case) -> Array:
        called_for = case.had_ray | case.had_conflict | (not self.only_on_evidence)
        return called_for & ~_has_feasible_point(case, case.members)

    def propose(self, case: Case) -> Iterator[Proposal]:
        def is_open(members: Array) -> Array:
            return case.is_open(members) & ~_has_feasible_point(case, members)

        costless = replace(case, model=replace(case.model, c=0 * case.model.c), is_open=is_open)
        costless = costless.select(np.flatnonzero(self._wanted(case)))
        for proposal in Interior(SelfDual()).propose(costless):
            yield replace(proposal, origin=f"{proposal.origin}, run with no costs")


@dataclass(frozen=True)
class AfterRay:
    """Runs a stage again on the members that have an improving ray, and so lack only a point."""

    stage: Stage

    def suits(self, case: Case) -> bool:
        return bool(case.had_ray.any())

    def propose(self, case: Case) -> Iterator[Proposal | Refusal]:
        return self.stage.propose(case.select(np.flatnonzero(case.had_ray)))


@dataclass(frozen=True)
class ShiftedRows:
    """For rows that can be met within `tol` but not exactly, on which the duals would run away.

    Each row's bounds move just far enough to hold the feasible point that is known.
    """

    only_on_evidence: bool = False

    def suits(self, case: Case) -> bool:
        return bool(self._wanted(case).any())

    def _wanted(self, case: Case) -> Array:
        called_for = case.had_conflict | (not self.only_on_evidence)
        return called_for & _has_feasible_point(case, case.members)

    def propose(self, case: Case) -> Iterator[Proposal]:
        case = case.select(np.flatnonzero(self._wanted(case)))
        model, xp = case.model, case.model.backend.xp
        activity = model.A.dot(case.feasible_x(case.members))
        shift = activity - xp.clip(activity, model.row_lower, model.row_upper)
        model = replace(model, row_lower=model.row_lower + shift, row_upper=model.row_upper + shift)
        for proposal in Interior(PrimalDual()).propose(replace(case, model=model)):
            yield replace(proposal, origin=f"{proposal.origin}, with rows shifted within tol")
