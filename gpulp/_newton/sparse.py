"""The factor for a sparse core: one pattern and ordering, then a sparse or a dense Cholesky."""

import numpy as np
import scipy.sparse

from .._arrays import Array
from .._compiled import native
from .._data import memory
from .._data.interruption import checkpoint
from .._formulas.vectors import largest, plus, taken
from .._matrices.sparse import SparseMatrix
from .cholesky import BORDERED_SHIFT, FIRST_SHIFT, LAST_SHIFT, SHIFT_GROWTH, Cholesky, shifted
from .ldl import Pattern, Qdldl, Supernodal
from .normal import Factor

# A row of C is dense if it has this many times the mean number of entries, and at least
# LEAST_DENSE of them. It alone would fill a block of the normal matrix.
DENSE_MULTIPLE, LEAST_DENSE = 10, 100
MOST_DENSE_SHARE = 0.1  # of the matrix's order; with more of them, keeping them out saves nothing
DENSE_ADVANTAGE, PANEL_ADVANTAGE = 15, 4  # flops per second, over qdldl's
PANELS_FROM = 40  # entries in the factor's typical column; with fewer, BLAS calls do not pay
FULL = 0.25  # a row with a larger share of entries is cheaper in a dense product than pair by pair
BYTES_PER_PAIR = 64  # at the peak, while the assembly plan is sorted
PAIRS_AT_ONCE = 2**20
CROWDED = 10  # cells for each pair, up to which marking them takes less memory than sorting
FLOPS_PER_SOLVE_ENTRY = 12  # a solve is bound by memory, and by Python's overhead


def dense_rows(counts: Array, size: int) -> Array:
    """Which rows of C, given their numbers of entries, stay out of the normal matrix."""
    dense = counts > max(LEAST_DENSE, DENSE_MULTIPLE * counts.mean())
    # A border costs accuracy, so it must at least halve the products in the normal matrix.
    worthwhile = pair_count(counts[dense]) > pair_count(counts[~dense])
    return dense & (worthwhile and dense.sum() <= MOST_DENSE_SHARE * size)


def pair_count(counts: Array) -> float:
    """How many products it takes to assemble the triangle of `Cᵀ diag(w) C`."""
    return float((counts * (counts + 1.0)).sum() / 2)


