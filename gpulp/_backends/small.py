"""The arguments of the kernels that solve whole small problems: SmallBatch in kernels/small."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, namespace, on_device

_POINTERS = (
    *("A", "c", "lower", "upper", "row_lower", "row_upper"),
    *("order", "homes", "starts"),
    *("x", "y", "rays", "iterations", "endings"),
)
_LAYOUT = np.dtype(
    [
        *((name, np.uintp) for name in _POINTERS),
        *((name, np.int64) for name in ("member_stride", "row_stride", "column_stride", "count")),
        ("tol", np.float64),
        *((name, np.intc) for name in ("m", "n", "core", "by_rows", "max_iterations")),
    ],
    align=True,
)
WORKSPACE_VECTORS = 25  # `vector_count` in kernels/small/batch.h
LONGEST_TABLEAU_SIDE = 4096  # `most_tags` there


class Folding(NamedTuple):
    """The columns in a new order: first the core, and then the singletons, row by row."""

    order: Array  # (n,): the columns' own places
    homes: Array  # (n,): in that order, each singleton's row
    starts: Array  # (m + 1,): where each row's singletons begin
    core: int


class SmallAnswers(NamedTuple):
    """Unchecked. The interior-point kernel gives no endings."""

    x: Array  # (B, n)
    y: Array  # (B, m)
    rays: Array  # (B, n + m), where there may be no optimum: an improving ray, and a Farkas vector
    iterations: Array  # (B,)
    endings: Array  # (B,)


class SmallBatch(NamedTuple):
    """All arrays are on one backend."""

    A: Array  # (B or 1, m, n), with any strides
    vectors: tuple[Array, ...]  # c, lower, upper, row_lower and row_upper, contiguous
    max_iterations: int
    tol: float
    folding: Folding | None = None
    by_rows: bool = False  # whether to factor the normal matrix of the rows, or that of the core

    @property
    def members(self) -> int:
        return len(self.vectors[0])

    @property
    def core(self) -> int:
        return self.folding.core if self.folding else self.A.shape[2]

    @property
    def order(self) -> int:
        """Of the normal matrix."""
        return self.A.shape[1] if self.by_rows else self.core

    @property
    def workspace_size(self) -> int:
        """As in kernels/small/batch.h."""
        m, n = self.A.shape[1:]
        return WORKSPACE_VECTORS * (m + n) + m * self.core + 4

    def packed(self) -> tuple[Any, SmallAnswers]:
        """The C++ record, and the arrays that it will fill. It keeps none of its arrays alive."""
        A, xp, count, (m, n) = self.A, namespace(self.A), self.members, self.A.shape[1:]
        answers = SmallAnswers(
            x=xp.empty((count, n)),
            y=xp.empty((count, m)),
            rays=xp.zeros((count, n + m)),
            iterations=xp.empty(count),
            endings=xp.empty(count, np.int8),
        )
        folding = self.folding[:3] if self.folding else (None,) * 3
        addresses = map(_address, (A, *self.vectors, *folding, *answers))
        sizes = m, n, self.core, self.by_rows, self.max_iterations
        return np.array([(*addresses, *strides(A), count, self.tol, *sizes)], _LAYOUT), answers


def tableau_size(m: int, n: int) -> int:
    """In doubles, as in kernels/small/tableau.h."""
    return (m + 8) * (n + 8) + 11 * (m + n + 16)


def edges_size(m: int, n: int) -> int:
    """Likewise."""
    return 2 * (m + 1) * min(m, n)


def strides(A: Array) -> tuple[int, ...]:
    """In entries. A batch axis of length one is shared by all members, and has a stride of zero."""
    first, *others = (stride // A.itemsize for stride in A.strides)
    return first * (len(A) > 1), *others


def _address(array: Any) -> int:
    if array is None:
        return 0
    return array.data.ptr if on_device(array) else array.ctypes.data
