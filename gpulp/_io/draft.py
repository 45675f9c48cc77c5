"""A problem as it is being read from text, and the conventions that both formats share."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array
from .._data.errors import FormatError
from .._data.problem import Problem
from . import dialect

SHOWN = 40  # characters of a token in a message


def shown(token: bytes | str) -> str:
    text = token if isinstance(token, str) else token.decode(errors="replace")
    return repr(text if len(text) <= SHOWN else text[:SHOWN] + "...")


@dataclass(eq=False)
class Draft:
    path: Path
    flags: frozenset[str]
    is_own: bool  # whether gpulp wrote it
    line: int = 1  # the one being read
    title: str = ""
    maximize: bool = False
    offset: float = 0.0
    row_lower: list[float] = field(default_factory=list)
    row_upper: list[float] = field(default_factory=list)
    # By column, for those that the file sets:
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    integers: set[int] = field(default_factory=set)
    notes: dict[str, str] = field(default_factory=dict)  # the first warning of each kind

    @classmethod
    def for_text(cls, text: bytes, path: Path) -> "Draft":
        version, flags = dialect.read_flags(text)
        if version > dialect.VERSION:
            raise FormatError("a later gpulp wrote this file; upgrade to read it", path, 1)
        return cls(path, flags, bool(dialect.COMMENT.match(text)))

    def error(self, cause: str) -> FormatError:
        return FormatError(cause, self.path, self.line)

    def refusal(self, feature: str) -> FormatError:
        return self.error(f"the file has {feature}, and gpulp solves linear programs only")

    def note(self, kind: str, text: str) -> None:
        self.notes.setdefault(kind, f"{self.path}, line {self.line}: {text}")

    def number(self, token: bytes | str) -> float:
        """Possibly infinite. Fortran's D exponents are understood."""
        text = token if isinstance(token, str) else token.decode()
        try:
            value = float(text.replace("D", "e").replace("d", "e"))
        except ValueError:
            value = math.nan
        if math.isnan(value) or "_" in text or not text.isascii():
            raise self.error(f"{shown(text)} is not a number")
        return value

    def coefficient(self, token: bytes | str) -> float:
        if math.isinf(value := self.number(token)):
            raise self.error(f"the coefficient {shown(token)} is not finite")
        return value

    def bound(self, value: float, side: int) -> float:
        """A lower (side -1) or upper (side 1) bound, in which a huge number means none."""
        if value * side == -math.inf:
            raise self.error(
                f"{'an upper' if side > 0 else 'a lower'} bound of {value} allows no value"
            )
        huge = value * side >= dialect.INFINITE_FROM and dialect.LARGE not in self.flags
        return side * math.inf if huge else value

    def problem(self, c: Array, A: Any, rows: list[str], columns: list[str]) -> Problem:
        if not columns:
            raise self.error("the model has no variables")
        lower, upper = np.zeros(len(columns)), np.full(len(columns), math.inf)
        lower[list(self.lower)], upper[list(self.upper)] = (
            [*self.lower.values()],
            [*self.upper.values()],
        )
        if self.integers:
            self.notes["integers"] = (
                f"{self.path}: {len(self.integers)} of the variables are integer; gpulp solves "
                "the LP relaxation, so their values may be fractional"
            )

        def names(given: list[str], unnamed: str) -> list[str] | None:
            return (
                None if unnamed in self.flags else [dialect.original(x, self.flags) for x in given]
            )

        try:
            return Problem(
                *(c, scipy.sparse.csr_array(A), self.row_lower, self.row_upper, lower, upper),
                maximize=self.maximize,
                offset=self.offset,
                name=dialect.original(self.title, self.flags) or None,
                row_names=names(rows, dialect.UNNAMED_ROWS),
                column_names=names(columns, dialect.UNNAMED_COLUMNS),
            )
        except ValueError as error:
            raise self.error(str(error)) from None
