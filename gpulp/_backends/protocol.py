"""The seam between the solver and the hardware."""

from contextlib import AbstractContextManager
from enum import IntEnum
from typing import Any, Protocol

from .._arrays import Array
from .costs import Costs
from .small import SmallAnswers, SmallBatch
from .splitting import Half, Lines, Reflection


class Entries(IntEnum):
    """What a product takes in place of a matrix's entries. The kernels know these numbers."""

    PLAIN = 0
    SQUARED = 1
    ABSOLUTE = 2


class Backend(Protocol):
    """An array namespace and a few primitives.

    Vectors are (B, k), one row for each member of a batch. A dense matrix C is (B, L, S), or
    (1, L, S) when the members share it.
    """

    name: str
    xp: Any
    device: int | None  # the CUDA device's number; None for the host
    costs: Costs
    factors_sparse: bool  # whether it has a sparse Cholesky factorisation
    uses_upper: bool  # whether a symmetric matrix is held in its upper triangle, or its lower
    fused_order: int  # the largest normal matrix that `solve_small` takes; zero if it is missing
    tableau_room: int  # the largest `tableau_size` that `solve_tableaus` takes, likewise

    def activated(self) -> AbstractContextManager[None]:
        """The context in which all work on this backend's arrays must be done."""

    def adopt(self, array: Any) -> Array:
        """A contiguous array of this backend with the same contents; no copy if it is one."""

    def require(self, size: float, purpose: str) -> None:
        """Raise MemoryError unless `size` bytes are free."""

    def rounded(self, C: Array) -> Array:
        """C in float32, if `sweep` and a float32 `gram` read that faster; else C itself."""

    def sweep(
        self,
        C: Array,
        p: Array | None = None,
        w: Array | None = None,
        q: Array | None = None,
        entries: Entries = Entries.PLAIN,
    ) -> tuple[Any, Any]:
        """`t = C p` and `Cᵀ(w t + q)`, in one pass if that is faster.

        A missing vector drops its term, and a product with no terms is None.
        """

    def adopt_sparse(self, A: Any) -> Any:
        """A SciPy matrix in the form that `sparse_product` takes."""

    def sparse_product(self, A: Any, x: Array, entries: Entries = Entries.PLAIN) -> Array:
        """An adopted matrix times each member's x."""

    def pattern(self, A: Array) -> tuple[Array, Array]:
        """On the host, for each column of a strided A (B, m, n): the number of rows in which any
        member has an entry, and one such row."""

    def scaled_copy(
        self, A: Array, rows: Array, columns: Array, row_scale: Array, column_scale: Array
    ) -> Array:
        """The listed rows and columns of a strided A (B, m, n), scaled, as a contiguous array."""

    def gram(self, C: Array, weights: Array, out: Array) -> None:
        """Write one triangle of `Cᵀ diag(weights) C` into `out` (B, S, S), in its type."""

    def cholesky(self, M: Array, wait: bool = True) -> Array:
        """Factor each such triangle in place. Returns a host mask of the members that failed.

        Without `wait`, a GPU reports none, and a failed factor gives NaN when it is used.
        """

    def cholesky_solve(self, L: Array, r: Array, scale: Array | None = None) -> Array:
        """Solve `L Lᵀ u = r` in L's type, and return u in float64.

        With a `scale` (B, 1), the matrix is `scale L Lᵀ`, and r may be beyond the type's range.
        """

    def reflection(self, C: Array, lines: Lines, dtype: type, members: int) -> Reflection:
        """For `split`, on so many members, from one matrix. Raises Singular."""

    def split(self, reflection: Reflection, longer: Half, shorter: Half, steps: range) -> None:
        """See `splitting.split`."""

    def lu(self, M: Array) -> Array:
        """Overwrite one square matrix with the LU factors of its transpose. Returns the swaps."""

    def lu_solve(self, factors: Array, swaps: Array, R: Array, transposed: bool) -> None:
        """Overwrite each row r of a contiguous R with the solution of `M u = r`, or `Mᵀu = r`."""

    def qr(self, M: Array) -> tuple[Array, Array]:
        """The thin QR factors of one tall matrix, which may be overwritten."""

    def triangular_solve(self, R: Array, r: Array, transposed: bool) -> Array:
        """Solve `R u = r` or `Rᵀu = r`, for one upper triangle and one vector."""

    def solve_small(self, batch: SmallBatch) -> SmallAnswers:
        """The whole primal-dual method in one kernel."""

    def solve_tableaus(self, batch: SmallBatch) -> SmallAnswers:
        """The whole simplex method in one kernel, from a cold start. It folds no columns."""
