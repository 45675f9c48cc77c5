"""Putting proposals to the check, and keeping each member's verdict or best point."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Array, as_index, namespace, rows_at, select, to_host
from .._check import bounds, certificates
from .._check.points import Assessment, assess, assess_exactly
from .._data.result import Status
from .._formulas.fused import fused
from .._formulas.vectors import chosen, largest
from .._model.model import Model
from .contract import Case, FarkasRay, ImprovingRay, Proposal, Refusal, Solution
from .job import Job
from .outcome import Outcome
from .start import Start


@fused
def _has_costs(c: Array) -> Array:
    return largest(c != 0)


def _of_moderate_size(rays: Array) -> Array:
    """With the largest entry between 1 and 2. A power of two rounds nothing, so each holds."""
    _, exponents = np.frexp(to_host(largest(abs(rays))))
    return rays * namespace(rays).asarray(np.ldexp(1.0, 1 - exponents))


class Ledger:
    """The only writer of verdicts. Until a member has one, the outcome holds its best point."""

    def __init__(self, model: Model, job: Job, start: Start | None, method: str) -> None:
        self.job, self._start, self._tol = job, start, job.options.tol
        backend, count = model.backend, len(model)
        self.outcome = Outcome.blank(
            count, model.A.shape, Status.NUMERICAL_ERROR, backend.xp, backend.name
        )
        self.outcome.method.fill(method)
        self.open = np.ones(count, bool)
        self._has_ray = np.zeros(count, bool)
        self._had_conflict = np.zeros(count, bool)
        # Proofs of infeasibility that stand only if no stage finds a point within tol.
        self._narrow_conflicts: dict[int, FarkasRay] = {}
        self._has_costs = _has_costs(model.c)  # (B, 1)
        self._open_case: Case | None = None
        self._stale = True  # whether a stage has run since that was made
        self._notes: dict[int, str] = {}  # to add to the messages
        self._feasible_x = backend.xp.full_like(model.c, np.nan)
        self._model, conflicts = bounds.uncrossed(model, self._tol)
        for member, message in conflicts.items():
            self.outcome.status[member], self.outcome.method[member] = Status.INFEASIBLE, "presolve"
            self.outcome.messages[member], self.open[member] = message, False

    def open_case(self) -> Case | None:
        if self._stale:
            self._open_case = self._case(np.flatnonzero(self.open), lambda some: self.open[some])
        self._stale = False
        return self._open_case

    def optima_without_basis(self) -> Case | None:
        """For `judge_vertex`. Each is open until it has one."""
        bases = self.outcome.bases
        members = np.setdiff1d(self.outcome.having(Status.OPTIMAL), list(bases))
        return self._case(members, lambda some: np.array([each not in bases for each in some]))

    def _case(self, members: Array, is_open: Callable[[Array], Array]) -> Case | None:
        if len(members) == 0:
            return None
        outcome = self.outcome
        return Case(
            model=self._model,
            members=np.arange(len(outcome)),
            job=self.job,
            start=self._start,
            best_x=outcome.x,
            best_y=outcome.y,
            residuals=outcome.residuals,
            best_method=outcome.method,
            had_ray=self._has_ray.copy(),
            had_conflict=self._had_conflict,
            feasible_x=lambda some: self._feasible_x[some],
            is_open=is_open,
            has_ray=lambda some: self._has_ray[some],
        ).select(members)

    def judge_vertex(self, proposal: Proposal | Refusal) -> None:
        """An optimal vertex takes the place of a member's optimum. Anything else is ignored."""
        if isinstance(proposal, Solution) and proposal.bases is not None:
            seen = self._assess(proposal)
            if (passed := seen.is_optimal(self._tol))[0]:
                self.outcome.record(proposal.members, seen, passed)
                self.outcome.bases[int(proposal.members[0])] = proposal.bases[0]

    def judge(self, proposal: Proposal | Refusal, may_give_optimum: bool) -> None:
        if isinstance(proposal, Refusal):
            self._close_without_optimum(proposal.members, Status.INVALID, np.nan)
            self.outcome.messages |= dict.fromkeys(proposal.members.tolist(), proposal.reason)
        elif isinstance(proposal, FarkasRay):
            self._judge_farkas_ray(proposal)
        elif isinstance(proposal, ImprovingRay):
            self._judge_improving_ray(proposal)
        elif isinstance(proposal, Solution):
            self._judge_solution(proposal, may_give_optimum)

    def _model_of(self, members: Array) -> Model:
        return (
            self._model
            if len(members) == len(self._model)
            else select(self._model, as_index(members))
        )

    def _judge_farkas_ray(self, ray: FarkasRay) -> None:
        found = certificates.conflict(self._model_of(ray.members), ray.y, ray.x, self._tol)
        self._had_conflict[ray.members[found.with_no_allowance & ~found.beyond_all_rows]] = True
        for place in np.flatnonzero(found.beyond_any_one_row & ~found.beyond_all_rows)[:, None]:
            self._narrow_conflicts[int(ray.members[place[0]])] = select(ray, place)
        self._close_as_infeasible(ray, found.beyond_all_rows)

    def _close_as_infeasible(self, ray: FarkasRay, holds: Array) -> None:
        members = self._keep_certificates(ray, ray.y, holds)
        self._close_without_optimum(members, Status.INFEASIBLE, np.nan)
        self.outcome.x[members] = self.outcome.residuals[members] = np.nan

    def _judge_improving_ray(self, ray: ImprovingRay) -> None:
        """A ray is half of `unbounded`. The other half is an optimum with no costs."""
        holds = certificates.is_improving_ray(self._model_of(ray.members), ray.x, ray.y, self._tol)
        members = self._keep_certificates(ray, ray.x, holds)
        if len(members) == 0:
            return
        self._has_ray[members], self._has_costs[members] = True, False
        self.outcome.residuals[members] = self._feasible_x[members] = np.nan
        c = self._model.c.copy()
        c[members] = 0
        self._model = replace(self._model, c=c)

    def _keep_certificates(self, proposal: Proposal, vectors: Array, holds: Array) -> Array:
        """Returns the members whose certificate holds."""
        if holds.any():
            held = _of_moderate_size(rows_at(np.flatnonzero(holds), vectors))
            self.outcome.certificates |= zip(proposal.members[holds].tolist(), held, strict=True)
        self._credit(proposal, proposal.members[holds])
        return proposal.members[holds]

    def _judge_solution(self, solution: Solution, may_give_optimum: bool) -> None:
        members, outcome = solution.members, self.outcome
        seen = self._assess(solution)
        has_ray, passed = self._has_ray[members], seen.is_optimal(self._tol)
        only_feasible = seen.is_feasible(self._tol) & ~passed
        if only_feasible.any():
            x = rows_at(np.flatnonzero(only_feasible), seen.x)
            self._feasible_x[as_index(members[only_feasible])] = x

        kept = (passed | self._is_best_so_far(members, seen)) & (may_give_optimum | has_ray)
        outcome.record(members, seen, kept)
        self._credit(solution, members[kept & ~has_ray])

        # For a member with a ray, the costs were dropped, so to pass is to be feasible.
        optimal, unbounded = passed & ~has_ray, passed & has_ray
        if may_give_optimum:
            outcome.status[members] = solution.ending
            outcome.status[members[optimal]] = Status.OPTIMAL
            if solution.bases is not None:
                based = optimal & solution.bases.astype(bool)
                outcome.bases |= zip(members[based].tolist(), solution.bases[based], strict=True)
        else:
            for member in members[optimal].tolist():
                self._notes[member] = f"There is an optimum, which {solution.method} finds."
        self._close_without_optimum(members[unbounded], Status.UNBOUNDED, -np.inf)
        self.open[members[passed]] = False

    def _is_best_so_far(self, members: Array, seen: Assessment) -> Array:
        error, least_error = largest(seen.residuals), largest(self.outcome.residuals[members])
        return ((error < least_error) | (np.isnan(least_error) & ~np.isnan(error)))[:, 0]

    def _assess(self, solution: Solution) -> Assessment:
        """With no costs, duals of zero make any feasible point optimal."""
        model, has_costs = (
            self._model_of(solution.members),
            rows_at(solution.members, self._has_costs),
        )
        if solution.parts is not None:
            x_parts, y_parts = solution.parts
            return assess_exactly(
                model, x_parts, np.where(to_host(has_costs), y_parts, 0.0), self._tol
            )
        y = chosen(has_costs, solution.y, 0.0)
        return assess(model, solution.x, y, self._tol)

    def _credit(self, proposal: Proposal, members: Array) -> None:
        self.outcome.method[members] = proposal.method
        self.outcome.origin[members] = proposal.origin

    def _close_without_optimum(self, members: Array, status: Status, objective: float) -> None:
        if len(members) == 0:
            return
        outcome = self.outcome
        outcome.status[members], outcome.objective[members] = status, objective
        outcome.y[members] = outcome.reduced_costs[members] = np.nan
        outcome.residuals[members, 1:], self.open[members] = np.nan, False

    def retire_stopped(self) -> None:
        """Close the open members that have met a limit. They keep their best points."""
        members, job, self._stale = np.flatnonzero(self.open), self.job, True
        if len(members) == 0 or not job.must_stop(members).any():
            return
        # Even with no iterations to spend, one method is run for its starting point.
        started = (job.iterations[members] > 0) | (
            self.outcome.status[members] == Status.ITERATION_LIMIT
        )
        halt = job.halt()
        for status, stopped in (
            (Status.ITERATION_LIMIT, job.out_of_iterations(members) & started),
            (halt, np.full(len(members), halt is not None)),
            (Status.INTERRUPTED, job.cancelled[members]),
        ):
            self.outcome.status[members[stopped]], self.open[members[stopped]] = status, False

    def finished(self) -> Outcome:
        """The outcome, once no stage is left."""
        outcome = self.outcome
        outcome.iterations, outcome.traces = self.job.iterations, self.job.traces
        for member, ray in self._narrow_conflicts.items():
            if self.open[member] and np.isnan(float(self._feasible_x[member, 0])):
                self._close_as_infeasible(ray, np.ones(1, bool))
        for member in np.flatnonzero(self._has_ray).tolist():
            status = outcome.status[member]
            if status not in (Status.UNBOUNDED, Status.INFEASIBLE):
                del outcome.certificates[member]
                outcome.objective[member] = outcome.y[member] = np.nan
                outcome.reduced_costs[member] = outcome.residuals[member, 1:] = np.nan
                self._notes[member] = "There is an improving ray, so the problem has no optimum."
        if self.job.options.crossover:
            failed = f"Crossover failed ({self.job.halt() or Status.NUMERICAL_ERROR})"
            for member in set(outcome.having(Status.OPTIMAL).tolist()) - set(outcome.bases):
                self._notes[member] = f"{failed}, so this is the interior answer."
        for member, note in self._notes.items():
            outcome.add_note(member, note)
        return outcome
