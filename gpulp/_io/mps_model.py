"""What the sections of an MPS file say, and the problem that they make."""

import decimal
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._arrays import Array
from .._data.problem import Problem
from .draft import LOWER, UPPER, Axis, Draft, shown
from .entries import Entries

GIVEN = "the value on the line"


class BoundType(NamedTuple):
    lower: float | str | None  # None leaves that side as it is
    upper: float | str | None
    is_integer: bool = False


BOUND_TYPES = {
    "LO": BoundType(GIVEN, None),
    "UP": BoundType(None, GIVEN),
    "FX": BoundType(GIVEN, GIVEN),
    "LI": BoundType(GIVEN, None, is_integer=True),
    "UI": BoundType(None, GIVEN, is_integer=True),
    # Those that take no value come last.
    "FR": BoundType(-math.inf, math.inf),
    "MI": BoundType(-math.inf, None),
    "PL": BoundType(None, math.inf),
    "BV": BoundType(0.0, 1.0, is_integer=True),
}
# Enough digits to add any two doubles exactly, so that a range of 0.2 from 0.1 ends at 0.3.
EXACTLY = decimal.Context(prec=800, traps=[])


@dataclass(eq=False)
class MPSModel:
    draft: Draft
    objective: str | None = None
    rows: dict[str, int] = field(default_factory=dict)  # the N rows among them
    kinds: list[str] = field(default_factory=list)  # of the rows: N, E, L or G
    columns: dict[str, int] = field(default_factory=dict)
    matrix: Entries = field(default_factory=Entries)
    markers: list[int] = field(default_factory=list)  # where runs of integer entries begin and end
    sides: Entries = field(default_factory=Entries)  # in column 0
    ranges: Entries = field(default_factory=Entries)  # the same
    range_digits: list[str] = field(default_factory=list)  # as written, since a double loses some
    bounds: Entries = field(default_factory=Entries)  # their kind is a place in BOUND_TYPES

    def row(self, name: str) -> int:
        if name not in self.rows:
            raise self.draft.error(f"the row {shown(name)} is not in ROWS")
        return self.rows[name]

    def problem(self) -> Problem:
        draft, A = self.draft, self._matrix()
        c, kinds = np.zeros(A.shape[1]), np.array(self.kinds)
        sides = np.zeros(len(kinds))
        sides[self._given_once(self.sides, "RHS")] = self.sides.values
        if self.objective is not None:
            row = self.row(self.objective)
            c, draft.offset = A[[row]].toarray()[0], 0.0 - float(sides[row])
            for _, _, draft.line in self.sides.where(self.sides.rows == row):
                draft.coefficient(str(sides[row]))
        lower, upper = self._row_bounds(kinds, sides)
        kept = kinds != "N"
        names = [name for name, kind in zip(self.rows, self.kinds, strict=True) if kind != "N"]
        A, columns = A[kept], self._columns()
        self.rows, self.columns = {}, {}  # to make room
        return draft.problem(c, A, Axis(names, lower[kept], upper[kept]), columns)

    def _matrix(self) -> Any:
        """Of all rows. It takes the place of the entries."""
        draft, entries, self.matrix = self.draft, self.matrix, Entries()
        if not entries:
            raise draft.error("the model has no variables: COLUMNS is missing or empty")
        for run in np.split(entries.columns, self.markers)[1::2]:
            draft.integers.update(run.tolist())
        A = entries.summed((len(self.rows), len(self.columns)))
        if A.nnz == len(entries):
            return A
        firsts = entries.firsts()
        is_repeat = firsts != np.arange(len(entries))
        differs = entries.values != entries.values[firsts]
        row, column, draft.line = next(entries.where(differs if differs.any() else is_repeat))
        what = f"column {shown(list(self.columns)[column])} in row {shown(list(self.rows)[row])}"
        if differs.any():
            raise draft.error(f"there is a second, different entry for {what}")
        draft.note("repeat", f"the entry for {what} is repeated, and counts once")
        values = np.where(is_repeat, 0.0, entries.values)
        return scipy.sparse.csr_array((values, (entries.rows, entries.columns)), A.shape)

    def _given_once(self, entries: Entries, section: str) -> Array:
        """Their rows."""
        if np.bincount(entries.rows).max(initial=0) > 1:
            is_repeat = entries.firsts() != np.arange(len(entries))
            row, _, self.draft.line = next(entries.where(is_repeat))
            name = shown(list(self.rows)[row])
            raise self.draft.error(f"the row {name} has a second {section} value")
        return entries.rows

    def _row_bounds(self, kinds: Array, sides: Array) -> tuple[Array, Array]:
        draft = self.draft
        lower = np.where(kinds == "L", -math.inf, sides)
        upper = np.where(kinds == "G", math.inf, sides)
        ranged, widths = self._given_once(self.ranges, "RANGES"), self.ranges.values
        is_down = (kinds[ranged] == "L") | ((kinds[ranged] == "E") & (widths < 0))
        ends = self._range_ends(sides[ranged], is_down)
        lower[ranged[is_down]], upper[ranged[~is_down]] = ends[is_down], ends[~is_down]
        for _, _, draft.line in self.ranges.where(kinds[ranged] == "N"):
            draft.note("range", "a range on an N row has no effect")
        is_endless = np.isinf(self.sides.values) & (kinds[self.sides.rows] != "N")
        for row, _, draft.line in self.sides.where(is_endless):
            if np.isnan([lower[row], upper[row]]).any():
                raise draft.error("an infinite right-hand side can have no infinite range")
            draft.require_satisfiable(lower[row], LOWER)
            draft.require_satisfiable(upper[row], UPPER)
        return lower, upper

    def _range_ends(self, sides: Array, is_down: Array) -> Array:
        ends = [
            (EXACTLY.subtract if down else EXACTLY.add)(
                decimal.Decimal(repr(side)), EXACTLY.create_decimal(digits).copy_abs()
            )
            for side, down, digits in zip(
                sides.tolist(), is_down.tolist(), self.range_digits, strict=True
            )
        ]
        return np.array(ends, float)

    def _columns(self) -> Axis:
        draft, bounds, types = self.draft, self.bounds, list(BOUND_TYPES.values())
        lower = self._last_bounds([kind.lower for kind in types])
        upper = self._last_bounds([kind.upper for kind in types])
        is_integer = np.array([kind.is_integer for kind in types])[bounds.rows]
        draft.integers.update(bounds.columns[is_integer].tolist())
        is_crossed = (upper < 0) & np.isnan(lower)
        lower[is_crossed] = -math.inf
        for _, _, draft.line in bounds.where(is_crossed[bounds.columns] & (bounds.values < 0)):
            draft.note("UP", "a negative upper bound with no lower bound removes the lower bound")
        integers = np.fromiter(draft.integers, int)
        binaries = integers[np.isnan(lower[integers]) & np.isnan(upper[integers])]
        upper[binaries] = 1.0
        if len(binaries):
            draft.notes["binary"] = (
                f"{draft.path}: integer variables with no bounds are read as 0 to 1"
            )
        return Axis(list(self.columns), lower, upper)

    def _last_bounds(self, effects: list[float | str | None]) -> Array:
        """One side of each column's bounds, given what each type does to that side."""
        kinds, found = self.bounds.rows, np.full(len(self.columns), math.nan)
        fixed = np.array([effect if isinstance(effect, float) else math.nan for effect in effects])
        is_given = np.array([effect is GIVEN for effect in effects])
        values = np.where(is_given[kinds], self.bounds.values, fixed[kinds])
        is_set = ~np.isnan(values)
        found[self.bounds.columns[is_set]] = values[is_set]
        return found
