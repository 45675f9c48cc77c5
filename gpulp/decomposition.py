"""Solving a problem in parts: by generating rows or columns, or by blocks.

Each round solves a smaller problem, from the last round's basis. The options are those of `solve`.
`time_limit` and `max_iterations` are for all rounds together, and `callback` and `verbose` follow
each round's solve. A run that meets a limit has that status, whatever its last round found.
A `start` and a `trace` need a callback's problem: they are the first and the last round's.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ._arrays import Array
from ._data.problem import Problem, host_problem
from ._data.result import VERDICTS, Result
from ._prepare.working import block_labels
from ._tools import oracles
from ._tools.dantzig_wolfe import DantzigWolfe
from ._tools.growing import Rounds
from ._tools.tall import TallProblem

__all__ = ["dantzig_wolfe", "generate_columns", "generate_rows"]


def generate_rows(
    lp: Problem,
    separate: Callable[[Array], Any] | None = None,
    max_rounds: int = 10_000,
    **options: Any,
) -> tuple[Result, Problem]:
    """Solve, add the rows that x violates, and repeat. Returns the result and the grown problem.

    Args:
        lp: The rows to begin with. It may be unbounded.
        separate: Given x, returns None, or `(rows, row_lower, row_upper)` for rows that x violates.
            Offering rows that hold does no harm. Without it, lp has all the rows and only a few are
            solved with; the result is then lp's own, checked on all, and the problem has those few.
        max_rounds: A limit.
    """
    lp, rounds = host_problem(lp), Rounds(max_rounds, options)
    if separate is None:
        return TallProblem(lp, rounds).solved()
    _require_function("separate", separate)
    result, grown = rounds.run(lp, oracles.rows_from(separate, rounds.tol), options.get("start"))
    return _on_callbacks_word(result, rounds, "row"), grown


def generate_columns(
    lp: Problem, price: Callable[[Array], Any], max_rounds: int = 10_000, **options: Any
) -> tuple[Result, Problem]:
    """Solve, add the columns that would pay, and repeat. Returns the result and the grown problem.

    Args:
        lp: The columns to begin with. It may be infeasible.
        price: Given the duals y, returns None, or `(costs, columns)` with k costs and an m x k
            matrix. A column pays if `cost - y·column` is negative, or positive when maximising.
            Offering others does no harm. The new variables have the bounds 0 and infinity.
        max_rounds: A limit.
    """
    lp, rounds = host_problem(lp), Rounds(max_rounds, options)
    _require_function("price", price)
    result, grown = rounds.run(lp, oracles.columns_from(price, rounds.tol), options.get("start"))
    return _on_callbacks_word(result, rounds, "column"), grown


def dantzig_wolfe(lp: Problem, blocks: Any, max_rounds: int = 1000, **options: Any) -> Result:
    """Solve the blocks apart, as one batch, under prices for the rows that link them.

    The answer is checked on the whole problem, and `iterations` counts the master's. It is for
    finding such prices, or for blocks that are held apart: `solve` is faster.

    Args:
        lp: The problem.
        blocks: Each row's block number, with -1 for a linking row. A variable may be in several.
        max_rounds: A limit.
    """
    lp, rounds = host_problem(lp), Rounds(max_rounds, options)
    return DantzigWolfe(lp, block_labels("blocks", blocks, lp.shape[0]), rounds).solved()


def _require_function(name: str, value: object) -> None:
    if not callable(value):
        raise ValueError(f"{name} is {value!r}; it must be a function")


def _on_callbacks_word(result: Result, rounds: Rounds, kind: str) -> Result:
    if result.status not in VERDICTS:
        return result
    note = f"It took {rounds.in_words}. That no other {kind} matters is on the callback's word."
    return replace(result, message=f"{result.message} {note}")
