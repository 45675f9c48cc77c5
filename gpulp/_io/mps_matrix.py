"""The COLUMNS section of an MPS file, which is nearly all of it and so is read as arrays."""

from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array
from .draft import Draft, shown
from .mps_cards import cards, token_counts

MARKERS = (b"'MARKER'", b'"MARKER"', b"MARKER")


class MatrixReader:
    """Collects the entries of every row, the objective among them."""

    def __init__(self, draft: Draft, rows: dict[bytes, int], fixed: bool) -> None:
        self.draft, self.rows, self.fixed = draft, rows, fixed
        self.columns: dict[bytes, int] = {}
        self._parts: list[tuple[Array, Array, Array, Array]] = []
        self._previous, self._integer = b"", False
        self._integer_names: set[bytes] = set()

    def read(self, block: bytes, line: int) -> None:
        counts = token_counts(block)
        plain = np.isin(counts, (0, 3, 5)).all() and not any(
            mark in block for mark in (b"*", b"$", b"'", b'"')
        )
        if plain and not (self.fixed or self._integer):
            tokens, used = block.split(), np.flatnonzero(counts)
            counts, lines = counts[used], line + used
        else:
            tokens, counts, lines = self._card_by_card(block, line)
        if tokens:
            self._store(np.fromiter(tokens, object, len(tokens)), counts, lines)

    def _card_by_card(self, block: bytes, line: int) -> tuple[list[bytes], Array, Array]:
        tokens, counts, lines = [], [], []
        for fields in cards(self.draft, block, line, self.fixed, self.rows):
            if len(fields) >= 3 and fields[-2].upper() in MARKERS and fields[-2] not in self.rows:
                self._mark(fields[-1].upper().strip(b"'\""))
                continue
            self._previous = fields[0] = fields[0] or self._previous
            if len(fields) not in (3, 5) or not fields[0]:
                raise self.draft.error(
                    "a COLUMNS line needs a column, then one or two rows with values"
                )
            if self._integer:
                self._integer_names.add(fields[0])
            tokens += fields
            counts.append(len(fields))
            lines.append(self.draft.line)
        return tokens, np.array(counts), np.array(lines)

    def _mark(self, word: bytes) -> None:
        if word.startswith(b"SOS"):
            raise self.draft.refusal("SOS constraints")
        if word not in (b"INTORG", b"INTEND"):
            raise self.draft.error(f"the marker {shown(word)} is neither INTORG nor INTEND")
        self._integer = word == b"INTORG"

    def _store(self, tokens: Array, counts: Array, lines: Array) -> None:
        starts = np.cumsum(counts) - counts
        names = tokens[starts]
        changes = np.append(True, names[1:] != names[:-1])
        runs = [self.columns.setdefault(name, len(self.columns)) for name in names[changes]]
        card = np.repeat(np.arange(len(counts)), counts // 2)
        at = starts[card] + 1 + 2 * np.append(False, card[1:] == card[:-1])
        row_names, numbers, lines = tokens[at].tolist(), tokens[at + 1].tolist(), lines[card]
        try:
            rows = np.fromiter(map(self.rows.__getitem__, row_names), np.int32, len(at))
            values = np.fromiter(map(float, numbers), float, len(at))
            plain = np.isfinite(values).all() and b"_" not in b"".join(numbers)
        except (KeyError, ValueError):
            plain = False
        if not plain:
            rows, values = self._one_by_one(row_names, numbers, lines)
        columns = np.array(runs, np.int32)[np.cumsum(changes) - 1][card]
        self._parts.append((values, rows, columns, lines))

    def _one_by_one(
        self, names: list[bytes], numbers: list[bytes], lines: Array
    ) -> tuple[Array, Array]:
        rows, values = [], []
        for name, number, self.draft.line in zip(names, numbers, lines.tolist(), strict=True):
            rows.append(row_index(self.draft, self.rows, name))
            values.append(self.draft.coefficient(number))
        return np.array(rows, np.int32), np.array(values)

    def matrix(self) -> Any:
        if not self._parts:
            raise self.draft.error("the model has no variables: COLUMNS is missing or empty")
        self.draft.integers.update(self.columns[name] for name in self._integer_names)
        values, rows, columns, lines = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts.clear()
        shape = len(self.rows), len(self.columns)
        A = scipy.sparse.csr_array((values, (rows, columns)), shape)
        if A.nnz == len(values):
            return A
        cells = rows.astype(np.int64) * shape[1] + columns
        _, firsts, places = np.unique(cells, return_index=True, return_inverse=True)
        differing = values != values[firsts][places]
        again = (differing if differing.any() else firsts[places] != np.arange(len(cells))).argmax()
        row, column = list(self.rows)[rows[again]], list(self.columns)[columns[again]]
        self.draft.line, what = int(lines[again]), f"column {shown(column)} in row {shown(row)}"
        if differing.any():
            raise self.draft.error(f"there is a second, different entry for {what}")
        self.draft.note("repeat", f"the entry for {what} is repeated, and counts once")
        return scipy.sparse.csr_array((values[firsts], (rows[firsts], columns[firsts])), shape)


def row_index(draft: Draft, rows: dict[bytes, int], name: bytes) -> int:
    if name not in rows:
        raise draft.error(f"the row {shown(name)} is not in ROWS")
    return rows[name]
