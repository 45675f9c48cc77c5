"""Driving the pivoting code for one member: its limits, and the check on where it ends."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .._data.arrays import Array, select, to_host
from .._data.result import Basis, Status
from .._prepare.model import Model
from .._prepare.working import model_units
from .._vertex import crossover
from .._vertex.factor import Singular
from .._vertex.pivoting import Infeasible, Unbounded, optimise
from .._vertex.tableau import Tableau
from . import log
from .check import Assessment, assess, farkas_vector, improving_ray
from .job import Job
from .judge import record
from .outcome import Outcome

# The default limits on pivots, for each row and column.
SIMPLEX_PIVOTS, CROSSOVER_PIVOTS = 50, 10
TIGHTER = 1e-2  # of the pivoting's tolerance, for a second go if the check fails


class Pivots:
    """Writes what it finds into one member of an outcome."""

    def __init__(self, model: Model, job: Job, outcome: Outcome, member: int) -> None:
        if len(model) > 1:
            model, job = select(model, np.array([member])), job.select(np.array([member]))
        self.model, self.job, self.outcome, self.member = model, job, outcome, member
        self.units = model_units(model)
        self.tableau = Tableau(model, self.units)

    def try_start(self, x: Array, y: Array, basis: Basis | None) -> None:
        """Record an optimum if an earlier answer's basis still gives one."""
        t = self.tableau
        with suppress(Singular):
            if basis is not None:
                t.load(basis)
            if basis is not None or crossover.guess_basis(
                t, crossover.place(t, to_host(x), to_host(y))
            ):
                self._record_if_optimal()

    def cross_over(self) -> None:
        """From the recorded optimum to a vertex. If that fails, the optimum stays."""
        x, y = to_host(self.outcome.x[self.member]), to_host(self.outcome.y[self.member])
        try:
            status = self._follow(
                self._to_optimum(crossover.purify(self.tableau, x, y)), CROSSOVER_PIVOTS
            )
        except (Singular, Infeasible, Unbounded):
            status = Status.NUMERICAL_ERROR
        if status != Status.OPTIMAL:
            kept = f"Crossover failed ({status}), so this is the interior answer."
            self.outcome.messages[self.member] = f"{self.outcome.message(self.member)} {kept}"

    def simplex(self, basis: Basis | None) -> None:
        t, status = self.tableau, Status.NUMERICAL_ERROR
        if self.job.options.verbose:
            log.attempt("simplex", self.model.backend.name, self.model.A.shape)
        with suppress(Singular):
            t.load(basis) if basis else t.refresh()
        try:
            status = self._follow(self._to_optimum(iter([None])), SIMPLEX_PIVOTS, counted=True)
        except Infeasible as found:
            status = self._certified(Status.INFEASIBLE, found.y / t.unit[t.n :])
        except Unbounded as found:
            status = self._certified(Status.UNBOUNDED, found.ray * t.unit[: t.n])
        except Singular:
            pass
        if status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
            record(self.outcome, np.array([self.member]), np.ones(1, bool), status, self._assess())
        self.outcome.status[self.member] = status

    def _to_optimum(self, first: Iterator[None]) -> Iterator[None]:
        yield from first
        for _ in range(2):
            yield from optimise(self.tableau)
            if self._record_if_optimal():
                return
            self.tableau.tolerance *= TIGHTER
        raise Singular

    def _follow(self, pivots: Iterator[None], share: int, counted: bool = False) -> Status:
        """Pivots that are `counted` are the solve's iterations, and are reported."""
        job, limit = self.job, share * (self.tableau.m + self.tableau.n + 100)
        if counted and job.options.max_iterations is not None:
            limit = job.options.max_iterations
        try:
            for count, _ in enumerate(pivots):
                if counted:
                    self.outcome.iterations[self.member] = count
                    extras = np.full((1, 3), np.nan)
                    if job.options.watched and job.report(
                        "simplex", np.array([count]), self._assess(), extras, "float64"
                    ):
                        return Status.INTERRUPTED
                if halt := job.halt() or (count >= limit and Status.ITERATION_LIMIT):
                    return Status.OPTIMAL if counted and self._record_if_optimal() else halt
        except KeyboardInterrupt:
            job.stop.set()
            return Status.INTERRUPTED
        return Status.OPTIMAL

    def _assess(self) -> Assessment:
        x, y = (self.model.backend.adopt(vector[None]) for vector in self.tableau.answer())
        return assess(self.model, self.units, x, y, self.job.options.tol)

    def _record_if_optimal(self) -> bool:
        seen = self._assess()
        passed = seen.passes(self.job.options.tol)
        if passed[0]:
            record(self.outcome, np.array([self.member]), passed, Status.OPTIMAL, seen)
            self.outcome.bases[self.member] = self.tableau.basis()
        return bool(passed[0])

    def _certified(self, status: Status, vector: Array) -> Status:
        check = farkas_vector if status == Status.INFEASIBLE else improving_ray
        proofs, holds = check(
            self.model, self.units, self.model.backend.adopt(vector[None]), self.job.options.tol
        )
        if not holds[0]:
            return Status.NUMERICAL_ERROR
        self.outcome.certificates[self.member] = proofs[0]
        return status
