"""From attempts to verdicts: what runs first, and what happens when it is not enough."""

from dataclasses import replace

import numpy as np

from .._data.arrays import Array, select, to_host
from .._data.result import MESSAGES, Status
from .._methods.named import METHODS
from .._methods.primal_dual import PrimalDual
from .._methods.protocol import Method
from .._methods.self_dual import SelfDual
from .._methods.simplex import Simplex
from .._prepare.model import Model
from .._prepare.working import model_units
from . import fused
from .check import assess
from .job import Job
from .judge import record
from .loop import iterate
from .outcome import Outcome, repeated
from .pivots import Pivots
from .start import Start

FEW = 64  # members; with more, the fused kernel solves them afresh before a start is even tried


def settle(model: Model, job: Job, alone: bool, start: Start | None = None) -> Outcome:
    """Solve each member of a model, as a minimisation.

    Presolve makes a new matrix, so at first it is only for a problem that is `alone`, in no batch.
    """
    choice = job.options.method
    method = (
        PrimalDual()
        if choice == "auto"
        else METHODS[choice]()
        if isinstance(choice, str)
        else choice
    )
    run = _Attempts(model, job, method.name)
    if start is not None:
        run.recognise(start)
    if isinstance(method, Simplex):
        for member in run.pending().tolist():
            run.pivots(member).simplex(start.bases[member] if start else None)
    else:
        if start is not None and hasattr(method, "resume") and not run.many_small:
            run.attempt(method, False, start)
        run.fused()
        run.attempt(method, alone)

    # What is unsettled goes to the self-dual method, then to that with presolve the other way.
    if not isinstance(method, SelfDual):
        run.second_opinion(SelfDual(), run.unsettled(), alone)
    for member in run.unsettled():
        run.second_opinion(SelfDual(), np.array([member]), not alone)
    if not isinstance(method, PrimalDual):
        run.second_opinion(PrimalDual(), run.unsettled(), alone)
    run.complete_rays(alone)
    run.finish_optima(method)
    return run.outcome


