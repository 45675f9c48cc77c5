"""The grammar of CPLEX LP files."""

import math
import re
from pathlib import Path

from .._compiled import native
from .._data.errors import FormatError
from . import dialect
from .draft import LOWER, UPPER, Draft, Place, shown
from .entries import Entries
from .lp_model import LPModel
from .lp_tokens import DOUBTFUL_NAME, RESERVED, Token, is_spaced, tokens, without_block_comments

TITLE = re.compile(rb"\\(?<![^\n]\\)[ \t]*Problem name[ \t]*:(.*)", re.IGNORECASE)  # opens a line
LP_SOLVE = re.compile(rb"^[ \t]*(?:max|min)[a-z]*[ \t]*:[^;:]*;", re.MULTILINE | re.IGNORECASE)
REFUSED = {
    "semi": "semi-continuous variables",
    "sos": "SOS constraints",
    "other": "general constraints, user cuts or piecewise-linear terms",
}
Terms = list[tuple[int, float]]  # columns and their coefficients


def read_lp(text: bytes, path: Path) -> LPModel:
    draft = Draft.for_text(text, path)
    try:
        return _Reader(draft, text).read()
    except FormatError:
        if not LP_SOLVE.search(text):
            raise
    raise draft.error(
        "this is lp_solve's LP format, and gpulp reads CPLEX's; convert it with "
        "`lp_solve -parse model.lp -wfmps model.mps`"
    )


