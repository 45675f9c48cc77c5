"""The one loop that runs every method."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._backends.summary import Summary
from .._data.arrays import Array, select, to_host
from .._data.result import Status
from .._methods.form import Form, Point
from .._methods.protocol import Method
from .._newton.system import NewtonSystem
from .._prepare.model import Model
from .._prepare.working import Choices, model_units, prepare
from .._presolve.presolve import presolve
from . import log, tracker
from .job import Job
from .judge import Judge
from .outcome import Outcome
from .start import Start
from .tracker import Tracker

# For a method that names neither.
MAX_ITERATIONS, PATIENCE = 500, 15


@dataclass(eq=False)
class Running:
    """The members that have not finished."""

    form: Form
    system: NewtonSystem
    state: Any
    judge: Judge
    tracker: Tracker
    job: Job
    iterations: Array  # (B,), with those of earlier attempts

    @property
    def point(self) -> Point:
        return _point_of(self.state)


def iterate(
    model: Model, method: Method, job: Job, used: Array, reduce: bool, start: Start | None
) -> Outcome:
    """Run a method until each member has a verdict, is stuck, or meets a limit.

    `used` (B,) counts the iterations of earlier attempts, and `reduce` asks for presolve.
    `unbounded` here means only that there is an improving ray.
    """
    options, backend = job.options, model.backend
    outcome = Outcome.blank(len(model), model.A.shape, Status.INTERRUPTED, backend.xp, backend.name)
    outcome.method.fill(method.name)
    outcome.iterations[:] = used
    if options.verbose:
        log.attempt(method.name, backend.name, model.A.shape)
    limit = options.max_iterations
    if limit is None:
        limit = int(used.max()) + getattr(method, "max_iterations", MAX_ITERATIONS)

    run = None
    try:
        run = _start(model, method, job, outcome, reduce, start)
        if run.judge.refuted_by_presolve():
            return outcome
        summary = _summary(run)
        while True:
            outcome.iterations[run.judge.members] = run.iterations
            finished = _finish_some(run, method, summary, limit)
            if finished.all():
                return outcome
            if finished.any():
                run = select(run, np.flatnonzero(~finished))
            summary = _step(run, method)
    except KeyboardInterrupt:
        job.stop.set()
        if run is not None:
            _give_up(
                run, outcome.status[run.judge.members] == Status.INTERRUPTED, Status.INTERRUPTED
            )
        return outcome


def _start(
    model: Model, method: Method, job: Job, outcome: Outcome, reduce: bool, start: Start | None
) -> Running:
    options = job.options
    choices = Choices(options.precision, getattr(method, "engine", "cholesky"), options.structure)
    presolved = presolve(model) if reduce and isinstance(options.structure, str) else None
    form, system, restorer = prepare(presolved.model if presolved else model, choices)
    units = model_units(model) if presolved else restorer.units
    judge = Judge(
        model, units, restorer, presolved, job.options.tol, outcome, np.arange(len(model))
    )
    if start is None:
        state = method.start(form, system)
    else:
        state = method.resume(form, system, restorer.working_point(form, start.x, start.y))  # type: ignore[attr-defined]
    system.hasty = (
        form.backend.remote and system.precision == "float64" and getattr(method, "hasty", False)
    )
    best = Tracker.at(_point_of(state))
    return Running(form, system, state, judge, best, job, outcome.iterations.copy())


def _step(run: Running, method: Method) -> Summary:
    before = run.state
    run.state = method.step(run.form, run.system, before)
    summary = _summary(run)
    if run.system.hasty and run.tracker.is_setback(summary):
        run.state, run.system.hasty = before, False
        return _step(run, method)
    run.iterations = run.iterations + 1
    return summary


def _summary(run: Running) -> Summary:
    form, point = run.form, run.point
    parts = point.x, point.y, point.residual, point.reduced_costs
    return Summary(
        *to_host(form.backend.summarise(form.b, form.c, form.lower, form.upper, parts)).T
    )


def _finish_some(run: Running, method: Method, summary: Summary, limit: int) -> Array:
    """Record the members that end at the current point, and return their mask."""
    point, judge, tol = run.point, run.judge, run.judge.tol
    run.tracker.update(point, summary)
    stopped = _report(run, method) if run.job.options.watched else np.zeros(len(point.x), bool)

    done = judge.optimal(tracker.may_be_optimal(summary, tol), point.x, point.y)
    costless = ~done & (summary.objective == 0) & tracker.may_be_feasible(summary, tol)
    if costless.any():  # with no costs, any feasible point is optimal with duals of zero
        done = done | judge.optimal(costless, point.x, 0 * point.y)
    stuck = (run.tracker.idle >= getattr(method, "patience", PATIENCE)) | tracker.is_broken(summary)
    done = done | judge.infeasible(~done & (stuck | tracker.may_be_infeasible(summary)), point.y)
    done = done | judge.has_ray(~done & (stuck | tracker.may_be_unbounded(summary)), point.x)

    halt = run.job.halt()
    for status, ending in (
        (Status.INTERRUPTED, stopped),
        (Status.NUMERICAL_ERROR, stuck),
        (Status.ITERATION_LIMIT, run.iterations >= limit),
        (halt, np.full_like(done, halt is not None)),
    ):
        if status is not None and (ending & ~done).any():
            _give_up(run, ending & ~done, status)
            done = done | ending
    return done


def _give_up(run: Running, members: Array, status: Status) -> None:
    """Return the best point, which may yet pass the check."""
    x, y = run.tracker.x, run.tracker.y
    passed = run.judge.optimal(members, x, y)
    run.judge.record(members & ~passed, status, run.judge.assess(x, y))


def _report(run: Running, method: Method) -> Array:
    form, point = run.form, run.point
    bound = point.lower_bound
    if bound is not None:
        bound = form.objective_scale * bound + form.objective_shift
    extras = np.full((len(point.x), 3), np.nan)
    for column, values in enumerate((point.step, bound, point.potential)):
        if values is not None:
            extras[:, column] = to_host(values)[:, 0]
    seen = run.judge.assess(point.x, point.y)
    return run.job.report(method.name, run.iterations, seen, extras, run.system.precision)


def _point_of(state: Any) -> Point:
    return state if isinstance(state, Point) else state.point
