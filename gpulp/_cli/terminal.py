"""Plain text for the terminal, and the exit codes."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from .._data.display import printable
from .._data.result import Status

NO_OPTIMUM, MISTAKE, NO_VERDICT, INTERRUPTED = 1, 2, 3, 130
EXIT_CODES = {  # the first of these statuses that occurs decides
    Status.INTERRUPTED: INTERRUPTED,
    Status.INVALID: MISTAKE,
    **dict.fromkeys(
        (Status.NUMERICAL_ERROR, Status.TIME_LIMIT, Status.ITERATION_LIMIT), NO_VERDICT
    ),
    **dict.fromkeys((Status.INFEASIBLE, Status.UNBOUNDED), NO_OPTIMUM),
}


def exit_code(statuses: Iterable[str]) -> int:
    seen = set(statuses)
    return next((code for status, code in EXIT_CODES.items() if status in seen), 0)


def harmless(text: str) -> str:
    """As printable text that the terminal can encode."""
    encoding = sys.stdout.encoding or "utf-8"
    return printable(text).encode(encoding, "backslashreplace").decode(encoding)


def complain(text: str, kind: str = "error") -> None:
    print(f"gpulp: {kind}: {harmless(text)}", file=sys.stderr, flush=True)


def cell(value: Any, digits: int = 10) -> str:
    return (
        "-"
        if value is None
        else f"{value:.{digits}g}"
        if isinstance(value, float)
        else harmless(str(value))
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 10) -> None:
    lines = [list(header), *([cell(value, digits) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print(
            "  ".join(text.ljust(width) for text, width in zip(line, widths, strict=True)).rstrip()
        )
