"""The working matrix: a small core, and columns that only repeat it or touch one row."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, select
from .._formulas.fused import fused
from .._formulas.vectors import plus, times
from .protocol import Matrix
from .sparse import SparseMatrix


@fused
def _product(first: Array, second: Array, third: Array) -> Array:
    return first * second * third


@fused
def _gathered(first: Array, second: Array, homes: Array, multiples: Array) -> Array:
    return multiples * np.concatenate([first, second], axis=1).take(homes, axis=1)


class Products(NamedTuple):
    """Of a folded matrix with x and y."""

    forward: Array  # the core times its part of x
    backward: Array  # coreᵀy
    in_rows: Array | float  # the other part of x
    y: Array


@dataclass(frozen=True, eq=False)
class FoldedMatrix:
    """An m x N matrix whose column j is `multiples[j]` times column `homes[j]` of `[core, I]`.

    Slacks and other singleton columns are at home in the identity, and mirrored columns share a
    home in the core. So products and factorisations pay for the core alone.
    """

    core: Matrix  # m x k
    homes: Array | None = None  # (N,); None when the core is the whole matrix
    multiples: Array | None = None  # (B or 1, N)
    sums: SparseMatrix | None = None  # (k + m) x N, with a one at each column's home

    def fold(self, x: Array, squared: bool = False) -> tuple[Array, Array | float]:
        """The parts (B, k) and (B, m) with which `A x = core @ first + second`.

        With `squared`, x holds weights, and the parts are those of the core's columns and of the
        diagonal in `A diag(x) Aᵀ`.
        """
        if self.sums is None or self.multiples is None:
            return x, 0.0
        return self._summed(
            _product(x, self.multiples, self.multiples) if squared else times(x, self.multiples)
        )

    def fold_product(self, weights: Array, x: Array) -> tuple[Array, Array | float]:
        """`fold(weights * x)`, in one pass fewer."""
        if self.multiples is None:
            return times(weights, x), 0.0
        return self._summed(_product(weights, x, self.multiples))

    def _summed(self, terms: Array) -> tuple[Array, Array]:
        assert self.sums is not None
        folded, k = self.sums.dot(terms), self.core.shape[1]
        return folded[:, :k], folded[:, k:]

    def unfold(self, core_products: Array, y: Array) -> Array:
        """`Aᵀy` (B, N), given `coreᵀy`."""
        if self.homes is None or self.multiples is None:
            return core_products
        return _gathered(core_products, y, self.homes, self.multiples)

    def dot(self, x: Array) -> Array:
        """`A x`."""
        in_core, in_rows = self.fold(x)
        forward = self.core.dot(in_core)
        return forward if self.homes is None else plus(forward, in_rows)

    def transposed_dot(self, y: Array) -> Array:
        """`Aᵀy`."""
        return self.unfold(self.core.T.dot(y), y)

    def parts(self, x: Array, y: Array) -> Products:
        """For `A x` and `Aᵀy`, in one pass over the core. A formula puts them together."""
        in_core, in_rows = self.fold(x)
        return Products(*self.core.both(in_core, y), in_rows, y)

    @fused
    def whole(self, parts: Products) -> tuple[Array, Array]:
        """`A x` and `Aᵀy`."""
        return parts.forward + parts.in_rows, self.unfold(parts.backward, parts.y)

    def both(self, x: Array, y: Array) -> tuple[Array, Array]:
        """`A x` and `Aᵀy`."""
        return self.whole(self.parts(x, y))

    def select(self, members: Array) -> "FoldedMatrix":
        return replace(
            self, core=self.core.select(members), multiples=select(self.multiples, members)
        )
