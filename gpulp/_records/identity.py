"""Telling whether problems and options are the same as in an earlier run."""

import hashlib
import os
from typing import Any

import numpy as np

from .._arrays import is_sparse, on_device, to_host
from .._data.problem import Data
from .record import fingerprint

BYTES_AT_ONCE = 2**24  # so that no copy of a large array is made


def array_digest(value: Any) -> str:
    """Of its shape and its numbers, wherever and in whatever order they are stored."""
    parts = (value.data, value.indices, value.indptr) if is_sparse(value) else (value,)
    digest = hashlib.sha256(repr(np.shape(value)).encode())
    for part in parts:
        part = part if getattr(part, "ndim", 0) else np.array([part])
        rows = max(1, BYTES_AT_ONCE // max(8 * part[:1].size, 1))
        for first in range(0, len(part), rows):
            digest.update(np.ascontiguousarray(to_host(part[first : first + rows]), float).data)
    return digest.hexdigest()[:24]


def described(value: Any) -> Any:
    """As JSON. Arrays are digests, and another object is its class and its attributes."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return repr(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if (
        is_sparse(value)
        or on_device(value)
        or getattr(value, "dtype", np.dtype("O")).kind in "biuf"
    ):
        return array_digest(value if is_sparse(value) or on_device(value) else np.asarray(value))
    if isinstance(value, list | tuple | np.ndarray):
        return [described(item) for item in value]
    if isinstance(value, dict):
        return {str(key): described(item) for key, item in value.items()}
    if hasattr(value, "__qualname__"):  # a function or a class
        return value.__qualname__
    attributes = getattr(value, "__dict__", None)
    return [type(value).__name__, repr(value) if attributes is None else described(attributes)]


def described_data(data: Data) -> dict[str, Any]:
    """By argument. Names have no effect on the answers."""
    return {key: described(value) for key, value in vars(data).items() if "name" not in key}


def item_digest(item: object) -> str:
    """Of a problem, or of the contents of a file."""
    if isinstance(item, str | os.PathLike):
        return (fingerprint(item) or "")[:24]
    found = described_data(item) if isinstance(item, Data) else None
    return hashlib.sha256(repr(found).encode()).hexdigest()[:24]
