"""What the statements of an LP file say, and the problem that they make."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._data.problem import Problem
from . import dialect
from .draft import LOWER, UPPER, Axis, Draft, shown
from .entries import Entries


@dataclass(eq=False)
class LPModel:
    draft: Draft
    row_count: int = 0
    labels: dict[str, int] = field(default_factory=dict)  # of the rows that have one
    columns: dict[str, int] = field(default_factory=dict)
    binaries: set[int] = field(default_factory=set)
    costs: Entries = field(default_factory=Entries)
    matrix: Entries = field(default_factory=Entries)
    # The kind of a bound is its side.
    row_bounds: Entries = field(default_factory=Entries)
    column_bounds: Entries = field(default_factory=Entries)

    def problem(self) -> Problem:
        """It empties the model as it goes, to make room."""
        m, n = self.row_count, len(self.columns)
        ranged = self._range_columns() if dialect.RANGE_COLUMNS in self.draft.flags else {}
        rows = _axis(self._row_names(), self.row_bounds)
        self.labels, self.row_bounds = {}, Entries()
        columns = _axis(list(self.columns), self.column_bounds)
        self._apply_conventions(columns)
        self.columns, self.column_bounds = {}, Entries()
        c, A = self._summed(self.costs, (1, n)).toarray()[0], self._summed(self.matrix, (m, n))
        self.costs, self.matrix = Entries(), Entries()
        if _fold_ranges(ranged, A, rows, columns):
            n -= len(ranged)
        if dialect.CONSTANT_COLUMN in self.draft.flags and _is_constant(n - 1, A, columns):
            n -= 1
            self.draft.offset += float(c[n])
        if n < len(c):
            c, A = c[:n], A[:, :n]
            columns = Axis(columns.names[:n], columns.lower[:n], columns.upper[:n])
        return self.draft.problem(c, A, rows, columns)

    def _range_columns(self) -> dict[int, int]:
        """By row, the column that holds its bounds."""
        names = ((row, dialect.RANGE_PREFIX + label) for label, row in self.labels.items())
        return {row: self.columns[name] for row, name in names if name in self.columns}

    def _row_names(self) -> list[str]:
        if len(self.labels) == self.row_count:
            return list(self.labels)
        given = {row: label for label, row in self.labels.items()}
        return [
            given.get(i) or dialect.unused(f"R{i + 1}", self.labels) for i in range(self.row_count)
        ]

    def _summed(self, entries: Entries, shape: tuple[int, int]) -> Any:
        """A variable may stand in a row several times."""
        summed = entries.summed(shape)
        if not np.isfinite(summed.data).all():
            is_infinite = ~np.isfinite(summed[entries.rows, entries.columns])
            _, _, self.draft.line = next(entries.where(is_infinite))
            raise self.draft.error("a coefficient is not finite")
        return summed

    def _apply_conventions(self, columns: Axis) -> None:
        binaries = list(self.binaries)
        self.draft.integers |= self.binaries
        columns.lower[binaries] = np.fmax(columns.lower[binaries], 0.0)
        columns.upper[binaries] = np.fmin(columns.upper[binaries], 1.0)
        is_crossed = (columns.upper < 0) & np.isnan(columns.lower)
        for _, column, line in self.column_bounds.where(is_crossed[self.column_bounds.columns]):
            self.draft.line, name = line, shown(columns.names[column])
            self.draft.note("UP", f"{name} has a negative upper bound; its lower stays 0")


def _fold_ranges(ranged: dict[int, int], A: Any, rows: Axis, columns: Axis) -> bool:
    """Give each row the bounds of its range column, if those are still the last, and unedited."""
    owners, theirs, first = list(ranged), list(ranged.values()), A.shape[1] - len(ranged)
    is_untouched = (
        min(theirs, default=-1) == first
        and A[:, first:].nnz == len(ranged)
        and (A[owners, theirs] == -1).all()
        and (rows.lower[owners] == 0).all()
        and (rows.upper[owners] == 0).all()
    )
    if is_untouched:
        lower = columns.lower[theirs]
        rows.lower[owners] = np.where(np.isnan(lower), 0.0, lower)
        rows.upper[owners] = columns.upper[theirs]
    return bool(is_untouched)


def _axis(names: list[str], bounds: Entries) -> Axis:
    return Axis(names, bounds.last_in_row(LOWER, len(names)), bounds.last_in_row(UPPER, len(names)))


def _is_constant(column: int, A: Any, columns: Axis) -> bool:
    """Whether this is the column that holds the offset, and has not been edited."""
    return (
        column >= 0
        and columns.names[column] == dialect.CONSTANT
        and columns.lower[column] == 1 == columns.upper[column]
        and column not in A.indices
    )
