"""Reading MPS files, free or fixed."""

import decimal
import math
from pathlib import Path

import numpy as np

from .._data.errors import FormatError
from .._data.problem import Problem
from .draft import Draft, shown
from .mps_cards import NOT_LINEAR, Section, blocks, cards, sections
from .mps_matrix import MatrixReader, row_index

MAXIMIZE = {b"MAX": True, b"MAXIMIZE": True, b"MAXIMISE": True, b"MAXIMUM": True}
MAXIMIZE |= {b"MIN": False, b"MINIMIZE": False, b"MINIMISE": False, b"MINIMUM": False}
# The lower and upper bound that each type sets: VALUE for the line's own, None to leave it.
VALUE = math.nan
BOUND_TYPES: dict[bytes, tuple[float | None, float | None]] = {
    b"LO": (VALUE, None),
    b"UP": (None, VALUE),
    b"FX": (VALUE, VALUE),
    b"FR": (-math.inf, math.inf),
    b"MI": (-math.inf, None),
    b"PL": (None, math.inf),
    b"BV": (0.0, 1.0),
    b"LI": (VALUE, None),
    b"UI": (None, VALUE),
}
INTEGER_TYPES = (b"BV", b"LI", b"UI")
# Enough digits to add any two doubles exactly, so that a range of 0.2 from 0.1 ends at 0.3.
EXACTLY = decimal.Context(prec=800, traps=[])


def read_mps(text: bytes, path: Path) -> tuple[Problem, Draft]:
    """A fixed file with no blank or spaced names is also a free one, so free is tried first."""
    found, errors = sections(text), []
    for fixed in (False, True):
        try:
            reader = _Reader(Draft.for_text(text, path), text, fixed)
            return reader.read(found), reader.draft
        except FormatError as error:
            errors.append(error)
    raise max(errors, key=lambda error: error.line or 0)  # the layout that got further


