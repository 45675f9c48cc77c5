"""The rows that make a problem infeasible (Matoušek and Gärtner, section 6.6)."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Array, to_host
from .._data.problem import Batch, Problem, host_problem, row_labels
from .._data.result import VERDICTS, Result, Status
from .._driver.options import Options
from .batch import solve_batch
from .single import solve

MOST_AT_ONCE = 256  # rows that are left out, each from its own member of a batch


@dataclass(frozen=True, eq=False)
class Conflict:
    """Rows that cannot hold together within the variables' bounds.

    Attributes:
        rows: Their indices, in increasing order. Empty if a variable's own bounds cross.
        row_names: Their names; R1, R2 and so on if the problem has none.
        certificate: A Farkas vector (m) that is zero on all other rows. None if two bounds cross.
        is_least: Whether the rest were shown to be feasible without each of them. That fails only
            at a limit, or where a solve has no verdict.
        message: The same in words.
    """

    rows: Array
    row_names: tuple[str, ...]
    certificate: Array | None = field(repr=False)
    is_least: bool
    message: str = field(repr=False)


def conflict(lp: Problem, **options: Any) -> Conflict:
    """A set of rows that is infeasible, but feasible without any one of them.

    A problem may have several such sets, and this need not be the smallest. It takes about a solve
    for each of its rows. The options are those of `solve`, and `time_limit` is for all solves.

    Raises:
        ValueError: The problem is feasible, or could not be shown to be infeasible.
    """
    lp = host_problem(lp)
    search = _Search(lp, options)
    whole = search.solved(lp.replace(c=0))
    if whole.status != Status.INFEASIBLE:
        is_feasible = whole.status == Status.OPTIMAL
        cause = "lp is feasible" if is_feasible else f"lp has no verdict ({whole.status})"
        raise ValueError(f"{cause}, so there is no conflict to find")
    return search.conflict(whole)


def conflict_from(lp: Problem, infeasible: Result, options: dict[str, Any]) -> Conflict:
    """For a problem on the host that has been solved already."""
    return _Search(lp, options).conflict(infeasible)


class _Search:
    def __init__(self, lp: Problem, options: dict[str, Any]) -> None:
        self._lp = lp
        self._options: dict[str, Any] = {"on_interrupt": "raise"} | options
        self._limits, self._started = Options.named(options), time.perf_counter()

    def conflict(self, infeasible: Result) -> Conflict:
        lp, certificate, is_least = self._lp, infeasible.certificate, True
        if certificate is None:
            has_crossed_column = (lp.lower > lp.upper).any()
            rows = np.flatnonzero(lp.row_lower > lp.row_upper)[: 0 if has_crossed_column else 1]
            message = infeasible.message
        else:
            certificate, is_least = self._shrunk(to_host(certificate))
            rows = np.flatnonzero(certificate)
            message = "These rows cannot hold together within the variables' bounds"
            message += ", but can without any one of them." if is_least else "; some may be spare."
        names = row_labels(lp)
        return Conflict(rows, tuple(names[i] for i in rows), certificate, is_least, message)

    def _shrunk(self, certificate: Array) -> tuple[Array, bool]:
        """Leave out each of its rows in turn, the lightest first.

        If the others still conflict, their certificate takes its place. If not, that row is needed,
        and stays so in every smaller set. While rows turn out to be needed, ever more are tried at
        once. Also returns whether every solve had a verdict.
        """
        sizes = np.asarray(abs(self._lp.A).sum(axis=1))
        is_tried, is_least, at_once = np.zeros(len(certificate), bool), True, 1
        while len(untried := np.flatnonzero((certificate != 0) & ~is_tried)):
            rows = np.flatnonzero(certificate)
            some = untried[np.argsort((abs(certificate) * sizes)[untried], kind="stable")[:at_once]]
            at_once = min(2 * at_once, MOST_AT_ONCE)
            for row, result in zip(some, self._without_each(rows, some), strict=True):
                is_tried[row], is_least = True, is_least and result.status in VERDICTS
                if result.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
                    return certificate, False
                if result.status == Status.INFEASIBLE:
                    certificate, at_once = np.zeros(len(certificate)), 1
                    certificate[rows] = result.certificate
                    break
        return certificate, is_least

    def _without_each(self, rows: Array, some: Array) -> Iterator[Result]:
        """As one batch, by the simplex method, whose certificates have the fewest rows."""
        lp, is_kept = self._lp, rows != some[:, None]
        row_lower = np.where(is_kept, lp.row_lower[rows], -np.inf)
        row_upper = np.where(is_kept, lp.row_upper[rows], np.inf)
        batch = Batch(0, lp.A[rows], row_lower, row_upper, lp.lower, lp.upper)
        for member, result in enumerate(solve_batch(batch, **self._settings("simplex"))):
            yield result if result.status in VERDICTS else self.solved(batch[member])

    def solved(self, lp: Problem) -> Result:
        return solve(lp, **self._settings("auto"))

    def _settings(self, method: str) -> dict[str, Any]:
        left = self._limits.limits_left(time.perf_counter() - self._started)
        return {"method": method} | self._options | left
