"""The stage that runs an interior-point method: when it suits, and how it is set up."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..._methods.protocol import Method, Traits
from ..._model.model import Model
from ..._prepare.scaling import is_dense
from ..._prepare.structure import structure_of
from ..._prepare.units import model_units
from ..._prepare.working import Choices, prepare
from ..._presolve.presolve import Presolved, presolve
from .. import log
from ..contract import Case, FarkasRay, Proposal
from . import fused, rays
from .iteration import WayBack, iterate

NEAR_OPTIMAL = 1e-3  # from a point with larger residuals, a cold start is the faster
MOST_QR_FLOPS = 5e8  # for a sparse core; above that, pivots are the faster


class Begin(Enum):
    COLD = auto()
    AT_START = auto()  # the user's
    AT_BEST = auto()  # the best point of the earlier stages


class Presolve(Enum):
    """Presolve makes a new matrix, so members that get it are solved one by one."""

    NEVER = auto()
    IF_ALONE = auto()  # for a problem that is in no batch
    ALWAYS = auto()


@dataclass(frozen=True)
class Interior:
    """With `orthogonal`, the core is factored by QR, and the stage suits only if that is dense."""

    method: Method
    begin: Begin = Begin.COLD
    presolve: Presolve = Presolve.NEVER
    orthogonal: bool = False

    def suits(self, case: Case) -> bool:
        if self.begin is Begin.AT_START and (case.start is None or fused.outruns_starts(case)):
            return False
        if self.begin is Begin.AT_BEST and not (case.residuals.max(axis=1) < NEAR_OPTIMAL).any():
            return False
        if self.begin is not Begin.COLD and Traits.of(self.method).resume is None:
            return False
        return not self.orthogonal or _may_be_dense(case.model)

    def propose(self, case: Case) -> Iterator[Proposal]:
        alone = self.presolve is Presolve.IF_ALONE and not case.job.in_batch
        has_blocks = not isinstance(case.job.options.structure, str)  # which number all the rows
        if has_blocks or not (alone or self.presolve is Presolve.ALWAYS):
            yield from self._solve(case, None)
            return
        for member in case.one_by_one():
            presolved = presolve(member.model)
            if presolved and presolved.suspect is not None:
                yield _conflict(member, presolved)
            if member.is_open(member.members)[0]:
                yield from self._solve(member, presolved)

    def _solve(self, case: Case, presolved: Presolved | None) -> Iterator[Proposal]:
        options, traits = case.job.options, Traits.of(self.method)
        if options.verbose:
            log.attempt(self.method.name, case.model.backend.name, case.model.A.shape)
        engine = "qr" if self.orthogonal else traits.engine
        choices = Choices(options.precision, engine, options.structure)
        form, system, restorer = prepare(presolved.model if presolved else case.model, choices)
        if self.begin is Begin.COLD or traits.resume is None:
            state = self.method.start(form, system)
        else:
            given = case.start if self.begin is Begin.AT_START else None
            x, y = (given.x, given.y) if given else (case.best_x, case.best_y)
            state = traits.resume(form, system, restorer.working_point(form, x, y))
        origin = f"the {self.method.name} method" + ", with QR factors" * self.orthogonal
        way_back = WayBack(restorer, presolved)
        return iterate(self.method, case, form, system, state, way_back, origin)


def _may_be_dense(model: Model) -> bool:
    structure, m = structure_of(model.A), model.A.shape[0]
    k = len(structure.core_columns)
    return is_dense(m, structure.counts) or m * k * min(m, k) <= MOST_QR_FLOPS


def _conflict(case: Case, presolved: Presolved) -> FarkasRay:
    assert presolved.suspect is not None
    model = case.model
    y, _ = rays.farkas_vector(model, model_units(model), presolved.suspect, np.ones(1, bool))
    x = np.nan * model.c
    return FarkasRay(members=case.members, x=x, y=y, method="presolve", origin="presolve")