class _Reader:
    """Recursive descent, which lets kernels/files/lp.cpp read runs of ordinary statements."""

    def __init__(self, draft: Draft, text: bytes) -> None:
        self.draft, self.model = draft, LPModel(draft)
        title = TITLE.search(text)
        draft.title = title[1].decode().strip() if title else ""
        self._text = without_block_comments(text)
        self._compiled = native.extension and native.extension.LPStatements(
            self._text, is_spaced(self._text), RESERVED, self.model.columns
        )
        self._go_to((0, 1))

    def read(self) -> LPModel:
        if self.now.kind != "heading" or self.now.text not in ("minimize", "maximize"):
            raise self._expected("Minimize or Maximize")
        self.draft.maximize = self._take().text == "maximize"
        if not self._read_ordinary("objective"):
            self._objective()
        while (section := self._heading()) != "end":
            while self.now.kind not in ("heading", "eof"):
                if section in REFUSED:
                    raise self.draft.refusal(REFUSED[section])
                if not self._read_ordinary(section):
                    self._statement(section)
        if self.now.kind != "eof":
            self.draft.note("tail", "what follows End is not part of the model")
        self._note_doubtful_name()
        return self.model

    def _note_doubtful_name(self) -> None:
        """The format allows it, but it may be a slip that has made a new variable."""
        names = "" if self.draft.is_own else "\n".join(self.model.columns)
        if found := DOUBTFUL_NAME.search(names):
            name = names.split("\n")[names.count("\n", 0, found.start())]
            self.draft.line = self._text.count(b"\n", 0, self._text.find(name.encode())) + 1
            self.draft.note("doubtful", f"{shown(name)} is read as one variable's name")

    def _go_to(self, place: Place) -> None:
        self._stream = tokens(self.draft, self._text, place)
        self.now, self.next, self.third = (next(self._stream) for _ in range(3))

    def _read_ordinary(self, section: str) -> bool:
        """Whether the compiled reader took any statements."""
        compiled, model, start = self._compiled, self.model, self.now.opens
        if not compiled or start is None:
            return False
        if section == "objective":
            end, self.draft.offset = compiled.objective(start, model.costs)
        elif section == "rows":
            end, model.row_count = compiled.rows(
                start, model.row_count, model.labels, model.matrix, model.row_bounds
            )
        elif section == "bounds":
            end = compiled.bounds(start, model.column_bounds)
        else:
            end = compiled.names(start, self._listed(section))
        if end != start:
            self._go_to(end)
        return end != start

    def _take(self) -> Token:
        taken, self.now, self.next, self.third = self.now, self.next, self.third, next(self._stream)
        self.draft.line = taken.line
        return taken

    def _expected(self, wanted: str) -> FormatError:
        self.draft.line = self.now.line
        if self.now.kind == "product":
            return self.draft.refusal("a quadratic term or a product of variables")
        if self.now.kind == "eof":
            return self.draft.error(f"expected {wanted}, but the file ends; it may be cut off")
        found = "a new section" if self.now.kind == "heading" else shown(self.now.text)
        return self.draft.error(f"expected {wanted}, but found {found}")

    def _heading(self) -> str:
        if self.now.kind != "heading":
            raise self._expected("End" if self.now.kind == "eof" else "+, - or a new section")
        return self._take().text

    def _statement(self, section: str) -> None:
        if section == "rows":
            self._row()
        elif section == "bounds":
            self._bound()
        else:
            self._listed(section).add(self._column())

    def _listed(self, section: str) -> set[int]:
        return self.model.binaries if section == "binary" else self.draft.integers

    def _objective(self) -> None:
        self._label()
        terms, self.draft.offset = self._expression()
        for column, cost in terms:
            self.model.costs.add(0, column, cost, self.draft.line)

    def _label(self) -> str | None:
        if self.next.kind != "colon" or self.now.kind not in ("name", "number"):
            return None
        label, _ = self._take(), self._take()
        return label.text

    def _column(self) -> int:
        if self.now.kind != "name":
            raise self._expected("a variable")
        return self.model.columns.setdefault(self._take().text, len(self.model.columns))

    def _sign(self) -> float:
        sign = 1.0
        while self.now.kind == "sign":
            sign *= -1.0 if self._take().text == "-" else 1.0
        return sign

    def _value(self) -> float:
        sign = self._sign()
        if self.now.kind != "number":
            raise self._expected("a number")
        return sign * self.draft.number(self._take().text)

    def _expression(self) -> tuple[Terms, float]:
        """Terms, and a constant."""
        terms: Terms = []
        constant, more = 0.0, self.now.kind in ("sign", "number", "name")
        while more:
            value, numbered = self._sign(), self.now.kind == "number"
            if numbered:
                value *= self.draft.number(self._take().text)
                if self.now.text == "*" and self.next.kind == "name":
                    self._take()
            if numbered and (self.now.kind != "name" or self.next.kind == "colon"):
                constant += value
            else:
                terms.append((self._column(), value))
                if not math.isfinite(value):
                    raise self.draft.error("a coefficient is not finite")
            more = self.now.kind == "sign"
        return terms, constant

    def _comparison(self) -> int:
        """-1 for at least, 0 for equal, and 1 for at most."""
        if self.now.kind != "compare":
            raise self._expected("<=, >= or =")
        text = self._take().text
        return ("<" in text) - (">" in text)

    def _set_bounds(self, bounds: Entries, index: int, limits: list[tuple[int, float]]) -> None:
        """Each limit is the way of a comparison, and the value on its right."""
        sides = [
            (side, value) for way, value in limits for side in ((way,) if way else (LOWER, UPPER))
        ]
        if len(dict(sides)) < len(sides):
            raise self.draft.error("the two comparisons must point the same way")
        for side, value in sides:
            if math.isnan(value):
                raise self.draft.error("a constant is not finite")
            self.draft.require_satisfiable(value, side)
            bounds.add(side, index, value, self.draft.line)

    def _row(self) -> None:
        draft, model, label, limits = self.draft, self.model, self._label(), []
        row = model.row_count
        if label in model.labels:
            draft.note("label", f"two rows are labelled {shown(label)}; both count")
            label = dialect.unused(f"{label}#{row + 1}", model.labels)
        if label is not None:
            model.labels[label] = row
        terms, constant = self._expression()
        way = self._comparison()
        if not terms and self._terms_follow():
            limits.append((-way, constant))
            terms, constant = self._expression()
            if self.now.kind == "compare":
                limits.append((self._comparison(), self._value()))
        else:
            limits.append((way, self._value()))
        if self.now.line == draft.line and self.now.kind != "eof" and self.next.kind != "colon":
            raise self._expected("the end of the row; variables belong left of the comparison")
        self._set_bounds(model.row_bounds, row, [(way, value - constant) for way, value in limits])
        for column, coefficient in terms:
            model.matrix.add(row, column, coefficient, draft.line)
        model.row_count += 1

    def _terms_follow(self) -> bool:
        """Whether more than a signed number is left on this line."""
        first, second = (
            (self.next, self.third) if self.now.kind == "sign" else (self.now, self.next)
        )
        return first.kind == "name" or (second.kind == "name" and second.line == first.line)

    def _bound(self) -> None:
        limits = []
        if self.now.kind != "name":
            value = self._value()
            limits.append((-self._comparison(), value))
        column = self._column()
        if not limits and self.now.text.lower() == "free":
            self._take()
            limits = [(LOWER, -math.inf), (UPPER, math.inf)]
        elif not limits or self.now.kind == "compare":
            limits.append((self._comparison(), self._value()))
        self._set_bounds(self.model.column_bounds, column, limits)
