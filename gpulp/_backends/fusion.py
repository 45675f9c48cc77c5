"""Elementwise mathematics written once: plain calls on NumPy, one kernel launch on CuPy."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._data.arrays import namespace


def fused(formula: Callable[..., Any]) -> Callable[..., Any]:
    """Turn `formula(xp, *arrays)` into a function of the arrays alone."""

    @functools.cache
    def kernel(cupy: Any) -> Callable[..., Any]:
        return cupy.fuse(kernel_name=formula.__name__)(lambda *arrays: formula(cupy, *arrays))

    @functools.wraps(formula)
    def apply(*arrays: Any) -> Any:
        if isinstance(arrays[0], np.ndarray):
            return formula(np, *arrays)
        return kernel(namespace(arrays[0]))(*arrays)

    return apply
