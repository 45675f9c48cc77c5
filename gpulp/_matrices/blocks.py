"""A sparse matrix that is a stack of dense blocks, and a few rows and columns that link them."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._arrays import Array
from .._backends.protocol import Backend, Entries
from .._data.interruption import checkpoint
from .protocol import InTwoPasses
from .sparse import SparseMatrix

LINK = -1  # in place of a block's number
GAP = 1.5  # links are sought above a jump by this factor in the sorted numbers of entries
MOST_LINK_SHARE = 0.25  # of the normal matrix's order
MOST_PADDING = 3.0  # entries of the stack, over those of the matrix; past it, sparse is faster


@dataclass(frozen=True, eq=False)
class Side:
    """The rows or the columns, and their places in the stack."""

    labels: Array  # on the host: each one's block, or LINK
    members: Array  # (K, most): those of each block, padded with zeros
    present: Array  # (K, most): one, or zero for padding
    places: Array  # where in the flattened stack each one is
    linked: Array  # (1, count): zero for a link, else one

    @classmethod
    def of(cls, backend: Backend, labels: Array, count: int) -> "Side":
        inside = np.flatnonzero(labels != LINK)
        inside = inside[np.argsort(labels[inside], kind="stable")]
        sizes = np.bincount(labels[inside], minlength=count)
        present = np.arange(max(sizes.max(), 1)) < sizes[:, None]
        members, places = np.zeros(present.shape, np.int64), np.zeros(len(labels), np.int64)
        members[present], places[inside] = inside, np.flatnonzero(present)
        return cls(
            labels,
            *map(backend.adopt, (members, 1.0 * present, places, 1.0 * (labels != LINK)[None])),
        )

    def gathered(self, values: Array) -> Array:
        """(B, count) gives (B, K, most), with zeros for padding."""
        return values.take(self.members, axis=1) * self.present

    def scattered(self, stacked: Array) -> Array:
        return stacked.reshape(len(stacked), -1).take(self.places, axis=1) * self.linked


@dataclass(frozen=True, eq=False)
class BlockMatrix(InTwoPasses):
    """See `Matrix`. Unless `flipped`, it is the L x S matrix whose normal matrix is S x S."""

    backend: Backend
    whole: SparseMatrix  # L x S, as are the links
    links: SparseMatrix
    stack: Array  # (K, most rows, most columns)
    rows: Side
    columns: Side
    flipped: bool = False
    members: int = 1

    @classmethod
    def of(cls, C: SparseMatrix, row_labels: Array, column_labels: Array) -> "BlockMatrix":
        backend, entries, count = C.backend, C.stored.tocoo(), int(column_labels.max()) + 1
        rows, columns = Side.of(backend, row_labels, count), Side.of(backend, column_labels, count)
        shape = (*rows.members.shape, columns.members.shape[1])
        backend.require(8 * np.prod(shape, dtype=float), "the stack of blocks")
        inside = (row_labels[entries.row] != LINK) & (column_labels[entries.col] != LINK)
        xp, stack = backend.xp, backend.xp.zeros((shape[0] * shape[1], shape[2]))
        at = (
            rows.places[xp.asarray(entries.row[inside])],
            columns.places[xp.asarray(entries.col[inside])] % shape[2],
        )
        stack[at] = xp.asarray(entries.data[inside])
        rest = entries.data[~inside], (entries.row[~inside], entries.col[~inside])
        links = SparseMatrix(backend, scipy.sparse.csr_array(rest, shape=C.shape))
        return cls(backend, C, links, stack.reshape(shape), rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        return self.whole.shape[::-1] if self.flipped else self.whole.shape

    @property
    def T(self) -> "BlockMatrix":
        return replace(self, flipped=not self.flipped)

    def dot(self, x: Array, entries: Entries = Entries.PLAIN) -> Array:
        sweep, stack = self.backend.sweep, self.backend.xp.stack
        if self.flipped:
            parts = [sweep(self.stack, q=own, entries=entries)[1] for own in self.rows.gathered(x)]
            return self.columns.scattered(stack(parts)) + self.links.T.dot(x, entries)
        parts = [sweep(self.stack, p=own, entries=entries)[0] for own in self.columns.gathered(x)]
        return self.rows.scattered(stack(parts)) + self.links.dot(x, entries)

    def select(self, members: Array) -> "BlockMatrix":
        return self


def labels_of_rows(C: Any, column_labels: Array) -> Array:
    """Each row's block, given the columns'. A row that touches several, or none, is a link."""
    entries, length = C.tocoo(), C.shape[0]
    blocks = column_labels[entries.col]
    least, most = np.full(length, len(column_labels)), np.full(length, LINK)
    np.minimum.at(least, entries.row[blocks != LINK], blocks[blocks != LINK])
    np.maximum.at(most, entries.row, blocks)
    return np.where(least == most, most, LINK)


def find_blocks(C: Any, least_work: float) -> tuple[Array, Array] | None:
    """Labels for the rows and columns of a CSR matrix, if it falls into dense blocks once its
    fullest rows or columns are set aside. `least_work` is the fewest flops for a block."""
    size = C.shape[1]
    counts = np.diff(C.indptr), np.bincount(C.indices, minlength=size)
    if C.nnz * float(np.median(counts[0])) * MOST_PADDING**2 < 2 * least_work:
        return None
    for rows, columns in itertools.product(*(_without_fullest(each, size) for each in counts)):
        checkpoint()
        part = C[rows][:, columns]
        graph = scipy.sparse.csr_array(
            (part.data, part.indices, np.append(np.zeros(part.shape[1], int), part.indptr)),
            shape=(sum(part.shape),) * 2,
        )
        labels = np.full(size, LINK)
        labels[columns] = np.unique(
            connected_components(graph, directed=False)[1][: part.shape[1]], return_inverse=True
        )[1]
        row_labels = np.where(rows, labels_of_rows(C, labels), LINK) if labels.max() else None
        if row_labels is None:
            continue
        high, wide = (
            np.bincount(each[each != LINK], minlength=1).max() for each in (row_labels, labels)
        )
        links = (labels == LINK).sum() + ((row_labels == LINK) & (counts[0] > 0)).sum()
        dense = (labels.max() + 1.0) * high * wide <= MOST_PADDING * C.nnz
        if dense and links <= MOST_LINK_SHARE * size and float(high) * wide * wide >= least_work:
            return row_labels, labels
    return None


def _without_fullest(counts: Array, size: int) -> list[Array]:
    """Masks of what may stay: everything, or what lies below one of the two lowest jumps."""
    top = np.sort(counts)[-int(MOST_LINK_SHARE * size) - 1 :]
    jumps = np.flatnonzero(top[1:] >= GAP * np.maximum(top[:-1], 1))[:2]
    return [*(counts <= top[jump] for jump in jumps), np.ones(len(counts), bool)]
