"""What MPS and LP files cannot say, said in a comment that other readers skip.

The comment is `gpulp 1:` and some flags. With it, reading gives back exactly what was written.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import unquote

import numpy as np

from .._arrays import to_host
from .._data.problem import Problem, column_labels, row_labels

VERSION = 1
UNNAMED_ROWS, UNNAMED_COLUMNS = "unnamed-rows", "unnamed-columns"
QUOTED = "quoted-names"  # names are percent-encoded
LARGE = "large-numbers"  # only `inf` is infinite
RANGE_COLUMNS = "range-columns"  # in an LP file, a column named RANGE_PREFIX + row holds its bounds
RANGE_PREFIX = "Rg~"
CONSTANT_COLUMN = "constant-column"  # in an LP file, the cost of CONSTANT is the offset
CONSTANT = "One~"  # it is fixed at one

INFINITE_FROM = 1e20  # as in CPLEX and HiGHS
COMMENT = re.compile(rb"\A[*\\] gpulp (\d{1,9}):(.*)")


def read_flags(text: bytes) -> tuple[int, frozenset[str]]:
    """The version and flags that a file declares."""
    found = COMMENT.match(text)
    return (
        (int(found[1]), frozenset(found[2].decode().split())) if found else (VERSION, frozenset())
    )


def original(name: str, flags: frozenset[str]) -> str:
    return unquote(name) if QUOTED in flags else name


def unused(name: str, taken: Sequence[str] | set[str] | dict[str, int]) -> str:
    while name in taken:
        name += "_"
    return name


@dataclass(frozen=True)
class Spelling:
    """The names and numbers of a problem as a file will have them."""

    title: str
    objective: str
    rows: list[str]
    columns: list[str]
    flags: frozenset[str]

    @classmethod
    def of(cls, lp: Problem, forbidden: re.Pattern[str]) -> "Spelling":
        """`forbidden` matches each character of a name that the format cannot hold."""
        rows = list(row_labels(lp))
        columns = list(column_labels(lp))
        title = lp.name or ""
        flags = {UNNAMED_ROWS} if lp.row_names is None else set()
        flags |= {UNNAMED_COLUMNS} if lp.column_names is None else set()
        if title != " ".join(title.split()) or any(map(forbidden.search, rows + columns)):
            flags.add(QUOTED)
            title = _quoted(title, re.compile(r"\s"))
            rows = [_quoted(name, forbidden) for name in rows]
            columns = [_quoted(name, forbidden) for name in columns]
        bounds = np.abs(
            np.concatenate([*map(to_host, (lp.row_lower, lp.row_upper, lp.lower, lp.upper))])
        )
        if ((bounds >= INFINITE_FROM) & (bounds < math.inf)).any():
            flags.add(LARGE)
        return cls(title, unused("obj", set(rows)), rows, columns, frozenset(flags))

    def comment(self, marker: str, *more: str) -> str:
        return f"{marker} gpulp {VERSION}: {' '.join(sorted([*self.flags, *more]))}".rstrip() + "\n"


def number(value: float) -> str:
    """The shortest text that reads back as `value`."""
    return repr(value).removesuffix(".0")


def _quoted(name: str, forbidden: re.Pattern[str]) -> str:
    def escape(found: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in found[0].encode())

    return re.sub(f"%|{forbidden.pattern}", escape, name, flags=forbidden.flags)
