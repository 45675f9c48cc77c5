"""Reading CPLEX LP files."""

import math
import re
from pathlib import Path

import numpy as np
import scipy.sparse

from .._data.errors import FormatError
from .._data.problem import Problem
from . import dialect
from .draft import Draft, shown
from .lp_tokens import Token, tokens

TITLE = re.compile(r"^\\[ \t]*Problem name[ \t]*:(.*)", re.MULTILINE | re.IGNORECASE)
LP_SOLVE = re.compile(rb"^[ \t]*(?:max|min)[a-z]*[ \t]*:[^;:]*;", re.MULTILINE | re.IGNORECASE)
REFUSED = {
    "semi": "semi-continuous variables",
    "sos": "SOS constraints",
    "other": "general constraints, user cuts or piecewise-linear terms",
}
Terms = dict[int, float]


def read_lp(text: bytes, path: Path) -> tuple[Problem, Draft]:
    draft = Draft.for_text(text, path)
    try:
        return _Reader(draft, text.decode()).read(), draft
    except FormatError:
        if not LP_SOLVE.search(text):
            raise
    raise draft.error(
        "this is lp_solve's LP format, and gpulp reads CPLEX's; convert it with "
        "`lp_solve -parse model.lp -wfmps model.mps`"
    )


class _Reader:
    def __init__(self, draft: Draft, text: str) -> None:
        self.draft, self._stream = draft, tokens(draft, text)
        self.now, self.next, self.third = (next(self._stream) for _ in range(3))
        self.columns: dict[str, int] = {}
        self.labels: dict[str, int] = {}
        self.rows: list[Terms] = []
        self.binaries: set[int] = set()
        title = TITLE.search(text)
        draft.title = title[1].strip() if title else ""

    def read(self) -> Problem:
        draft = self.draft
        if self.now.kind != "heading" or self.now.text not in ("minimize", "maximize"):
            raise self._expected("Minimize or Maximize")
        draft.maximize = self._take().text == "maximize"
        self._label()
        costs, draft.offset = self._expression()
        while (section := self._heading()) != "end":
            while self.now.kind not in ("heading", "eof"):
                self._statement(section)
        if self.now.kind != "eof":
            draft.note("tail", "what follows End is not part of the model")
        return self._problem(costs)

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
        if section in REFUSED:
            raise self.draft.refusal(REFUSED[section])
        if section == "rows":
            self._row()
        elif section == "bounds":
            self._bound()
        else:
            column = self._column()
            self.draft.integers.add(column)
            if section == "binary":
                self.binaries.add(column)

    def _label(self) -> str | None:
        if self.next.kind != "colon" or self.now.kind not in ("name", "number"):
            return None
        label, _ = self._take(), self._take()
        return label.text

    def _column(self) -> int:
        if self.now.kind != "name":
            raise self._expected("a variable")
        return self.columns.setdefault(self._take().text, len(self.columns))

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
        """Summed terms, and a constant."""
        terms: Terms = {}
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
                column = self._column()
                terms[column] = terms.get(column, 0.0) + value
                if not math.isfinite(terms[column]):
                    raise self.draft.error("a coefficient is not finite")
            more = self.now.kind == "sign"
        return terms, constant

    def _comparison(self) -> int:
        """-1 for at least, 0 for equal, and 1 for at most."""
        if self.now.kind != "compare":
            raise self._expected("<=, >= or =")
        text = self._take().text
        return ("<" in text) - (">" in text)

    def _limits(self, limits: list[tuple[int, float]]) -> dict[int, float]:
        """The lower (-1) and upper (1) bounds that some comparisons set."""
        sides = [(side, value) for way, value in limits for side in ((way,) if way else (-1, 1))]
        if len(dict(sides)) < len(sides):
            raise self.draft.error("the two comparisons must point the same way")
        return {side: self.draft.bound(value, side) for side, value in sides}

    def _row(self) -> None:
        draft, label, limits = self.draft, self._label(), []
        if label in self.labels:
            draft.note("label", f"two rows are labelled {shown(label)}; both count")
            label = dialect.unused(f"{label}#{len(self.rows) + 1}", self.labels)
        if label is not None:
            self.labels[label] = len(self.rows)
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
        bounds = self._limits([(way, value - constant) for way, value in limits])
        draft.row_lower.append(bounds.get(-1, -math.inf))
        draft.row_upper.append(bounds.get(1, math.inf))
        self.rows.append(terms)

    def _terms_follow(self) -> bool:
        """Whether more than a signed number is left on this line."""
        first, second = (
            (self.next, self.third) if self.now.kind == "sign" else (self.now, self.next)
        )
        return first.kind == "name" or (second.kind == "name" and second.line == first.line)

    def _bound(self) -> None:
        draft, limits = self.draft, []
        if self.now.kind != "name":
            value = self._value()
            limits.append((-self._comparison(), value))
        column = self._column()
        if not limits and self.now.text.lower() == "free":
            self._take()
            limits = [(-1, -math.inf), (1, math.inf)]
        elif not limits or self.now.kind == "compare":
            limits.append((self._comparison(), self._value()))
        for side, value in self._limits(limits).items():
            (draft.upper if side > 0 else draft.lower)[column] = value

    def _problem(self, costs: Terms) -> Problem:
        draft, names = self.draft, list(self.columns)
        for column in self.binaries:
            draft.lower[column] = max(draft.lower.get(column, 0.0), 0.0)
            draft.upper[column] = min(draft.upper.get(column, 1.0), 1.0)
        for column, value in draft.upper.items():
            if value < 0 and column not in draft.lower:
                draft.note(
                    "UP",
                    f"{shown(names[column])} has a negative upper bound; its lower stays 0",
                )
        if dialect.RANGE_COLUMNS in draft.flags:
            names = self._fold_ranges(names)
        if dialect.CONSTANT_COLUMN in draft.flags:
            names = self._fold_constant(names, costs)
        c = np.zeros(len(self.columns))
        c[list(costs)] = list(costs.values())
        parts = (
            np.array([value for row in self.rows for value in row.values()]),
            np.array([column for row in self.rows for column in row], np.int64),
            np.cumsum([0, *map(len, self.rows)]),
        )
        A = scipy.sparse.csr_array(parts, shape=(len(self.rows), len(c)))[:, : len(names)]
        labels = {row: label for label, row in self.labels.items()}
        rows = [
            labels.get(i) or dialect.unused(f"R{i + 1}", self.labels) for i in range(len(self.rows))
        ]
        return draft.problem(c[: len(names)], A, rows, names)

    def _fold_constant(self, names: list[str], costs: Terms) -> list[str]:
        """Make the last column's cost the offset again, unless the file has been edited."""
        draft, last = self.draft, len(names) - 1
        is_fixed = draft.lower.get(last) == 1 == draft.upper.get(last)
        if names[last] != dialect.CONSTANT or not is_fixed or any(last in row for row in self.rows):
            return names
        draft.offset += costs.get(last, 0.0)
        del draft.lower[last], draft.upper[last]
        return names[:last]

    def _fold_ranges(self, names: list[str]) -> list[str]:
        """Give back to each row the bounds of its range column, unless the file has been edited."""
        draft, prefix = self.draft, dialect.RANGE_PREFIX
        found = {
            self.columns[prefix + label]: row
            for label, row in self.labels.items()
            if prefix + label in self.columns
        }
        first = len(names) - len(found)
        untouched = sum(column >= first for row in self.rows for column in row) == len(
            found
        ) and all(
            column >= first
            and self.rows[row].get(column) == -1
            and draft.row_lower[row] == 0 == draft.row_upper[row]
            for column, row in found.items()
        )
        if not untouched:
            return names
        for column, row in found.items():
            draft.row_lower[row] = draft.lower.pop(column, 0.0)
            draft.row_upper[row] = draft.upper.pop(column, math.inf)
        return names[:first]
