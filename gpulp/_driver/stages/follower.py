"""One core's engine and its credit, which last from each chunk of a batch to the next.

Pivots go on while they pay. Each member that they settle earns what it would have taken by the best
other route, and all their work is charged. When the credit is gone, the rest go that other way.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._arrays import Array, select
from ..._data.interruption import checkpoint
from ..._matrices.dense import DenseMatrix
from ..._matrices.sparse import SparseMatrix
from ..._model.model import Model
from ..._prepare.units import model_units
from ..._vertex.compiled import ENDLESS, Answers, CompiledEngine
from ..._vertex.engine import vectors_of
from ..contract import Case
from .routing import Tally

MOST_SAVED = 20  # members' worth of credit, so that a chain which stops paying is soon left
LEAST_STRETCH = 1e6  # of work between two looks at the credit, each of which is a call from Python


@dataclass(eq=False)
class Follower:
    """`rival` and `credit` are work. The tallies are of the members that it has finished."""

    rival: float
    credit: float
    cold: Tally = field(default_factory=Tally)
    warm: Tally = field(default_factory=Tally)  # from the last member's basis
    started: Tally = field(default_factory=Tally)  # from their own starts
    _engine: CompiledEngine | None = None
    _matrix: DenseMatrix | SparseMatrix | None = None  # that the engine was made for

    @property
    def is_spent(self) -> bool:
        return self.credit <= 0

    @property
    def prefers_cold(self) -> bool:
        return self.cold.mean < self.warm.mean

    @property
    def engine(self) -> CompiledEngine:
        assert self._engine is not None
        return self._engine

    @property
    def matrix(self) -> DenseMatrix | SparseMatrix:
        assert self._matrix is not None
        return self._matrix

    def limit_credit(self, members: float) -> None:
        """To what so many members would take by the other route."""
        self.credit = min(self.credit, members * self.rival)

    def repay(self, members: int) -> None:
        """Give back what these members earned, because the check has turned them down."""
        self.credit -= members * self.rival

    def take(self, model: Model) -> None:
        """Keep the engine if A is the same. Otherwise make a new one, at the old one's basis."""
        if self._matrix is model.A:
            return
        A = (
            _stand_in(model.A)
            if isinstance(model.A, DenseMatrix) and model.A.members > 1
            else model.A
        )
        first = replace(select(model, np.arange(1)), A=A)
        engine = CompiledEngine(A, model_units(first), changeable=A is not model.A)
        if self._engine is not None:
            engine.pose(*vectors_of(first))
            engine.load(self._engine.vertex().labels)
        self._engine, self._matrix = engine, A

    def run(
        self,
        case: Case,
        answers: Answers,
        members: Array,
        *,
        starts: Array | None = None,
        cold: bool = False,
        most_work: float = np.inf,
    ) -> None:
        """Fill in the answers of the members at these places, in turn, while the credit lasts."""
        limit, engine = case.job.options.max_iterations, self.engine
        while len(members) and (engine.is_midway or not self.is_spent):
            checkpoint()
            finished = engine.follow(
                case.model,
                starts,
                answers,
                members,
                cold=cold,
                most_pivots=ENDLESS if limit is None else limit,
                most_work=min(max(self.credit, 0) + self.rival, most_work),
                pause_after=max(self.credit, LEAST_STRETCH),
            )
            done, members = members[:finished], members[finished:]
            work = float(answers.work[done].sum())
            tally = self.started if starts is not None else self.cold if cold else self.warm
            tally.add(work, finished)
            earned = self.rival * int(answers.are_claimed[done].sum())
            most = max(self.credit, MOST_SAVED * self.rival)
            self.credit = min(self.credit + earned - work, most)


def _stand_in(A: DenseMatrix) -> DenseMatrix:
    """One matrix whose structure holds for a whole stack: the first, with a trace of the others.

    The weights are random, so that an entry is zero, or two columns are parallel, only if they are
    in every member.
    """
    weights = np.random.default_rng(0).uniform(1, 2, (1, A.members)) / (10 * A.members)
    weights[0, 0] = 1
    mixed: Array = A.backend.sweep(A.stored.reshape(1, A.members, -1), q=weights)[1]
    return DenseMatrix(A.backend, mixed.reshape(1, *A.shape))
