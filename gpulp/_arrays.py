"""Helpers for arrays that may be NumPy's or CuPy's."""

import dataclasses
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeAlias, TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # or a CuPy array
Record = TypeVar("Record")
TINY = float(np.finfo(float).tiny)  # keeps a divisor from zero


def on_device(value: object) -> bool:
    """Whether `value` is a CuPy array or sparse matrix."""
    return type(value).__module__.startswith("cupy")


def namespace(array: object) -> Any:
    """The module, NumPy or CuPy, that `array` belongs to."""
    return sys.modules["cupy"] if on_device(array) else np


def at_home(*values: Any) -> AbstractContextManager[Any]:
    """The device of the first CuPy array among these, where alone CuPy can work on it."""
    for value in filter(on_device, values):
        return (value.data if is_sparse(value) else value).device
    return nullcontext()


def is_sparse(value: object) -> bool:
    return scipy.sparse.issparse(value) or (on_device(value) and hasattr(value, "tocsr"))


def to_host(value: Any) -> Any:
    """The NumPy or SciPy counterpart of `value`; no copy if it is one already."""
    return value.get() if on_device(value) else value


def moved_to(xp: Any, array: Array) -> Array:
    """`array` in the namespace `xp`; no copy if it is there already."""
    return to_host(array) if xp is np else xp.asarray(array)


def select(record: Record, members: Any) -> Record:
    """Keep some members of a batch: of an array, or of every array in a dataclass.

    An object with its own `select` is asked instead. A batch axis of length one is shared by all
    members and stays, so callers do not select from a batch of one.
    """
    value: Any = record
    if hasattr(value, "select"):
        return value.select(members)
    if hasattr(value, "shape"):
        index = members if isinstance(members, slice) else namespace(value).asarray(members)
        return value if len(value) == 1 else value[index]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        kept = {f.name: select(getattr(value, f.name), members) for f in dataclasses.fields(value)}
        return dataclasses.replace(value, **kept)  # type: ignore[return-value]
    return record


def as_index(members: Array) -> Any:
    """Consecutive members as a slice, which selects without a copy; any others as they are."""
    is_stretch = len(members) and (members[1:] - members[:-1] == 1).all()
    return slice(int(members[0]), int(members[-1]) + 1) if is_stretch else members


def rows_at(places: Array, vectors: Array) -> Array:
    """The rows at these increasing places, with no copy if they are consecutive."""
    return vectors if len(places) == len(vectors) else select(vectors, as_index(places))
