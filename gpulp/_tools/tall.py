"""Row generation on a problem whose rows are all at hand."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._data.problem import Problem
from .._data.result import Result, Status
from .claims import judged
from .growing import Rounds

ROWS_PER_VARIABLE, LEAST_ROWS = 10, 200  # that join in each round
WORTH_CHECKING = 100  # multiples of tol: the worst relative miss at which the check may pass


class TallProblem:
    def __init__(self, lp: Problem, rounds: Rounds) -> None:
        self._lp, self._rounds, (m, n) = lp, rounds, lp.shape
        self._batch = max(ROWS_PER_VARIABLE * n, LEAST_ROWS)
        spread = np.arange(0, m, max(m // self._batch, 1))
        self._rows = np.union1d(spread, np.flatnonzero(lp.row_lower > lp.row_upper))
        self._answer: Result | None = None

    def solved(self) -> tuple[Result, Problem]:
        result, part = self._rounds.run(self._part(), self._grow)
        answer = self._answer or self._judged(result)
        return replace(answer, seconds=self._rounds.seconds), part

    def _part(self) -> Problem:
        lp, rows = self._lp, self._rows
        names = lp.row_names and [lp.row_names[row] for row in rows]
        sides = {"row_lower": lp.row_lower[rows], "row_upper": lp.row_upper[rows]}
        return lp.replace(A=lp.A[rows], row_names=names, **sides)

    def _grow(self, part: Problem, result: Result) -> Problem | None:
        if result.status == Status.INFEASIBLE:
            return None
        lp, activity = self._lp, self._lp.A @ result.x
        misses = np.maximum(lp.row_lower - activity, activity - lp.row_upper)
        new = self._worst(misses)
        is_close = (
            misses[new] <= WORTH_CHECKING * self._rounds.tol * (1 + abs(activity[new]))
        ).all()
        if is_close and (answer := self._judged(result)).status == result.status:
            self._answer = answer
            return None
        if result.certificate is not None:
            change = lp.A @ result.certificate
            is_blocked = np.isfinite(np.where(change > 0, lp.row_upper, lp.row_lower))
            new = np.union1d(new, self._worst(abs(change) * is_blocked))
        self._rows = np.append(self._rows, new)
        return self._part() if len(new) else None

    def _worst(self, misses: Array) -> Array:
        """The rows with the largest positive ones, of those that are not in yet."""
        is_missed = misses > 0
        is_missed[self._rows] = False
        rows = np.flatnonzero(is_missed)
        if len(rows) > self._batch:
            rows = rows[np.argpartition(-misses[rows], self._batch)[: self._batch]]
        return rows

    def _judged(self, result: Result) -> Result:
        """On all rows."""
        rounds, m, used = self._rounds, self._lp.shape[0], self._rows[: len(result.y)]

        def spread(values: Array, other: object = 0.0) -> Array:
            whole = np.full(m, other, values.dtype)
            whole[used] = values
            return whole

        certificate, basis = result.certificate, result.basis
        if certificate is not None and result.status == Status.INFEASIBLE:
            certificate = spread(certificate)
        basis = basis and replace(basis, rows=spread(basis.rows, "basic"))
        claim = replace(result, y=spread(result.y), certificate=certificate, basis=basis)
        origin = f"row generation, in {rounds.in_words} that took {len(used)} of the {m} rows"
        return judged(self._lp, replace(claim, iterations=rounds.iterations), rounds.tol, origin)
