"""Writing CPLEX LP files."""

import math
import re
from collections.abc import Iterable, Iterator

import scipy.sparse

from .._arrays import to_host
from .._data.problem import Problem
from .dialect import CONSTANT, CONSTANT_COLUMN, RANGE_COLUMNS, RANGE_PREFIX, Spelling, number
from .lp_tokens import HEADINGS

# What is not printable ASCII; operators; a start that other readers take for a number or an
# exponent; and the first letter of a keyword.
FORBIDDEN = re.compile(
    r"[^!-~]|[+\-*^<>=:\\\[\]/~]|^[0-9.;]|^(?=inf|nan|e(?:[0-9e]|$)|(?:free|"
    + "|".join(HEADINGS.values())
    + ")$).",
    re.IGNORECASE,
)
TERMS_PER_LINE = 4


def lp_lines(lp: Problem) -> Iterator[str]:
    """Few readers take a row with two sides or none, or a constant in the objective. So each of
    those gets a column, as CPLEX and Gurobi write them."""
    names, A = Spelling.of(lp, FORBIDDEN), scipy.sparse.csr_array(to_host(lp.A))
    rows = list(zip(names.rows, lp.row_lower.tolist(), lp.row_upper.tolist(), strict=True))
    ranged = [(RANGE_PREFIX + name, low, high) for name, low, high in rows if _is_ranged(low, high)]
    yield names.comment("\\", *[RANGE_COLUMNS] * bool(ranged), *[CONSTANT_COLUMN] * bool(lp.offset))
    yield f"\\Problem name: {names.title}\n" * bool(names.title)

    # Every column is in the objective, which fixes their order.
    objective = _sum(
        [
            *zip(lp.c.tolist(), names.columns, strict=True),
            *[(lp.offset, CONSTANT)] * bool(lp.offset),
        ]
    )
    yield "Maximize\n" if lp.maximize else "Minimize\n"
    yield f" {names.objective}: {objective}\n"

    yield "Subject To\n"
    for i, (name, low, high) in enumerate(rows):
        span = slice(A.indptr[i], A.indptr[i + 1])
        terms = zip(A.data[span].tolist(), (names.columns[j] for j in A.indices[span]), strict=True)
        yield f" {name}: {_sum(terms) or f'0 {names.columns[0]}'} {_side(name, low, high)}\n"

    yield "Bounds\n"
    columns = zip(names.columns, lp.lower.tolist(), lp.upper.tolist(), strict=True)
    for name, low, high in [*columns, *[(CONSTANT, 1.0, 1.0)] * bool(lp.offset), *ranged]:
        if (low, high) == (-math.inf, math.inf):
            yield f" {name} free\n"
        elif (low, high) != (0, math.inf):
            yield f" {number(low)} <= {name} <= {'+inf' if high == math.inf else number(high)}\n"
    yield "End\n"


def _is_ranged(low: float, high: float) -> bool:
    return low != high and math.isfinite(low) == math.isfinite(high)


def _side(name: str, low: float, high: float) -> str:
    if _is_ranged(low, high):
        return f"- {RANGE_PREFIX}{name} = 0"
    if low == high:
        return f"= {number(low)}"
    return f">= {number(low)}" if high == math.inf else f"<= {number(high)}"


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {number(abs(value))}"


def _sum(terms: Iterable[tuple[float, str]]) -> str:
    parts = [f"{_signed(value)} {name}" for value, name in terms]
    lines = (" ".join(parts[k : k + TERMS_PER_LINE]) for k in range(0, len(parts), TERMS_PER_LINE))
    return "\n   ".join(lines).removeprefix("+ ")
