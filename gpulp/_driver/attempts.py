"""From attempts to verdicts: which method runs first, and what happens when it is not enough."""

from dataclasses import replace

import numpy as np

from .._data.arrays import Array, select, to_host
from .._data.result import MESSAGES, Status
from .._methods.named import METHODS
from .._methods.primal_dual import PrimalDual
from .._methods.protocol import Method
from .._methods.self_dual import SelfDual
from .._prepare.model import Model
from .fused import try_fused
from .job import Job
from .loop import iterate
from .outcome import Outcome

CERTIFIED = (Status.INFEASIBLE, Status.UNBOUNDED)


def settle(model: Model, job: Job, alone: bool) -> Outcome:
    """Solve each member of a model, as a minimisation.

    Presolve makes a new matrix, so at first it is only for a problem that is `alone`, in no batch.
    """
    choice, backend = job.options.method, model.backend
    method = PrimalDual() if choice == "auto" else choice
    method = METHODS[method]() if isinstance(method, str) else method
    outcome = Outcome.blank(len(model), model.A.shape, Status.INTERRUPTED, backend.xp, backend.name)
    outcome.method.fill(method.name)

    model, pending = _uncrossed(model, job.options.tol, outcome)
    if len(pending) and job.halt() is None:
        try_fused(model, job.options, outcome)
        pending = pending[outcome.status[pending] != Status.OPTIMAL]
        if len(pending) == 0:
            return outcome
    if len(pending):
        outcome.put(pending, _attempt(model, method, job, outcome, pending, alone))
    # What is unsettled goes to the self-dual method, then to that with presolve the other way.
    if not isinstance(method, SelfDual):
        _second_opinion(model, SelfDual(), job, outcome, _unsettled(outcome, job), alone)
    for member in _unsettled(outcome, job):
        _second_opinion(model, SelfDual(), job, outcome, np.array([member]), not alone)
    if not isinstance(method, PrimalDual):
        _second_opinion(model, PrimalDual(), job, outcome, _unsettled(outcome, job), alone)
    _complete_rays(model, job, outcome, alone)
    if hasattr(method, "remark"):
        for member in outcome.having(Status.OPTIMAL).tolist():
            if remark := method.remark(model.sense * outcome.objective[member], job.options.tol):
                outcome.messages[member] = f"{outcome.message(member)} {remark}"
    return outcome


def _attempt(model: Model, method: Method, job: Job, so_far: Outcome, members: Array, reduce: bool) -> Outcome:
    if len(members) < len(model):
        model, job = select(model, members), job.select(members)
    return iterate(model, method, job, so_far.iterations[members], reduce)


def _uncrossed(model: Model, tol: float, outcome: Outcome) -> tuple[Model, Array]:
    """Bounds that cross are infeasible on sight, unless they are equal within the tolerance."""
    xp, pending = model.backend.xp, np.ones(len(model), bool)
    for low, high in (("lower", "upper"), ("row_lower", "row_upper")):
        lower, upper = getattr(model, low), getattr(model, high)
        if not (lower > upper).any():
            continue
        apart = to_host(lower - upper > tol * xp.abs(lower))
        for member in np.flatnonzero(apart.any(axis=1)).tolist():
            i = int(apart[member].argmax())
            pending[member], outcome.status[member] = False, Status.INFEASIBLE
            outcome.messages[member] = (
                f"No point meets the bounds: {low}[{i}] is {float(lower[member, i]):g}, "
                f"and {high}[{i}] is {float(upper[member, i]):g}."
            )
        model = replace(model, **{low: xp.minimum(lower, upper)})
    return model, np.flatnonzero(pending)


def _unsettled(outcome: Outcome, job: Job) -> Array:
    ran_out = [Status.ITERATION_LIMIT] if job.options.max_iterations is None else []
    return outcome.having(Status.NUMERICAL_ERROR, *ran_out)


def _second_opinion(model: Model, method: Method, job: Job, outcome: Outcome, unsettled: Array, reduce: bool) -> None:
    """Run another method. Unless the user's choice allows it, only a certificate is taken from it."""
    if len(unsettled) == 0:
        return
    part = _attempt(model, method, job, outcome, unsettled, reduce)
    taken = part.having(*CERTIFIED)
    if job.options.method in ("auto", method.name, method):
        closer = ~(part.residuals.max(axis=1) >= outcome.residuals[unsettled].max(axis=1))
        taken = np.union1d(taken, np.flatnonzero(closer))
        outcome.status[unsettled] = part.status
    else:
        part.method = outcome.method[unsettled]
        for member in taken.tolist():
            part.messages[member] = f"{part.message(member)} The {method.name} method found it."
    outcome.put(unsettled, part, taken)
    outcome.iterations[unsettled] = part.iterations


def _complete_rays(model: Model, job: Job, outcome: Outcome, alone: bool) -> None:
    """A ray proves `unbounded` only together with a feasible point, so look for one."""
    members = outcome.having(Status.UNBOUNDED)
    if len(members) == 0:
        return
    part = _attempt(replace(model, c=0 * model.c), SelfDual(), job, outcome, members, alone)
    part.method = outcome.method[members]
    part.y[...] = part.reduced_costs[...] = part.objective[...] = np.nan
    part.residuals[:, 1:] = np.nan
    for index, member in enumerate(members.tolist()):
        if part.status[index] == Status.OPTIMAL:
            part.status[index], part.objective[index] = Status.UNBOUNDED, -np.inf
            continue
        del outcome.certificates[member]
        note = " There is an improving ray, so the problem has no optimum."
        if part.status[index] == Status.INFEASIBLE:
            note = " The self-dual method found it."
        outcome.messages[member] = MESSAGES[part.status[index]] + note
    outcome.put(members, part)