class Assembly:
    """The lower triangle of `Cᵀ diag(w) C` as a linear function of w, its diagonal included."""

    def __init__(self, C: SparseMatrix, left_out: Array) -> None:
        csr, (length, size) = C.csr.sorted_indices(), C.shape
        counts, self.left_out = np.diff(csr.indptr), left_out
        memory.require(BYTES_PER_PAIR * pair_count(counts[~left_out]), "the sparse normal matrix")
        row = np.repeat(np.arange(length), counts)
        # Each entry of C pairs with those before it in its row, and with itself.
        partners = np.where(left_out[row], 0, np.arange(csr.nnz) - csr.indptr[row] + 1)
        ends = np.cumsum(partners)
        cells, products = np.empty(partners.sum(), np.int64), np.empty(partners.sum())
        for entries in np.array_split(np.arange(csr.nnz), 1 + len(cells) // PAIRS_AT_ONCE):
            checkpoint()
            later = np.repeat(entries, partners[entries])
            pairs = (ends - partners)[later[:1]].sum() + np.arange(len(later))
            earlier = later - (ends[later] - 1 - pairs)
            cells[pairs] = csr.indices[later].astype(np.int64) * size + csr.indices[earlier]
            products[pairs] = csr.data[later] * csr.data[earlier]
        # Positions in the flattened matrix, in order.
        self.cells, place = _distinct(np.append(cells, np.arange(size) * (size + 1)), size**2)
        self.diagonal = place[len(cells) :]
        checkpoint()
        starts = np.append(0, ends)[csr.indptr]
        by_weight = (products, place[: len(cells)], starts)
        self.values = SparseMatrix(
            C.backend, scipy.sparse.csc_array(by_weight, shape=(len(self.cells), length))
        )


def _distinct(values: Array, limit: int) -> tuple[Array, Array]:
    """As `numpy.unique` with its inverse, but without a sort where values crowd `range(limit)`."""
    if limit > CROWDED * len(values):
        return np.unique(values, return_inverse=True)
    present, places = np.zeros(limit, bool), np.empty(limit, np.int32 if limit < 2**31 else int)
    present[values] = True
    checkpoint()
    distinct = np.flatnonzero(present)
    places[distinct] = np.arange(len(distinct))
    checkpoint()
    return distinct, places[values]


class AssembledFactor(Factor):
    """See `Factor`. Assembles the normal matrix from a sparse core, and factors it as dense."""

    precision, exact, patience = "float64", True, 0

    def __init__(self, C: SparseMatrix, assembly: Assembly | None = None) -> None:
        """The rows that the assembly leaves out are added by one matrix product."""
        backend, size, counts = C.backend, C.shape[1], np.diff(C.csr.indptr)
        backend.require(8 * size**2, f"the {size} x {size} normal matrix")
        self._assembly = assembly or Assembly(C, dense_rows(counts, size) | (counts > FULL * size))
        rows, columns = np.divmod(self._assembly.cells, size)
        self._cells = backend.adopt(
            columns * size + rows if backend.uses_upper else self._assembly.cells
        )
        left_out = np.flatnonzero(self._assembly.left_out)
        self._left_out, self._dense = map(
            backend.adopt, (left_out, C.csr[left_out].toarray()[None])
        )
        self._cholesky = Cholesky(backend, size, np.float64)
        self.solves_per_factor = size / (DENSE_ADVANTAGE * FLOPS_PER_SOLVE_ENTRY)

    def update(self, C: SparseMatrix, w: Array, d: Array | float, verify: bool) -> None:
        values = self._assembly.values.dot(w)

        def assemble(M: Array) -> None:
            flat = M.reshape(len(M), -1)
            if len(self._left_out):
                C.backend.gram(self._dense, taken(w, self._left_out), M)
                flat[:, self._cells] = plus(taken(flat, self._cells), values)
            else:
                M.fill(0)
                flat[:, self._cells] = values

        self._cholesky.resize(len(w))
        self._cholesky.factor(assemble, d, wait=verify)

    def solve(self, r: Array) -> Array:
        return self._cholesky.solve(r)


class SparseFactor(Factor):
    """See `Factor`. With F for the dense rows of `√w C`, and M for the normal matrix of the rest,

        [ M   Fᵀ ]
        [ F   -I ]

    is quasi-definite, so it has an LDLᵀ factorisation in any order.
    """

    precision, patience = "float64", 10

    def __init__(self, C: SparseMatrix) -> None:
        self._size = size = C.shape[1]
        self._dense = dense_rows(np.diff(C.csr.indptr), size)
        self.assembly = Assembly(C, self._dense)
        self._border = C.csr[self._dense].sorted_indices()
        self._border_squares = self._border.power(2).T
        # A lower triangle in CSR is the upper triangle in CSC, which is what qdldl takes.
        extra = self._border.shape[0]
        self._border_ends = self._border.indptr[1:]
        rows, columns = np.divmod(self.assembly.cells, size)
        border_columns = np.insert(self._border.indices, self._border_ends, size + np.arange(extra))
        counts = np.concatenate([np.bincount(rows), np.diff(self._border.indptr) + 1])
        indices, indptr = np.concatenate([columns, border_columns]), np.append(0, counts.cumsum())
        upper = scipy.sparse.csc_matrix((np.zeros(len(indices)), indices, indptr))
        upper.data[indptr[1:] - 1] = 1.0
        checkpoint()
        self._upper, self._pattern = upper, Pattern.of(upper)
        fill = self._pattern.counts().astype(float)
        self.cost, entries = float(fill @ fill), fill.sum()  # in qdldl's flops
        self._in_panels = native.extension and self.exact and self.cost > PANELS_FROM * entries
        self._solvers: list[Qdldl | Supernodal] = []  # one for each member, as are the shares
        self._shares: list[float] = []
        self._order = size + extra
        if self._in_panels:
            self.cost = self.cost / PANEL_ADVANTAGE + FLOPS_PER_SOLVE_ENTRY * entries
        self.solves_per_factor = self.cost / (FLOPS_PER_SOLVE_ENTRY * (entries + C.csr.nnz + 1))

    def _add_solver(self) -> None:
        checkpoint()
        if self._solvers:
            self._solvers.append(self._solvers[0].another())
        elif self._in_panels:
            self._solvers.append(Supernodal(self._upper, self._pattern))
        else:
            self._solvers.append(Qdldl(self._upper, self._size))
        self._shares.append(FIRST_SHIFT * np.finfo(float).eps if self.exact else BORDERED_SHIFT)

    @property
    def exact(self) -> bool:
        return self._border.shape[0] == 0

    def update(self, C: SparseMatrix, w: Array, d: Array | float, verify: bool) -> None:
        while len(self._solvers) < len(w):
            self._add_solver()
        values = self.assembly.values.dot(w)
        own = values[:, self.assembly.diagonal] + d
        borrowed = (
            np.zeros_like(own) if self.exact else (self._border_squares @ w[:, self._dense].T).T
        )
        top = largest(own + borrowed)
        for member, triangle in enumerate(values):
            border = self._weighted_border(w[member])
            while True:
                full = shifted(own[member] + borrowed[member], top[member], self._shares[member])
                triangle[self.assembly.diagonal] = full - borrowed[member]
                factored = self._solvers[member].factor(np.concatenate([triangle, border]))
                if factored or self._shares[member] >= LAST_SHIFT:
                    break
                self._shares[member] *= SHIFT_GROWTH

    def _weighted_border(self, w: Array) -> Array:
        if self.exact:
            return np.empty(0)
        roots = np.repeat(np.sqrt(w[self._dense]), np.diff(self._border.indptr))
        return np.insert(self._border.data * roots, self._border_ends, -1.0)

    def solve(self, r: Array) -> Array:
        padded = np.zeros((len(r), self._order))
        padded[:, : self._size] = r
        pairs = zip(self._solvers, padded, strict=False)  # retired members leave solvers over
        return np.array([solver.solve(right)[: self._size] for solver, right in pairs])


def sparse_factor(C: SparseMatrix) -> AssembledFactor | SparseFactor:
    """The faster of the two for this pattern."""
    C = SparseMatrix(C.backend, C.csr)
    if not C.backend.factors_sparse:
        return AssembledFactor(C)
    factor = SparseFactor(C)
    if DENSE_ADVANTAGE * factor.cost > C.shape[1] ** 3 / 3:
        return AssembledFactor(C, factor.assembly)
    return factor
