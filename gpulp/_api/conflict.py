"""The rows that make a problem infeasible (Matoušek and Gärtner, section 6.6)."""

import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Array, to_host
from .._data.problem import Problem, host_problem, row_labels
from .._data.result import VERDICTS, Result, Status
from .._driver.options import Options
from .single import solve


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
    whole = search.solved(np.arange(lp.shape[0]), by_pivots=False)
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
        limit = Options.named(options).time_limit
        self._deadline = time.perf_counter() + (math.inf if limit is None else limit)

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
        and stays so in every smaller set. Also returns whether every solve had a verdict.
        """
        sizes = np.asarray(abs(self._lp.A).sum(axis=1))
        is_tried, is_least = np.zeros(len(certificate), bool), True
        while len(untried := np.flatnonzero((certificate != 0) & ~is_tried)):
            row = untried[(abs(certificate) * sizes)[untried].argmin()]
            others = np.setdiff1d(np.flatnonzero(certificate), row)
            result, is_tried[row] = self.solved(others, by_pivots=True), True
            if result.status == Status.INFEASIBLE:
                certificate = np.zeros(len(certificate))
                certificate[others] = result.certificate
            elif result.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
                return certificate, False
            is_least &= result.status in VERDICTS
        return certificate, is_least

    def solved(self, rows: Array, by_pivots: bool) -> Result:
        """These rows alone, with no costs. The simplex method's certificates have the fewest."""
        lp = self._lp
        sides = lp.row_lower[rows], lp.row_upper[rows]
        part = Problem(0, lp.A[rows], *sides, lp.lower, lp.upper, column_names=lp.column_names)
        for method in ("simplex", "auto") if by_pivots else ("auto",):
            options: dict[str, Any] = {"method": method} | self._options
            options["time_limit"] = max(self._deadline - time.perf_counter(), 0)
            result = solve(part, **options)
            if result.status in VERDICTS:
                break
        return result
