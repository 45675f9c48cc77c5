"""The simplex method in NumPy: the twin of the compiled one, which also has a slow careful mode."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .._arrays import Array
from .._data.errors import Singular
from .._model.model import Model
from .._prepare.units import Units
from . import crossover
from .engine import Ending, Label, Vertex
from .pivoting import Infeasible, Unbounded, optimise
from .tableau import Tableau


class NumpyEngine:
    """See `Engine`. It pauses after each pivot."""

    def __init__(self, model: Model, units: Units, rule: str | None = None) -> None:
        self._tableau, self._rule = Tableau(model, units), rule
        self._steps: Iterator[None] = optimise(self._tableau, self._rule)
        self._blocked: Infeasible | Unbounded | None = None

    @property
    def pivots(self) -> int:
        return self._tableau.pivots

    def pose(self, c: Array, lower: Array, upper: Array) -> None:
        self._tableau.pose(c, lower, upper)
        self._steps = optimise(self._tableau, self._rule)

    def load(self, labels: Array | None) -> None:
        t = self._tableau
        try:
            t.load(labels)
            self._steps = optimise(t, self._rule)
        except Singular:
            assert labels is not None
            self._begin_with(crossover.repair(t, labels == Label.BASIC))

    def purify(self, scores: Array, labels: Array, v: Array, y: Array) -> None:
        self._begin_with(crossover.purify(self._tableau, scores, v, y))

    def _begin_with(self, pivots: Iterator[None]) -> None:
        def steps() -> Iterator[None]:
            with suppress(Unbounded):
                yield from pivots
            yield from optimise(self._tableau, self._rule)

        self._steps = steps()

    def optimise(self, most_pivots: int) -> Ending:
        t = self._tableau
        if most_pivots == 0:
            return Ending.OPTIMAL if t.is_optimal() else Ending.PAUSED
        try:
            return Ending.OPTIMAL if next(self._steps, True) else Ending.PAUSED
        except Singular:
            return Ending.STUCK
        except (Infeasible, Unbounded) as blocked:
            self._blocked, self._steps = blocked, optimise(t, self._rule)
            return Ending.INFEASIBLE if isinstance(blocked, Infeasible) else Ending.UNBOUNDED

    def vertex(self) -> Vertex:
        return self._tableau.vertex()

    def ray(self) -> Array:
        assert self._blocked is not None
        return self._blocked.ray

    def is_beyond_rounding(self) -> bool:
        return self._tableau.is_beyond_rounding()

    def tighten(self, share: float) -> None:
        self._tableau.tighten(share)

    def excuse(self) -> None:
        """For a ray that proved nothing, so that rounding must have caused it.

        The first time, small pivots may be the cause, and it becomes careful. After that, the bound
        or the cost gives way.
        """
        t, blocked = self._tableau, self._blocked
        if t.careful and isinstance(blocked, Infeasible):
            j = t.basic[blocked.position]
            t.lower[j], t.upper[j] = np.minimum(t.lower[j], t.v[j]), np.maximum(t.upper[j], t.v[j])
        elif t.careful and isinstance(blocked, Unbounded):
            t.c[blocked.entering] -= t.d[blocked.entering]
        t.careful = True
