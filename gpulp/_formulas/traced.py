"""An array that records what NumPy is asked to do with it."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .trace import SCALAR, Node, Op, Trace

# NumPy's functions that are one instruction each.
DIRECT = {getattr(np, op.name.lower()): op for op in Op if op >= Op.ADD}
DERIVED: dict[Any, Callable[..., Any]] = {
    np.greater: lambda a, b: np.less(b, a),
    np.greater_equal: lambda a, b: np.less_equal(b, a),
    np.bitwise_and: np.multiply,
    np.bitwise_or: np.maximum,
    np.invert: lambda a: a == 0,
    np.isnan: lambda a: a != a,
    np.isinf: lambda a: abs(a) == np.inf,
    np.isfinite: lambda a: abs(a) < np.inf,
    np.fmin: lambda a, b: np.where(np.less(b, a) | np.isnan(a), b, a),
    np.fmax: lambda a, b: np.where(np.less(a, b) | np.isnan(a), b, a),
    np.square: lambda a: a * a,
    np.power: lambda a, exponent: functools.reduce(np.multiply, [a] * exponent),
    np.clip: lambda a, low, high: np.minimum(np.maximum(a, low), high),
    np.zeros_like: lambda a: a.filled(0.0),
    np.ones_like: lambda a: a.filled(1.0),
    np.full_like: lambda a, value: a.filled(value),
    np.stack: lambda arrays, axis: _side_by_side(arrays, axis, axes=3),
    np.concatenate: lambda arrays, axis: _side_by_side(arrays, axis, axes=2),
}


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """With three axes, the parts are its planes. With two, they are joined end to end.

    A `dtype` of None marks a Python float, which leaves the type of a result to the arrays.
    """

    def __init__(self, trace: Trace, parts: Sequence[Node], ndim: int, dtype: Any) -> None:
        self.trace, self.parts, self.ndim, self.dtype = trace, tuple(parts), ndim, dtype

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **named: Any) -> Any:
        return self.__array_function__(ufunc, (), inputs, named)

    def __array_function__(self, function: Any, types: Any, inputs: Any, named: Any) -> Any:
        if any(isinstance(each, tuple) and hasattr(each, "__array_ufunc__") for each in inputs):
            return NotImplemented  # a record of arrays, which applies it to each of them
        if function in DERIVED:
            return DERIVED[function](*inputs, **named)
        if function not in DIRECT or named:
            raise TypeError(f"a formula cannot call {function.__name__} in this way")
        dtype = _result_type(function, *(_sample(each) for each in inputs))
        inputs = [self._lifted(each) for each in inputs]
        ndim, count = max(each.ndim for each in inputs), max(len(each.parts) for each in inputs)
        if ndim == 3 and any(each.ndim == 2 for each in inputs):
            raise TypeError("a formula must give a 2-D array an axis before it meets a 3-D one")
        op = Op.MAXIMUM if function is np.add and dtype == np.bool_ else DIRECT[function]
        parts = zip(*(each.parts * (count // len(each.parts)) for each in inputs), strict=True)
        return Traced(self.trace, [self.trace.node(op, *each) for each in parts], ndim, dtype)

    def _lifted(self, value: Any) -> "Traced":
        if isinstance(value, Traced):
            return value
        return Traced(self.trace, [self.trace.node(Op.CONSTANT, detail=float(value))], 0, None)

    def _with(self, parts: Sequence[Node], ndim: int | None = None) -> "Traced":
        return Traced(self.trace, parts, self.ndim if ndim is None else ndim, self.dtype)

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on an array or a float")

    def __len__(self) -> int:
        """A formula sees one member at a time."""
        return 1

    @property
    def shape(self) -> tuple[Any, ...]:
        """The last is traced, like a float."""
        lengths = [self._length_of(part) for part in self.parts]
        if self.ndim == 3:
            return 1, len(self.parts), lengths[0]
        return (1, sum(lengths[1:], lengths[0]))[-self.ndim :]

    def _length_of(self, part: Node) -> "Traced":
        if part.length == SCALAR:
            return self._lifted(1)
        return Traced(self.trace, [self.trace.node(Op.LENGTH, detail=(part.length, 0))], 0, None)

    @property
    def size(self) -> int:
        """Only whether it is zero means anything."""
        operands = self.trace.operands
        return sum(part.length == SCALAR or operands[part.length].extent for part in self.parts)

    def __getitem__(self, index: Any) -> "Traced":
        """`[:, None]`, or some planes of a 3-D array."""
        members, planes = index
        if members == slice(None) and planes is None and (self.ndim, len(self.parts)) == (2, 1):
            return self._with(self.parts, 3)
        if members != slice(None) or self.ndim != 3:
            raise TypeError(f"a formula cannot take {index} of a {self.ndim}-D array")
        if isinstance(planes, slice):
            return self._with(self.parts[planes])
        return self._with([self.parts[planes]], 2)

    def __setitem__(self, index: Any, value: Any) -> None:
        if index is not Ellipsis or any(part.op != Op.LOAD for part in self.parts):
            raise TypeError("a formula can only overwrite the whole of an argument")
        parts = self._lifted(value).parts
        self.trace.overwrites += zip(
            self.parts, parts * (len(self.parts) // len(parts)), strict=True
        )

    def reshape(self, members: int, length: int) -> "Traced":
        """Only to a row for each member."""
        assert (members, length) == (1, -1)
        return self._with(self.parts, 2)

    def astype(self, dtype: Any, order: str = "C") -> "Traced":
        """It is rounded only when it is stored."""
        if np.dtype(dtype) == np.bool_:
            return self != 0
        return Traced(self.trace, self.parts, self.ndim, np.dtype(dtype))

    def filled(self, value: float) -> "Traced":
        constant = functools.partial(self.trace.node, Op.CONSTANT, detail=float(value))
        return self._with([constant(length=part.length) for part in self.parts])

    def take(self, indices: "Traced", axis: int) -> "Traced":
        """Of an argument, or of several that are joined."""
        if (axis, self.ndim) != (1, 2) or any(part.op != Op.LOAD for part in self.parts):
            raise TypeError("a formula can only take entries from the rows of its arguments")
        taken: Any = None
        for part in self.parts:
            if self._with([part]).size:
                gathered = self.trace.node(Op.GATHER, *indices.parts, detail=part.detail)
                here: Any = self._with([gathered])
                taken = here if taken is None else np.where(indices < 0, taken, here)
                indices = indices - self._length_of(part)
        return taken

    def sum(self, axis: int, keepdims: bool) -> "Traced":
        counts = self.astype(np.int64) if self.dtype == np.bool_ else self
        return counts._reduced(Op.SUM, Op.ADD)

    def max(self, axis: int, keepdims: bool) -> "Traced":
        return self._reduced(Op.MOST, Op.MAXIMUM)

    def min(self, axis: int, keepdims: bool) -> "Traced":
        return self._reduced(Op.LEAST, Op.MINIMUM)

    def _reduced(self, over_entries: Any, over_parts: Any) -> "Traced":
        """Along each member's row."""
        node = self.trace.node
        parts = (part if part.length == SCALAR else node(over_entries, part) for part in self.parts)
        return self._with([functools.reduce(functools.partial(node, over_parts), parts)], 2)


def _side_by_side(arrays: Sequence[Traced], axis: int, axes: int) -> Traced:
    if axis != 1 or any(each.ndim != 2 for each in arrays):
        raise TypeError("a formula can only stack or join 2-D arrays, along axis 1")
    parts = [part for each in arrays for part in each.parts]
    return Traced(arrays[0].trace, parts, axes, np.result_type(*(each.dtype for each in arrays)))


def _sample(value: Any) -> Any:
    """What decides the type of a result: an array's dtype, or the class of a Python number."""
    if isinstance(value, Traced):
        return float if value.dtype is None else value.dtype.char
    return float if isinstance(value, float) else type(value)


@functools.cache
def _result_type(function: Any, *samples: Any) -> Any:
    values = (np.ones(1, each) if isinstance(each, str) else each(1) for each in samples)
    dtype = function(*values).dtype
    has_array = any(isinstance(each, str) for each in samples)
    return dtype if has_array or dtype.kind != "f" else None
