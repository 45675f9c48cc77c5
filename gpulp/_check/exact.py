"""Sums and products without rounding error, on the host.

A vector is given in *parts*: the rows of an array, whose exact sum it is.
"""

from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array

SPLITTER = 2.0**27 + 1  # Veltkamp's: it cuts a double into two halves of 26 bits
ENTRIES_AT_ONCE = 2**18  # of a matrix, which bounds the memory


def exact_total(parts: Array, constant: Array | float = 0.0) -> Array:
    """`constant` plus the parts (k, n), to float64's precision however much of them cancels."""
    width, finite = parts.shape[1], np.isfinite(constant)
    terms = np.vstack([parts, np.where(finite, constant, np.zeros(width))])
    sums = _in_parts(terms.ravel(), np.tile(np.arange(width), len(terms)), width)
    # From the coarsest part on, each addition is exact until the total outweighs all the rest.
    return np.where(finite, sums.cumsum(axis=0)[-1], constant)


def exact_product(A: Any, parts: Array) -> Array:
    """The parts of `A x`, for a dense or sparse A and the parts of x."""
    m, n = A.shape
    A = A.tocsr() if scipy.sparse.issparse(A) else A
    height = max(1, ENTRIES_AT_ONCE * m // max(getattr(A, "nnz", m * n), 1))
    blocks = [_block_product(A[top : top + height], parts) for top in range(0, m, height)]
    depth = max(map(len, blocks))
    return np.hstack([np.pad(block, ((0, depth - len(block)), (0, 0))) for block in blocks])


def _block_product(A: Any, parts: Array) -> Array:
    if scipy.sparse.issparse(A):
        rows, columns, entries = (
            np.repeat(np.arange(A.shape[0]), np.diff(A.indptr)),
            A.indices,
            A.data,
        )
    else:
        rows, columns = np.nonzero(A)
        entries = A[rows, columns]
    terms = np.vstack(_two_product(entries, parts[:, columns]))
    return _in_parts(terms.ravel(), np.tile(rows, len(terms)), A.shape[0])


def _two_product(a: Array, b: Array) -> tuple[Array, Array]:
    """Dekker's product: `a b` rounded, and exactly what the rounding lost."""
    (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


def _halves(values: Array) -> tuple[Array, Array]:
    scaled = SPLITTER * values
    high = scaled - (scaled - values)
    return high, values - high


def _in_parts(terms: Array, groups: Array, count: int) -> Array:
    """The parts (k, count) of the sum of each group of terms, coarsest first.

    This is the extraction of Rump, Ogita and Oishi. Adding and subtracting a large power of two
    rounds the terms to a grid on which they add up exactly. What is left goes to the next round.
    """
    parts: list[Array] = [np.zeros(count)]
    while len(terms):
        grid = np.ldexp(4.0, np.frexp(np.bincount(groups, np.abs(terms), count))[1])[groups]
        coarse = (grid + terms) - grid
        parts.append(np.bincount(groups, coarse, count))
        terms = terms - coarse
        left = np.abs(terms) > 0  # not NaN, which an overflow has put into the part
        terms, groups = terms[left], groups[left]
    return np.array(parts)
