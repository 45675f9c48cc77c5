"""A vector over the variables of the classical methods' standard form."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, select
from .._formulas import vectors


class Parts(NamedTuple):
    slacks: Array  # (B, sides, N): of the bounds, or the halves of a free variable
    artificial: Array  # (B, 1)
    room: Array  # (B, 1): the slack of the bounding row


class Variables(np.lib.mixins.NDArrayOperatorsMixin, Parts):
    """NumPy's functions work on each part. The other operands are numbers, or arrays (B, 1)."""

    def __array_ufunc__(self, ufunc: Any, method: Any, *operands: Any, **named: Any) -> "Variables":
        return self.__array_function__(ufunc, (), operands, named)

    def __array_function__(self, function: Any, types: Any, operands: Any, named: Any) -> Any:
        return Variables(*map(function, *map(_in_parts, operands)))

    @property
    def joined(self) -> Array:
        """(B, K)."""
        slacks = self.slacks.reshape(len(self.slacks), -1)
        return np.concatenate([slacks, self.artificial, self.room], axis=1)

    def total(self) -> Array:
        return vectors.total(self.joined)

    def largest(self) -> Array:
        return vectors.largest(self.joined)

    def smallest(self) -> Array:
        return vectors.smallest(self.joined)

    def select(self, members: Array) -> "Variables":
        return Variables(*(select(part, members) for part in self))


def _in_parts(operand: Any) -> Any:
    if isinstance(operand, Variables):
        return operand
    return (operand[:, None] if getattr(operand, "ndim", 0) else operand), operand, operand
