"""The loop that runs a plan."""

from collections.abc import Callable
from functools import partial

from .._data.interruption import Interruption, stopping_when
from .._data.result import Status
from .._methods.protocol import Traits
from .._model.model import Model
from .contract import Case, Proposal, Refusal, Stage
from .job import Job
from .ledger import Ledger
from .outcome import Outcome
from .plan import method_of, plan_for
from .stages.pivots import Crossover
from .start import Start


def settle(model: Model, job: Job, start: Start | None = None) -> Outcome:
    """Solve each member of a model. The outcome is in the model's sense, a minimisation."""
    method = method_of(job.options)
    ledger = Ledger(model, job, start, method.name)
    ledger.retire_stopped()
    for stage, may_give_optimum in plan_for(job.options):
        case = ledger.open_case()
        if case and stage.suits(case):
            _run(stage, case, partial(ledger.judge, may_give_optimum=may_give_optimum))
            ledger.retire_stopped()
    if job.options.crossover and (optima := ledger.optima_without_basis()):
        _run(Crossover(), optima, ledger.judge_vertex)

    outcome = ledger.finished()
    if remark := Traits.of(method).remark:
        for member in outcome.having(Status.OPTIMAL).tolist():
            if text := remark(model.sense.signed(outcome.objective[member]), job.options.tol):
                outcome.add_note(member, text)
    return outcome


def _run(stage: Stage, case: Case, judge: Callable[[Proposal | Refusal], None]) -> None:
    try:
        with stopping_when(case.job.halt):
            for proposal in stage.propose(case):
                judge(proposal)
    except KeyboardInterrupt:
        case.job.stop.set()
    except Interruption:
        pass  # the job says why, and the ledger has the best points
    except MemoryError:
        # A chunk is retried in halves. A lone problem that has got somewhere only skips the stage.
        if len(case.job.positions) > 1 or not case.job.iterations.any():
            raise