class _Reader:
    def __init__(self, draft: Draft, text: bytes, fixed: bool) -> None:
        self.draft, self.text, self.fixed = draft, text, fixed
        self.rows: dict[bytes, int] = {}
        self.kinds: list[bytes] = []
        self.objective: bytes | None = None
        self.entries = MatrixReader(draft, self.rows, fixed)
        self.sides: dict[bytes, dict[int, tuple[bytes, int]]] = {b"RHS": {}, b"RANGES": {}}
        self.first_sets: dict[bytes, bytes] = {}
        self.last_sets: dict[bytes, bytes] = {}
        self.negative_uppers: dict[int, int] = {}  # the line of each, by column

    def read(self, found: list[Section]) -> Problem:
        draft = self.draft
        for section in found:
            if section.name in NOT_LINEAR:
                draft.line = section.line
                raise draft.refusal(f"{NOT_LINEAR[section.name]} ({section.name.decode()})")
        for section in found:
            draft.line = section.line
            if section.name == b"ENDATA":
                if self.text[section.start :].strip():
                    draft.note("tail", "what follows ENDATA is not part of the model")
                return self._problem(found)
            self._section(section)
        draft.line = self.text.count(b"\n")
        raise draft.error("the file ends without ENDATA; it may be cut off")

    def _section(self, section: Section) -> None:
        draft, name = self.draft, section.name
        if name == b"COLUMNS":
            for block, line in blocks(self.text, section):
                self.entries.read(block, line)
            return
        body = self.text[section.start : section.end]
        if name.startswith(b"OBJ"):
            self._objective(name, [section.argument, *body.split(b"\n")])
            return
        if name == b"NAME":
            draft.title = section.argument.decode()
        for fields in cards(
            draft, body, section.line + 1, self.fixed, self.rows, self.entries.columns
        ):
            if name in (b"ROWS", b"LAZYCONS"):
                self._row(fields)
            elif name in self.sides:
                self._side(name, fields)
            elif name == b"BOUNDS":
                self._bound(fields)
            else:
                raise draft.error(
                    f"{shown(b' '.join(fields))} is in no section; is this an MPS file?"
                )

    def _objective(self, section: bytes, lines: list[bytes]) -> None:
        words = [line.strip() for line in lines if line.strip() and not line.startswith(b"*")]
        if section == b"OBJNAME" and len(words) == 1:
            self.objective = words[0]
        elif len(words) == 1 and words[0].upper() in MAXIMIZE:
            self.draft.maximize = MAXIMIZE[words[0].upper()]
        else:
            wanted = "one row name" if section == b"OBJNAME" else "MAX or MIN"
            raise self.draft.error(
                f"{section.decode()} needs {wanted}, not {shown(b' '.join(words))}"
            )

    def _row(self, fields: list[bytes]) -> None:
        kind = fields[0].upper()
        if len(fields) != 2 or kind not in (b"N", b"E", b"L", b"G") or not fields[1]:
            raise self.draft.error("a ROWS line needs a type (N, E, L or G) and a name")
        if fields[1] in self.rows:
            raise self.draft.error(f"the row {shown(fields[1])} is declared twice")
        self.rows[fields[1]] = len(self.rows)
        self.kinds.append(kind)
        if kind == b"N" and self.objective is None:
            self.objective = fields[1]
        elif kind == b"N" and fields[1] != self.objective:
            self.draft.note(
                "N", f"N rows other than the objective are dropped, first {shown(fields[1])}"
            )

    def _in_first_set(self, section: bytes, name: bytes) -> bool:
        """A blank name continues the set before it."""
        name = self.last_sets[section] = name or self.last_sets.get(section, b"")
        if name and self.first_sets.setdefault(section, name) != name:
            kind = section.decode()
            self.draft.note(kind, f"only the first {kind} set is used, not {shown(name)}")
            return False
        return True

    def _side(self, section: bytes, fields: list[bytes]) -> None:
        name, *pairs = fields if len(fields) % 2 or self.fixed else [b"", *fields]
        if len(pairs) not in (2, 4):
            raise self.draft.error(f"a {section.decode()} line needs one or two rows with values")
        for row_name, token in zip(pairs[::2], pairs[1::2], strict=True):
            row = row_index(self.draft, self.rows, row_name)
            self.draft.number(token)
            if not self._in_first_set(section, name):
                continue
            if row in self.sides[section]:
                raise self.draft.error(
                    f"the row {shown(row_name)} has a second {section.decode()} value"
                )
            self.sides[section][row] = token, self.draft.line

    def _bound(self, fields: list[bytes]) -> None:
        draft, columns, kind, rest = self.draft, self.entries.columns, fields[0].upper(), fields[1:]
        if kind in (b"SC", b"SI"):
            raise draft.refusal(f"semi-continuous variables ({kind.decode()})")
        if kind not in BOUND_TYPES:
            raise draft.error(f"{shown(kind)} is not a type of bound")
        low, high = BOUND_TYPES[kind]
        valued = low is VALUE or high is VALUE
        unnamed = len(rest) == 1 + valued or (
            len(rest) == 2 and rest[0] in columns and rest[1] not in columns
        )
        rest = [b"", *rest] if unnamed and not self.fixed else rest
        if not 2 + valued <= len(rest) <= 3:
            raise draft.error(f"a {kind.decode()} bound needs a column{' and a value' * valued}")
        if rest[1] not in columns:
            draft.note(
                "unused", f"{shown(rest[1])} has a bound, but is not in COLUMNS; it is unused"
            )
        column = columns.setdefault(rest[1], len(columns))
        value = draft.number(rest[2]) if len(rest) == 3 else 0.0
        if not self._in_first_set(b"BOUNDS", rest[0]):
            return
        if low is not None:
            draft.lower[column] = draft.bound(value if low is VALUE else low, -1)
        if high is not None:
            draft.upper[column] = draft.bound(value if high is VALUE else high, 1)
        if high is VALUE and value < 0:
            self.negative_uppers[column] = draft.line
        if kind in INTEGER_TYPES:
            draft.integers.add(column)

    def _row_bounds(self, row: int) -> tuple[float, float]:
        draft, kind = self.draft, self.kinds[row]
        token, draft.line = self.sides[b"RHS"].get(row, (b"0", draft.line))
        side = draft.number(token)
        low, high = -math.inf if kind == b"L" else side, math.inf if kind == b"G" else side
        if row in self.sides[b"RANGES"]:
            token, draft.line = self.sides[b"RANGES"][row]
            downward = kind == b"L" or (kind == b"E" and draft.number(token) < 0)
            width = EXACTLY.create_decimal(token.decode().lower().replace("d", "e")).copy_abs()
            end = float(
                (EXACTLY.subtract if downward else EXACTLY.add)(decimal.Decimal(repr(side)), width)
            )
            low, high = (end, side) if downward else (side, end)
        return draft.bound(low, -1), draft.bound(high, 1)

    def _problem(self, found: list[Section]) -> Problem:
        draft, A = self.draft, self.entries.matrix()
        c = np.zeros(A.shape[1])
        if self.objective is not None:
            row = row_index(draft, self.rows, self.objective)
            token, draft.line = self.sides[b"RHS"].get(row, (b"0", draft.line))
            c, draft.offset = A[[row]].toarray()[0], 0.0 - draft.coefficient(token)
        kept = [row for row, kind in enumerate(self.kinds) if kind != b"N"]
        for low, high in map(self._row_bounds, kept):
            draft.row_lower.append(low)
            draft.row_upper.append(high)
        for row, (_, draft.line) in self.sides[b"RANGES"].items():
            if self.kinds[row] == b"N":
                draft.note("range", "a range on an N row has no effect")
        self._apply_conventions(found)
        names = [name.decode() for name in self.rows]
        columns = [name.decode() for name in self.entries.columns]
        return draft.problem(c, A[kept], [names[row] for row in kept], columns)

    def _apply_conventions(self, found: list[Section]) -> None:
        draft = self.draft
        for column, draft.line in self.negative_uppers.items():
            if column not in draft.lower and draft.upper[column] < 0:
                draft.lower[column] = -math.inf
                draft.note(
                    "UP", "a negative upper bound with no lower bound removes the lower bound"
                )
        if binaries := draft.integers - draft.lower.keys() - draft.upper.keys():
            draft.upper.update(dict.fromkeys(binaries, 1.0))
            draft.notes["binary"] = (
                f"{draft.path}: integer variables with no bounds are read as 0 to 1"
            )
        if not draft.maximize and b"*SENSE:MAX" in self.text[: found[0].end].upper():
            draft.line = 1
            draft.note(
                "sense", "only a comment says to maximise; without OBJSENSE the model is minimised"
            )
