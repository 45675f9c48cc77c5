"""Putting an answer that was pieced together from smaller problems to the check."""

import threading
from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._data.problem import Problem
from .._data.result import VERDICTS, Result, Status
from .._driver.contract import Solution
from .._driver.job import Job
from .._driver.ledger import Ledger
from .._driver.options import Options
from .._driver.outcome import Names
from .._driver.stages.proposals import Origin, of_farkas_vectors, of_improving_rays
from .._model.model import host_model


def judged(lp: Problem, claim: Result, tol: float, origin: str = "") -> Result:
    """What the check makes of a claim's x, y and certificate, which must have lp's sizes.

    A verdict that does not hold becomes `numerical_error`. Any other status is kept.
    """
    model, m = host_model(lp), lp.shape[0]
    job = Job(Options(tol=tol), np.arange(1), threading.Event(), in_batch=False)
    source = Origin(claim.method, origin)

    def of_rows(values: Array) -> Array:
        return values[None] if m else np.zeros((1, 1))

    x, y = claim.x[None], model.sense.signed(of_rows(claim.y))
    with np.errstate(all="ignore"):
        ledger = Ledger(model, job, None, claim.method)
        if case := ledger.open_case():
            if claim.certificate is not None and claim.status == Status.INFEASIBLE:
                rays = of_farkas_vectors(case, x, of_rows(claim.certificate), source)
                for ray in rays:
                    ledger.judge(ray, may_give_optimum=True)
            elif claim.certificate is not None:
                for other in of_improving_rays(case, claim.certificate[None], y, source):
                    ledger.judge(other, may_give_optimum=True)
            if case.is_open(case.members)[0]:
                ending = Status.NUMERICAL_ERROR if claim.status in VERDICTS else claim.status
                point = Solution(members=case.members, x=x, y=y, ending=ending, **source._asdict())
                ledger.judge(point, may_give_optimum=True)
        outcome = ledger.finished()
    outcome.y = outcome.y[:, :m]
    outcome.turn_to(model.sense)
    outcome.names.fill(Names.of(lp))
    basis = claim.basis if outcome.status[0] == Status.OPTIMAL else None
    return replace(
        outcome.result(0), iterations=claim.iterations, seconds=claim.seconds, basis=basis
    )