class _Attempts:
    def __init__(self, model: Model, job: Job, name: str) -> None:
        backend, self.job, self.options = model.backend, job, job.options
        self.outcome = Outcome.blank(
            len(model), model.A.shape, Status.INTERRUPTED, backend.xp, backend.name
        )
        self.outcome.method.fill(name)
        self.model, self._open = self._uncrossed(model)
        self.many_small = len(model) > FEW and fused.suits(
            model.A.shape, len(model), backend.fused_order, job.options
        )

    def pending(self) -> Array:
        """The members that nothing has settled yet."""
        self._open = self._open[self.outcome.status[self._open] != repeated(Status.OPTIMAL, 1)]
        return self._open

    def unsettled(self) -> Array:
        ran_out = [Status.ITERATION_LIMIT] if self.options.max_iterations is None else []
        return self.outcome.having(Status.NUMERICAL_ERROR, *ran_out)

    def pivots(self, member: int) -> Pivots:
        return Pivots(self.model, self.job, self.outcome, member)

    def _uncrossed(self, model: Model) -> tuple[Model, Array]:
        """Bounds that cross are infeasible on sight, unless they are equal within the tolerance."""
        xp, outcome, sound = model.backend.xp, self.outcome, np.ones(len(model), bool)
        for low, high in (("lower", "upper"), ("row_lower", "row_upper")):
            lower, upper = getattr(model, low), getattr(model, high)
            if not (lower > upper).any():
                continue
            apart = to_host(lower - upper > self.options.tol * xp.abs(lower))
            for member in np.flatnonzero(apart.any(axis=1)).tolist():
                i = int(apart[member].argmax())
                sound[member], outcome.status[member] = False, Status.INFEASIBLE
                outcome.messages[member] = (
                    f"No point meets the bounds: {low}[{i}] is {float(lower[member, i]):g}, "
                    f"and {high}[{i}] is {float(upper[member, i]):g}."
                )
            model = replace(model, **{low: xp.minimum(lower, upper)})
        return model, np.flatnonzero(sound)

    def _only_open(self, mask: Array) -> Array:
        is_open = np.zeros_like(mask)
        is_open[self.pending()] = True
        return mask & is_open

    def recognise(self, start: Start) -> None:
        """Finish the members whose start, or whose start's basis, is still optimal."""
        model, tol = self.model, self.options.tol
        seen = assess(model, model_units(model), start.x, start.y, tol)
        residuals = to_host(seen.residuals)
        passed = self._only_open(seen.passes(tol) & ~start.bases.astype(bool))
        if passed.any():
            record(self.outcome, np.arange(len(model)), passed, Status.OPTIMAL, seen)
        for member in np.flatnonzero(self._only_open(np.isfinite(residuals).all(axis=1))).tolist():
            if start.bases[member] or not (self.many_small or model.backend.remote):
                self.pivots(member).try_start(start.x[member], start.y[member], start.bases[member])

    def fused(self) -> None:
        if len(self.pending()) and self.job.halt() is None:
            fused.try_fused(
                self.model,
                self.options,
                self.outcome,
                self._only_open(np.ones(len(self.model), bool)),
            )

    def _run(
        self, model: Model, method: Method, members: Array, reduce: bool, start: Start | None = None
    ) -> Outcome:
        job = self.job
        if len(members) < len(model):
            model, job, start = select(model, members), job.select(members), select(start, members)
        return iterate(model, method, job, self.outcome.iterations[members], reduce, start)

    def attempt(self, method: Method, reduce: bool, start: Start | None = None) -> None:
        """A member that gets nowhere from a start stays pending, to start cold."""
        members = self.pending()
        if len(members):
            self.outcome.put(members, self._run(self.model, method, members, reduce, start))
            self._open = self.unsettled() if start else members[:0]

    def second_opinion(self, method: Method, members: Array, reduce: bool) -> None:
        """Run another method. Unless the user's choice allows it, only a certificate is taken."""
        if len(members) == 0:
            return
        outcome, part = self.outcome, self._run(self.model, method, members, reduce)
        taken = part.having(Status.INFEASIBLE, Status.UNBOUNDED)
        if self.options.method in ("auto", method.name, method):
            closer = ~(part.residuals.max(axis=1) >= outcome.residuals[members].max(axis=1))
            taken = np.union1d(taken, np.flatnonzero(closer))
            outcome.status[members] = part.status
        else:
            part.method = outcome.method[members]
            for member in taken.tolist():
                part.messages[member] = f"{part.message(member)} The {method.name} method found it."
            stopped = part.having(Status.INTERRUPTED, Status.TIME_LIMIT)
            outcome.status[members[stopped]] = part.status[stopped]
        outcome.put(members, part, taken)
        outcome.iterations[members] = part.iterations

    def complete_rays(self, reduce: bool) -> None:
        """A ray proves `unbounded` only together with a feasible point, so look for one."""
        outcome, members = self.outcome, self.outcome.having(Status.UNBOUNDED)
        if len(members) == 0:
            return
        part = self._run(replace(self.model, c=0 * self.model.c), SelfDual(), members, reduce)
        part.method = outcome.method[members]
        part.y[...] = part.reduced_costs[...] = part.objective[...] = part.residuals[:, 1:] = np.nan
        for index, member in enumerate(members.tolist()):
            if part.status[index] == Status.OPTIMAL:
                part.status[index], part.objective[index] = Status.UNBOUNDED, -np.inf
                continue
            del outcome.certificates[member]
            note = "There is an improving ray, so the problem has no optimum."
            if part.status[index] == Status.INFEASIBLE:
                note = "The self-dual method found it."
            outcome.messages[member] = f"{MESSAGES[part.status[index]]} {note}"
        outcome.put(members, part)

    def finish_optima(self, method: object) -> None:
        outcome, remark = self.outcome, getattr(method, "remark", None)
        for member in (
            outcome.having(Status.OPTIMAL).tolist() if remark or self.options.crossover else []
        ):
            if remark and (
                text := remark(self.model.sense * outcome.objective[member], self.options.tol)
            ):
                outcome.messages[member] = f"{outcome.message(member)} {text}"
            if self.options.crossover and member not in outcome.bases:
                self.pivots(member).cross_over()
