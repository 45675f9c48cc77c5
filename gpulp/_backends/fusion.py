"""Elementwise mathematics written once: plain calls on NumPy, one kernel launch on CuPy."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._data.arrays import Array, namespace


def fused(formula: Callable[..., Any]) -> Callable[..., Any]:
    """Turn `formula(xp, *arrays)` into a function of the arrays alone.

    Each operation in the formula needs a float64 array: CuPy gives one on scalars alone float16.
    """

    @functools.cache
    def kernel(cupy: Any) -> Callable[..., Any]:
        return cupy.fuse(kernel_name=formula.__name__)(lambda *arrays: formula(cupy, *arrays))

    @functools.wraps(formula)
    def apply(*arrays: Any) -> Any:
        if isinstance(arrays[0], np.ndarray):
            return formula(np, *arrays)
        return kernel(namespace(arrays[0]))(*arrays)

    return apply


@fused
def plus_times(xp: Any, x: Array, factor: Array, dx: Array) -> Array:
    return x + factor * dx


def moved(x: Array, step: Array, dx: Array) -> Array:
    """`x + step dx`, with one step (B, 1) for each member."""
    return plus_times(x, step if x.ndim == 2 else step[:, None], dx)
