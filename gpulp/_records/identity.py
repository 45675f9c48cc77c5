"""Telling whether problems and options are the same as in an earlier run."""

import functools
import hashlib
import inspect
import os
from types import CodeType, FunctionType, MethodType, ModuleType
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


def described(value: Any, within: tuple[int, ...] = ()) -> Any:
    """As JSON. Arrays are digests, and another object is its class and its attributes.

    `within` has the ids of the objects that hold it, since it may hold those in turn.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return repr(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, type | ModuleType) or id(value) in within:
        return getattr(value, "__name__", "itself")
    if is_sparse(value) or on_device(value):
        return array_digest(value)
    if getattr(value, "dtype", np.dtype("O")).kind in "biuf":
        return array_digest(np.asarray(value))
    within = (*within, id(value))
    if isinstance(value, list | tuple | np.ndarray):
        return [described(item, within) for item in value]
    if isinstance(value, dict):
        return {str(key): described(item, within) for key, item in value.items()}
    if (parts := _parts_of_function(value)) is not None:
        digest = hashlib.sha256(repr(described(parts, within)).encode()).hexdigest()
        return f"{getattr(value, '__name__', type(value).__name__)} {digest[:8]}"
    if hasattr(value, "__qualname__"):  # a built-in function
        return value.__qualname__
    attributes = getattr(value, "__dict__", None)
    return [
        type(value).__name__,
        repr(value) if attributes is None else described(attributes, within),
    ]


def _parts_of_function(value: Any) -> list[Any] | None:
    """What decides its behaviour: its code, and the values that it has captured or looks up."""
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_consts, value.co_names]
    if not isinstance(value, FunctionType):
        return None
    captured = inspect.getclosurevars(value)
    numbers = {k: v for k, v in captured.globals.items() if isinstance(v, str | int | float)}
    defaults = value.__defaults__, value.__kwdefaults__
    return [value.__code__, defaults, dict(captured.nonlocals), dict(sorted(numbers.items()))]


def described_data(data: Data) -> dict[str, Any]:
    """By argument. Names have no effect on the answers."""
    return {key: described(value) for key, value in vars(data).items() if "name" not in key}


def item_digest(item: object) -> str:
    """Of a problem, or of the contents of a file."""
    if isinstance(item, str | os.PathLike):
        return (fingerprint(item) or "")[:24]
    found = described_data(item) if isinstance(item, Data) else None
    return hashlib.sha256(repr(found).encode()).hexdigest()[:24]
