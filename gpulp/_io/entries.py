"""The numbers of a model file, gathered as compactly as they can be until it has been read."""

from array import array
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array

BLOCK = 2**13  # indices that are packed together


class _Indices:
    """Nearby indices differ little, so each block keeps its least, and narrow offsets from it."""

    def __init__(self) -> None:
        self._blocks: list[tuple[int, Array]] = []
        self._tail = array("i")
        self.append = self._tail.append

    def extend(self, memory: bytes) -> None:
        self._tail.frombytes(memory)
        if len(self._tail) >= BLOCK:
            block = np.array(self._tail)
            least, most = int(block.min()), int(block.max())
            self._blocks.append((least, (block - least).astype(np.min_scalar_type(most - least))))
            del self._tail[:]

    def unpacked(self) -> Array:
        blocks = [*self._blocks, (0, np.array(self._tail))]
        found, start = np.empty(sum(len(offsets) for _, offsets in blocks), np.int32), 0
        for least, offsets in blocks:
            found[start : start + len(offsets)] = offsets.astype(np.int32) + least
            start += len(offsets)
        return found


class Entries:
    """A list of (row, column, value, line of the file), which is first filled and then read.

    Bounds are kept so too: the row is then their kind, and the column says what they bound.
    """

    def __init__(self) -> None:
        self._rows, self._columns, self._lines = _Indices(), _Indices(), _Indices()
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._values)

    def add(self, row: int, column: int, value: float, line: int) -> None:
        self._rows.append(row)
        self._columns.append(column)
        self._values.append(value)
        self._lines.append(line)

    def extend(self, rows: bytes, columns: bytes, values: bytes, lines: bytes) -> None:
        """Add many from the memory of C arrays, as kernels/files does."""
        self._rows.extend(rows)
        self._columns.extend(columns)
        self._values.frombytes(values)
        self._lines.extend(lines)

    @cached_property
    def rows(self) -> Array:
        return self._rows.unpacked()

    @cached_property
    def columns(self) -> Array:
        return self._columns.unpacked()

    @property
    def values(self) -> Array:
        return np.asarray(self._values)

    @cached_property
    def lines(self) -> Array:
        return self._lines.unpacked()

    def summed(self, shape: tuple[int, int]) -> Any:
        """The CSR matrix, in which entries at one place are added up."""
        return scipy.sparse.csr_array((self.values, (self.rows, self.columns)), shape)

    def last_in_row(self, row: int, count: int) -> Array:
        """For each of `count` columns, its last value in this row; NaN if it has none."""
        found, chosen = np.full(count, np.nan), self.rows == row
        found[self.columns[chosen]] = self.values[chosen]
        return found

    def firsts(self) -> Array:
        """For each entry, the position of the first one at its place."""
        places = self.rows.astype(np.int64) << 32 | self.columns
        _, firsts, inverse = np.unique(places, return_index=True, return_inverse=True)
        return firsts[inverse]

    def where(self, chosen: Array) -> Iterator[tuple[int, int, int]]:
        """The row, column and line of the entries that a mask picks."""
        for at in np.flatnonzero(chosen):
            yield int(self.rows[at]), int(self.columns[at]), int(self.lines[at])
