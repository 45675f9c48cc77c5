"""Cutting a problem into blocks that share nothing but its linking rows."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._arrays import Array
from .._data.problem import Problem
from .._matrices.blocks import LINK


class Block(NamedTuple):
    """Its `lp` has the costs of a minimisation."""

    lp: Problem
    rows: Array  # of the whole problem, as are the next
    columns: Array
    links: Any  # the linking rows' entries in these columns


class Partition(NamedTuple):
    """A variable of several blocks has a copy in each, and links that hold the copies equal.

    Those links come after the problem's own. The first block to have a copy pays its cost.
    """

    blocks: list[Block]
    master: Problem  # the links, over the variables that are in no block, and one that is zero
    link_rows: Array
    master_columns: Array


def partition(lp: Problem, labels: Array) -> Partition:
    """lp is a minimisation. The labels number the rows' blocks from zero, or are LINK."""
    A, n = scipy.sparse.csr_array(lp.A), lp.shape[1]
    link_rows = np.flatnonzero(labels == LINK)
    rows = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    columns = [np.unique(A[each].nonzero()[1]) for each in rows]
    columns = [each if len(each) else np.arange(1) for each in columns]  # a problem needs one
    own = np.setdiff1d(np.arange(n), np.concatenate(columns))
    copies = np.concatenate([*columns, own])

    firsts = np.unique(copies, return_index=True)[1]
    is_first = np.isin(np.arange(len(copies)), firsts)
    later, identity = np.flatnonzero(~is_first), scipy.sparse.eye_array(len(copies), format="csr")
    ties = identity[later] - identity[firsts[copies[later]]]
    links = scipy.sparse.vstack([A[link_rows][:, copies] * is_first, ties], format="csc")
    costs, ends = lp.c[copies] * is_first, np.cumsum([0, *map(len, columns)])

    blocks = []
    for number, (i, j) in enumerate(zip(rows, columns, strict=True)):
        span, sides = slice(*ends[number : number + 2]), (lp.row_lower[i], lp.row_upper[i])
        block = Problem(costs[span], lp.A[i][:, j], *sides, lp.lower[j], lp.upper[j])
        blocks.append(Block(block, i, j, links[:, span]))
    master = Problem(
        np.append(lp.c[own], 0),
        scipy.sparse.hstack([links[:, ends[-1] :], np.zeros((links.shape[0], 1))]),
        row_lower=np.pad(lp.row_lower[link_rows], (0, len(later))),
        row_upper=np.pad(lp.row_upper[link_rows], (0, len(later))),
        lower=np.append(lp.lower[own], 0),
        upper=np.append(lp.upper[own], 0),
        offset=lp.offset,
    )
    return Partition(blocks, master, link_rows, own)
