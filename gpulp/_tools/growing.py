"""A problem that grows by rows or columns, and is solved again from its last answer."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from .._api.single import solve
from .._arrays import Array, is_sparse
from .._data.problem import Problem
from .._data.result import MESSAGES, VERDICTS, Result, Status
from .._driver.options import Options
from .._methods.settings import require_count

# Given a problem and its verdict: that problem with more rows or columns at its end, or None.
Grow = Callable[[Problem, Result], Problem | None]


class Rounds:
    """The limits in the options are for all rounds together."""

    def __init__(self, max_rounds: int, options: dict[str, Any]) -> None:
        require_count("max_rounds", max_rounds, least=1)
        # A vertex's basis makes the best start, and its x and y offer the sharpest cuts.
        self._options = Options.named({"crossover": True} | options)
        self.tol, self._most, self._started = self._options.tol, max_rounds, time.perf_counter()
        self.count = self.iterations = 0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def options(self, **changes: Any) -> dict[str, Any]:
        """For the next solve."""
        left = self._options.limits_left(self.seconds, self.iterations)
        return vars(self._options) | left | changes

    @property
    def in_words(self) -> str:
        return f"{self.count} round{'s' * (self.count != 1)}"

    def run(self, lp: Problem, grow: Grow, start: Any = None) -> tuple[Result, Problem]:
        while True:
            result = solve(lp, **self.options(start=start))
            self.count, self.iterations = self.count + 1, self.iterations + result.iterations
            grown = grow(lp, result) if result.status in VERDICTS else None
            if grown is not None and self.count == self._most:
                message = "Stopped at the limit on rounds; raise max_rounds to go on."
                result = unsettled(result, Status.ITERATION_LIMIT, message)
            if grown is None or self.count == self._most:
                return replace(result, iterations=self.iterations, seconds=self.seconds), lp
            start = extended(result, lp, grown) if result.status == Status.OPTIMAL else None
            lp = grown


def unsettled(result: Result, status: Status, message: str = "") -> Result:
    """A verdict that holds only for a part of the problem is none."""
    message = message or MESSAGES[status]
    return replace(result, status=status, message=message, certificate=None, basis=None)


def extended(result: Result, lp: Problem, grown: Problem) -> Result:
    """lp's answer as one of the grown problem: the new rows are basic, and the new columns zero."""
    rows, columns = np.subtract(grown.shape, lp.shape)
    basis, certificate = result.basis, result.certificate
    if basis is not None:
        of_columns, of_rows = (
            [*basis.columns, *["lower"] * columns],
            [*basis.rows, *["basic"] * rows],
        )
        basis = replace(basis, columns=np.array(of_columns), rows=np.array(of_rows))
    if certificate is not None:
        certificate = np.pad(
            certificate, (0, rows if result.status == Status.INFEASIBLE else columns)
        )
    x, y = np.pad(result.x, (0, columns)), np.pad(result.y, (0, rows))
    new_costs = (grown.c - y @ grown.A)[lp.shape[1] :] if columns else []
    reduced_costs = np.append(result.reduced_costs, new_costs)
    return replace(
        result, x=x, y=y, reduced_costs=reduced_costs, basis=basis, certificate=certificate
    )


def with_rows(lp: Problem, rows: Any, row_lower: Any, row_upper: Any) -> Problem:
    """One row may be a vector."""
    new = Problem(lp.c, rows if np.ndim(rows) == 2 else [rows], row_lower, row_upper)
    return lp.replace(
        A=_stacked([[lp.A], [new.A]]),
        row_lower=np.append(lp.row_lower, new.row_lower),
        row_upper=np.append(lp.row_upper, new.row_upper),
        row_names=_more_names(lp.row_names, "generated_row", new.shape[0]),
    )


def with_columns(lp: Problem, costs: Any, columns: Any) -> Problem:
    """Their variables are not negative. One column may be a vector."""
    columns = columns if np.ndim(columns) == 2 else np.reshape(columns, (-1, 1))
    if np.shape(columns)[0] != lp.shape[0]:
        raise ValueError(f"the columns have {np.shape(columns)[0]} rows, not {lp.shape[0]}")
    new = Problem(costs, columns)
    return lp.replace(
        c=np.append(lp.c, new.c),
        A=_stacked([[lp.A, new.A]]),
        lower=np.append(lp.lower, new.lower),
        upper=np.append(lp.upper, new.upper),
        column_names=_more_names(lp.column_names, "generated_column", new.shape[1]),
    )


def _stacked(blocks: list[list[Any]]) -> Array:
    if not any(is_sparse(block) for row in blocks for block in row):
        return np.block(blocks)
    sparse = [[scipy.sparse.csr_array(block) for block in row] for row in blocks]
    return scipy.sparse.block_array(sparse, format="csr")


def _more_names(names: tuple[str, ...] | None, stem: str, count: int) -> tuple[str, ...] | None:
    return (
        None
        if names is None
        else (*names, *(f"{stem}_{len(names) + new}" for new in range(1, count + 1)))
    )
