"""The grammar of MPS files, free or fixed."""

from pathlib import Path

from .._compiled import native
from .._data.errors import FormatError
from .draft import LOWER, UPPER, Draft, Place, shown
from .mps_cards import NOT_LINEAR, Section, fields_of, sections
from .mps_model import BOUND_TYPES, GIVEN, MPSModel

MAXIMIZE = {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True, "MAXIMUM": True}
MAXIMIZE |= {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MINIMUM": False}
MARKERS = ("'MARKER'", '"MARKER"', "MARKER")
BOUND_NUMBERS = {name: number for number, name in enumerate(BOUND_TYPES)}
VALUED_TYPES = sum(GIVEN in kind for kind in BOUND_TYPES.values())


def read_mps(text: bytes, path: Path) -> MPSModel:
    """A fixed file with no blank or spaced names is also a free one, so free is tried first."""
    found, errors = sections(text), []
    for fixed in (False, True):
        try:
            return _Reader(Draft.for_text(text, path), text, fixed).read(found)
        except FormatError as error:
            errors.append(error.with_traceback(None))
    raise max(errors, key=lambda error: error.line or 0)  # the layout that got further


class _Reader:
    """Reads line by line, and lets kernels/files/mps.cpp read runs of ordinary lines."""

    def __init__(self, draft: Draft, text: bytes, fixed: bool) -> None:
        self.draft, self.text, self.fixed = draft, text, fixed
        self.model = MPSModel(draft)
        self.last_column = ""
        # The names of sets, by section.
        self.first_sets: dict[str, str] = {}
        self.last_sets: dict[str, str] = {}

    def read(self, found: list[Section]) -> MPSModel:
        draft = self.draft
        for section in found:
            if section.name in NOT_LINEAR:
                draft.line = section.line
                raise draft.refusal(f"{NOT_LINEAR[section.name]} ({section.name})")
        for section in found:
            draft.line = section.line
            if section.name == "ENDATA":
                self._note_what_is_ignored(self.text[: found[0].end], self.text[section.start :])
                return self.model
            if section.name.startswith("OBJ"):
                self._objective(section)
            else:
                self._section(section)
        draft.line = self.text.count(b"\n")
        raise draft.error("the file ends without ENDATA; it may be cut off")

    def _note_what_is_ignored(self, head: bytes, tail: bytes) -> None:
        draft, last_line = self.draft, self.draft.line
        if tail.strip():
            draft.note("tail", "what follows ENDATA is not part of the model")
        if not draft.maximize and b"*SENSE:MAX" in head.upper():
            draft.line = 1
            draft.note(
                "sense", "only a comment says to maximise; without OBJSENSE the model is minimised"
            )
            draft.line = last_line

    def _section(self, section: Section) -> None:
        draft, model, place = self.draft, self.model, (section.start, section.line + 1)
        if section.name == "NAME":
            draft.title = section.argument
        while (place := self._read_ordinary(section, place))[0] < section.end:
            start, draft.line = place
            end = self.text.index(b"\n", start)
            card = self.text[start:end]
            if fields := fields_of(draft, card, self.fixed, model.rows, model.columns):
                self._card(section.name, fields)
            place = end + 1, draft.line + 1

    def _read_ordinary(self, section: Section, start: Place) -> Place:
        """Where the compiled reader stops."""
        compiled, model, name = native.extension, self.model, section.name
        span, chosen = (self.text, start, section.end), self.first_sets.get(name, "")
        if compiled is None or self.fixed or self.last_sets.get(name, "") != chosen:
            return start
        if name in ("ROWS", "LAZYCONS"):
            return compiled.mps_rows(*span, model.rows, model.kinds)
        if name == "COLUMNS":
            return compiled.mps_columns(*span, model.rows, model.columns, model.matrix)
        if name == "RHS":
            return compiled.mps_sides(*span, chosen, model.rows, model.sides, None)
        if name == "RANGES":
            digits = model.range_digits
            return compiled.mps_sides(*span, chosen, model.rows, model.ranges, digits)
        if name == "BOUNDS":
            types = BOUND_NUMBERS, VALUED_TYPES
            return compiled.mps_bounds(*span, chosen, *types, model.columns, model.bounds)
        return start

    def _card(self, section: str, fields: list[str]) -> None:
        if section in ("ROWS", "LAZYCONS"):
            self._row(fields)
        elif section == "COLUMNS":
            self._column(fields)
        elif section in ("RHS", "RANGES"):
            self._side(section, fields)
        elif section == "BOUNDS":
            self._bound(fields)
        else:
            raise self.draft.error(
                f"{shown(' '.join(fields))} is in no section; is this an MPS file?"
            )

    def _objective(self, section: Section) -> None:
        lines = [section.argument, *self.text[section.start : section.end].decode().split("\n")]
        words = [line.strip() for line in lines if line.strip() and not line.startswith("*")]
        if section.name == "OBJNAME" and len(words) == 1:
            self.model.objective = words[0]
        elif len(words) == 1 and words[0].upper() in MAXIMIZE:
            self.draft.maximize = MAXIMIZE[words[0].upper()]
        else:
            wanted = "one row name" if section.name == "OBJNAME" else "MAX or MIN"
            raise self.draft.error(f"{section.name} needs {wanted}, not {shown(' '.join(words))}")

    def _row(self, fields: list[str]) -> None:
        model, kind, name = self.model, fields[0].upper(), fields[-1]
        if len(fields) != 2 or kind not in ("N", "E", "L", "G") or not name:
            raise self.draft.error("a ROWS line needs a type (N, E, L or G) and a name")
        if name in model.rows:
            raise self.draft.error(f"the row {shown(name)} is declared twice")
        model.rows[name] = len(model.rows)
        model.kinds.append(kind)
        if kind == "N" and model.objective is None:
            model.objective = name
        elif kind == "N" and name != model.objective:
            self.draft.note(
                "N", f"N rows other than the objective are dropped, first {shown(name)}"
            )

    def _column(self, fields: list[str]) -> None:
        draft, model = self.draft, self.model
        if len(fields) >= 3 and fields[-2].upper() in MARKERS and fields[-2] not in model.rows:
            self._marker(fields[-1].upper().strip("'\""))
            return
        name = self.last_column = fields[0] or self.last_column
        if len(fields) not in (3, 5) or not name:
            raise draft.error("a COLUMNS line needs a column, then one or two rows with values")
        column = model.columns.setdefault(name, len(model.columns))
        for row, value in zip(fields[1::2], fields[2::2], strict=True):
            model.matrix.add(model.row(row), column, draft.coefficient(value), draft.line)

    def _marker(self, word: str) -> None:
        if word.startswith("SOS"):
            raise self.draft.refusal("SOS constraints")
        if word not in ("INTORG", "INTEND"):
            raise self.draft.error(f"the marker {shown(word)} is neither INTORG nor INTEND")
        is_within_run = len(self.model.markers) % 2 == 1
        if (word == "INTORG") != is_within_run:
            self.model.markers.append(len(self.model.matrix))

    def _in_first_set(self, section: str, name: str) -> bool:
        """A blank name continues the set before it."""
        name = self.last_sets[section] = name or self.last_sets.get(section, "")
        if name and self.first_sets.setdefault(section, name) != name:
            self.draft.note(section, f"only the first {section} set is used, not {shown(name)}")
            return False
        return True

    def _side(self, section: str, fields: list[str]) -> None:
        draft, model = self.draft, self.model
        name, *pairs = fields if len(fields) % 2 or self.fixed else ["", *fields]
        if len(pairs) not in (2, 4):
            raise draft.error(f"a {section} line needs one or two rows with values")
        for row_name, token in zip(pairs[::2], pairs[1::2], strict=True):
            row, value = model.row(row_name), draft.number(token)
            if not self._in_first_set(section, name):
                continue
            (model.sides if section == "RHS" else model.ranges).add(row, 0, value, draft.line)
            if section == "RANGES":
                model.range_digits.append(token.lower().replace("d", "e"))

    def _bound(self, fields: list[str]) -> None:
        draft, columns, kind, rest = self.draft, self.model.columns, fields[0].upper(), fields[1:]
        if kind in ("SC", "SI"):
            raise draft.refusal(f"semi-continuous variables ({kind})")
        if kind not in BOUND_TYPES:
            raise draft.error(f"{shown(kind)} is not a type of bound")
        is_valued = GIVEN in BOUND_TYPES[kind]
        is_set_unnamed = len(rest) == 1 + is_valued or (
            len(rest) == 2 and rest[0] in columns and rest[1] not in columns
        )
        rest = ["", *rest] if is_set_unnamed and not self.fixed else rest
        if not 2 + is_valued <= len(rest) <= 3:
            raise draft.error(f"a {kind} bound needs a column{' and a value' * is_valued}")
        if rest[1] not in columns:
            draft.note(
                "unused", f"{shown(rest[1])} has a bound, but is not in COLUMNS; it is unused"
            )
        column = columns.setdefault(rest[1], len(columns))
        value = draft.number(rest[2]) if len(rest) == 3 else 0.0
        if not self._in_first_set("BOUNDS", rest[0]):
            return
        if BOUND_TYPES[kind].lower is GIVEN:
            draft.require_satisfiable(value, LOWER)
        if BOUND_TYPES[kind].upper is GIVEN:
            draft.require_satisfiable(value, UPPER)
        self.model.bounds.add(BOUND_NUMBERS[kind], column, value, draft.line)
