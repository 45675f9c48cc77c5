"""Putting an answer that was pieced together from smaller problems to the check."""

import threading
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._data.problem import Problem
from .._data.result import VERDICTS, Result, Status
from .._driver.contract import Case, Proposal, Solution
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
    with np.errstate(all="ignore"):
        ledger = Ledger(model, job, None, claim.method)
        if case := ledger.open_case():
            for proposal in _proposals(case, claim, origin):
                ledger.judge(proposal, may_give_optimum=True)
        outcome = ledger.finished()
    outcome.y = outcome.y[:, :m]
    outcome.turn_to(model.sense)
    outcome.names.fill(Names.of(lp))
    basis = claim.basis if outcome.status[0] == Status.OPTIMAL else None
    return replace(
        outcome.result(0), iterations=claim.iterations, seconds=claim.seconds, basis=basis
    )


def _proposals(case: Case, claim: Result, origin: str) -> Iterator[Proposal]:
    """Its certificate, if it has one, and then its point."""

    def of_rows(values: Array) -> Array:
        """A model with no rows has one of zeros."""
        return values[None] if len(values) else np.zeros((1, 1))

    x, y = claim.x[None], case.model.sense.signed(of_rows(claim.y))
    source, certificate = Origin(claim.method, origin), claim.certificate
    if certificate is not None and claim.status == Status.INFEASIBLE:
        yield from of_farkas_vectors(case, x, of_rows(certificate), source)
    elif certificate is not None:
        yield from of_improving_rays(case, certificate[None], y, source)
    if case.is_open(case.members)[0]:
        ending = Status.NUMERICAL_ERROR if claim.status in VERDICTS else claim.status
        yield Solution(members=case.members, x=x, y=y, ending=ending, **source._asdict())
