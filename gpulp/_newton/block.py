"""The factor for a matrix of blocks (Salhi, Algorithms 6.2 and 6.3).

The blocks' normal matrices are factored as one batch, and the links go through a Schur complement.
With F for the linking rows of `√w C`, and M for the normal matrix of its other rows,

    [ M_bb   F_bᵀ   M_bl ]      b: the columns in blocks
    [ F_b    -I     F_l  ]      l: the linking columns
    [ M_lb   F_lᵀ   M_ll ]
"""

import numpy as np

from .._arrays import Array
from .._formulas.vectors import largest
from .._matrices.blocks import LINK, BlockMatrix
from .cholesky import FIRST_SHIFT, Cholesky, shifted
from .normal import Factor
from .sparse import sparse_factor

LARGEST_MISS = 1e-4  # relative; conjugate gradients mend less, but can be misled by more


class BlockFactor(Factor):
    """See `Factor`. If the blocks' shift does not keep it stable, the sparse factor takes over."""

    precision, patience, solves_per_factor = "float64", 5, 4.0

    def __init__(self, C: BlockMatrix) -> None:
        backend, csr, self._C = C.backend, C.whole.csr, C
        rows = np.flatnonzero((C.rows.labels == LINK) & (np.diff(csr.indptr) > 0))
        columns = np.flatnonzero(C.columns.labels == LINK)
        backend.require(32 * (len(rows) + len(columns)) * sum(C.shape), "the links between blocks")
        self._rows, self._columns = backend.adopt(rows), backend.adopt(columns)
        self._F = backend.adopt(csr[rows].toarray())
        self._linking = backend.adopt(csr[:, columns].T.toarray()) * C.rows.linked
        self._linked = len(rows) + len(columns) > 0
        self._cholesky = Cholesky(backend, C.stack.shape[2], np.float64, bordered=self._linked)
        self._instead: Factor | None = None

    @property
    def exact(self) -> bool:
        return self._instead.exact if self._instead else not self._linked

    def improve(self) -> bool:
        if self._instead:
            return False
        self._instead = sparse_factor(self._C.whole)
        return True

    def update(self, C: BlockMatrix, w: Array, d: Array | float, verify: bool) -> None:
        if self._instead:
            return self._instead.update(C.whole, w, d, verify)
        xp, count = C.backend.xp, len(C.stack)
        d = xp.zeros((len(w), C.shape[1])) + d

        def assemble(M: Array) -> None:
            for member, weights in enumerate(C.rows.gathered(w)):
                C.backend.gram(C.stack, weights, M[member * count : (member + 1) * count])

        self._cholesky.resize(len(w) * count)
        self._cholesky.factor(assemble, C.columns.gathered(d).reshape(len(w) * count, -1))
        if self._linked:
            self._eliminate(w, d)
            if not self._is_stable(w, d) and self.improve():
                self.update(C, w, d, verify)

    def _is_stable(self, w: Array, d: Array) -> bool:
        """Whether a trial solve meets its equations, which a singular block may prevent."""
        r = self._C.T.dot(self._C.backend.xp.sqrt(w))
        u = self.solve(r)
        miss = r - self._C.there_and_back(u, w)[1] - d * u
        return bool((largest(abs(miss)) <= LARGEST_MISS * largest(abs(r))).all())

    def _eliminate(self, w: Array, d: Array) -> None:
        """The border (B, links, S), its solves with the blocks, and the inverse complement."""
        C, xp, first = self._C, self._C.backend.xp, len(self._rows)
        parts = [xp.sqrt(w.take(self._rows, axis=1))[:, :, None] * self._F]
        self._border = border = xp.concatenate(
            parts + [C.T.dot(w * column)[:, None] for column in self._linking], axis=1
        )
        links = border.shape[1]
        corner, diagonal = xp.zeros((len(w), links, links)), xp.arange(links)
        corner[:, :, first:] = border.take(self._columns, axis=2)
        corner[:, first:, :first] = corner[:, :first, first:].transpose(0, 2, 1)
        own = corner[:, diagonal[first:], diagonal[first:]] + d.take(self._columns, axis=1)
        corner[:, diagonal[:first], diagonal[:first]] = -1
        if links > first:
            corner[:, diagonal[first:], diagonal[first:]] = shifted(
                own, largest(own), FIRST_SHIFT * np.finfo(float).eps
            )
        self._solved = xp.stack(
            [self._blocks_solve(border[:, link]) for link in range(links)], axis=1
        )
        schur = corner - xp.einsum("bis,bjs->bij", border, self._solved)
        try:
            self._inverse = xp.linalg.solve(schur, xp.broadcast_to(xp.eye(links), schur.shape))
        except np.linalg.LinAlgError:
            self._inverse = xp.zeros_like(
                schur
            )  # conjugate gradients will stall, and ask for better

    def _blocks_solve(self, r: Array) -> Array:
        side = self._C.columns
        solved = self._cholesky.solve(side.gathered(r).reshape(-1, side.members.shape[1]))
        return side.scattered(solved.reshape(len(r), -1))

    def solve(self, r: Array) -> Array:
        if self._instead:
            return self._instead.solve(r)
        u = self._blocks_solve(r)
        if not self._linked:
            return u
        sweep, first = self._C.backend.sweep, len(self._rows)
        right = -sweep(self._border, p=u)[0]
        right[:, first:] += r.take(self._columns, axis=1)
        linked = sweep(self._inverse, p=right)[0]
        u = u - sweep(self._solved, q=linked)[1]
        u[:, self._columns] = linked[:, first:]
        return u
