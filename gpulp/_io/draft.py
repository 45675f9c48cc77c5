"""A problem as it is being read from text, and the conventions that both formats share."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._data.errors import FormatError
from .._data.problem import Problem
from . import dialect

SHOWN = 40  # characters of a token in a message
LOWER, UPPER = -1, 1  # the sides of a bound
Place = tuple[int, int]  # a line's offset in the text, and its number


class Axis(NamedTuple):
    """The rows or the columns of a model. A bound that the file does not set is NaN."""

    names: list[str]
    lower: Array
    upper: Array


def shown(text: str) -> str:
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
    integers: set[int] = field(default_factory=set)  # columns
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

    def number(self, text: str) -> float:
        """Possibly infinite. Fortran's D exponents are understood."""
        try:
            value = float(text.replace("D", "e").replace("d", "e"))
        except ValueError:
            value = math.nan
        if math.isnan(value) or "_" in text or not text.isascii():
            raise self.error(f"{shown(text)} is not a number")
        return value

    def coefficient(self, token: str) -> float:
        if math.isinf(value := self.number(token)):
            raise self.error(f"the coefficient {shown(token)} is not finite")
        return value

    def require_satisfiable(self, bound: float, side: int) -> None:
        if bound * side == -math.inf:
            raise self.error(
                f"{'an upper' if side == UPPER else 'a lower'} bound of {bound} allows no value"
            )

    def problem(self, c: Array, A: Any, rows: Axis, columns: Axis) -> Problem:
        if not columns.names:
            raise self.error("the model has no variables")
        if self.integers:
            self.notes["integers"] = (
                f"{self.path}: {len(self.integers)} of the variables are integer; gpulp solves "
                "the LP relaxation, so their values may be fractional"
            )
        try:
            return Problem(
                c,
                A,
                row_lower=self._bounds(rows.lower, LOWER, default=-math.inf),
                row_upper=self._bounds(rows.upper, UPPER, default=math.inf),
                lower=self._bounds(columns.lower, LOWER, default=0.0),
                upper=self._bounds(columns.upper, UPPER, default=math.inf),
                maximize=self.maximize,
                offset=self.offset,
                name=dialect.original(self.title, self.flags) or None,
                row_names=self._names(rows.names, dialect.UNNAMED_ROWS),
                column_names=self._names(columns.names, dialect.UNNAMED_COLUMNS),
            )
        except ValueError as error:
            raise self.error(str(error)) from None

    def _bounds(self, given: Array, side: int, default: float) -> Array:
        """A huge number means no bound."""
        bounds = np.where(np.isnan(given), default, given)
        if dialect.LARGE not in self.flags:
            bounds[bounds * side >= dialect.INFINITE_FROM] = side * math.inf
        return bounds

    def _names(self, given: list[str], unnamed: str) -> list[str] | None:
        if unnamed in self.flags:
            return None
        is_quoted = dialect.QUOTED in self.flags
        return [dialect.original(name, self.flags) for name in given] if is_quoted else given
