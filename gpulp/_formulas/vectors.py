"""Small formulas for the vectors of a batch. A reduction takes (B, ...) and gives (B, 1)."""

from typing import Any

import numpy as np

from .._arrays import TINY, Array, namespace, on_device, to_host
from .fused import fused


def _rows(values: Array) -> Array:
    return values.reshape(len(values), -1)


@fused
def total(values: Array) -> Array:
    return _rows(values).sum(axis=1, keepdims=True)


@fused
def inner(u: Array, v: Array) -> Array:
    return total(u * v)


@fused
def largest(values: Array) -> Array:
    """Zero if there are no entries."""
    return _rows(values).max(axis=1, keepdims=True) if values.size else total(values)


@fused
def smallest(values: Array) -> Array:
    """Infinity if there are no entries."""
    return _rows(values).min(axis=1, keepdims=True) if values.size else total(values) + np.inf


@fused
def plus(u: Array, v: Array | float) -> Array:
    return u + v


@fused
def times(u: Array, v: Array | float) -> Array:
    return u * v


@fused
def plus_times(x: Array, factor: Array | float, dx: Array) -> Array:
    return x + factor * dx


@fused
def moved(x: Array, step: Array, dx: Array) -> Array:
    """`x + step dx`, with one step (B, 1) for each member."""
    return x + (step if x.ndim == 2 else step[:, None]) * dx


@fused
def chosen(mask: Array, new: Array, old: Array | float) -> Array:
    """`new` where a 2-D mask holds, and else `old`."""
    return np.where(mask if new.ndim == 2 else mask[:, None], new, old)


@fused
def taken(values: Array, indices: Array) -> Array:
    return values.take(indices, axis=1)


@fused
def longest_step(s: Array, ds: Array) -> Array:
    """The largest α (B, 1) that keeps `s + α ds >= 0`; infinite if nothing blocks."""
    rates = -ds / s
    return 1 / largest(np.where(rates > 0, rates, 0.0))  # 0 / 0, with no bound, does not block


@fused
def converted(values: Array, dtype: Any) -> Array:
    """A contiguous copy."""
    return values.astype(dtype, order="C")


@fused
def normalised(r: Array, scale: Array, dtype: Any) -> tuple[Array, Array]:
    """r with a largest entry of one, in this type; and that entry (B, 1) over `scale`."""
    size = largest(abs(r)) + TINY
    return converted(r / size, dtype), size / scale


def repeated(row: Array, count: int) -> Array:
    """(1, k) gives (count, k)."""
    if on_device(row):
        return converted(namespace(row).broadcast_to(row, (count, row.shape[1])), row.dtype)
    return np.repeat(row, count, axis=0)


def any_member(mask: Array) -> bool:
    """Of a mask (B, 1). The host waits for it."""
    return bool(to_host(mask).any())


def anywhere(mask: Array) -> bool:
    """Of a mask (B, ...). Unlike CuPy's `any`, this compiles nothing."""
    return any_member(largest(_rows(mask)) if on_device(mask) else mask)
