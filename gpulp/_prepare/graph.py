"""Recognising the matrix of a transport or flow problem, whatever its rows' signs and sizes."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse

from .._arrays import Array
from .._matrices.dense import DenseMatrix
from .._matrices.sparse import SparseMatrix
from .singletons import singletons_of


class Graph(NamedTuple):
    """With its rows scaled, column j has +1 in row `tails[j]` and -1 in row `heads[j]`.

    The number m, one past the last row, is the ground, and stands for no entry.
    """

    tails: Array
    heads: Array
    scales: Array  # (m,)


_known: WeakKeyDictionary[object, Graph | str] = WeakKeyDictionary()


def graph_of(A: DenseMatrix | SparseMatrix) -> Graph | str:
    """Of one matrix; or the reason why it has none. It is kept for as long as A lives."""
    if A not in _known:
        _known[A] = _graph(A)
    return _known[A]


def _graph(A: DenseMatrix | SparseMatrix) -> Graph | str:
    counts, (m, n) = singletons_of(A).counts, A.shape
    if counts.max() > 2:
        return f"column {counts.argmax()} has {counts.max()} entries, and an arc has two ends"
    entries = scipy.sparse.csc_array(A.on_host(), copy=True)
    entries.eliminate_zeros()
    rows, values, counts = entries.indices, entries.data, np.diff(entries.indptr)
    sizes = np.ones(m)
    sizes[rows] = abs(values)
    if (uneven := sizes[rows] != abs(values)).any():
        return f"the entries of row {rows[uneven][0]} differ in size"

    first = entries.indptr[:-1][counts == 2]
    signs = _signs(m, rows[first], rows[first + 1], (values[first] > 0) == (values[first + 1] > 0))
    if signs is None:
        return "no choice of the rows' signs gives each column one positive and one negative entry"
    columns, leaves = np.repeat(np.arange(n), counts), signs[rows] * values > 0
    tails, heads = np.full((2, n), m, np.intc)
    tails[columns[leaves]], heads[columns[~leaves]] = rows[leaves], rows[~leaves]
    return Graph(tails, heads, signs / sizes)


def _signs(m: int, one: Array, other: Array, must_differ: Array) -> Array | None:
    """For m rows, so that these pairs differ or agree; None if they cannot.

    Each row is two nodes, itself and its negation, and those that must agree are joined.
    """
    from scipy.sparse.csgraph import connected_components  # slow to import

    ends = np.append(one, one + m), np.append(other + m * must_differ, other + m * ~must_differ)
    links = scipy.sparse.csr_array((np.ones(len(ends[0]), bool), ends), shape=(2 * m, 2 * m))
    own, negated = connected_components(links, directed=False)[1].reshape(2, m)
    return None if (own == negated).any() else np.where(own < negated, 1.0, -1.0)
