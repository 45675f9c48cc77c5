"""Helpers for arrays that may be NumPy's or CuPy's."""

import dataclasses
import sys
from typing import Any, TypeAlias, TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # or a CuPy array
Record = TypeVar("Record")
SHORT_ROW = 32  # entries; NumPy takes longer to start on such a row than to reduce it


def on_device(value: object) -> bool:
    """Whether `value` is a CuPy array or sparse matrix."""
    return type(value).__module__.startswith("cupy")


def namespace(array: object) -> Any:
    """The module, NumPy or CuPy, that `array` belongs to."""
    return sys.modules["cupy"] if on_device(array) else np


def is_sparse(value: object) -> bool:
    return scipy.sparse.issparse(value) or (on_device(value) and hasattr(value, "tocsr"))


def to_host(value: Any) -> Any:
    """The NumPy or SciPy counterpart of `value`; no copy if it is one already."""
    return value.get() if on_device(value) else value


def moved_to(xp: Any, array: Array) -> Array:
    """`array` in the namespace `xp`; no copy if it is there already."""
    return to_host(array) if xp is np else xp.asarray(array)


def inner(u: Array, v: Array) -> Array:
    """Each member's inner product: (B, ...) and (B, ...) give (B, 1)."""
    u, v = u.reshape(len(u), -1), v.reshape(len(v), -1)
    if isinstance(u, np.ndarray):
        return np.einsum("bi,bi->b", u, v)[:, None]  # einsum keeps clear of NumPy's BLAS threads
    return (u * v).sum(axis=1, keepdims=True)


def _by_member(values: Array) -> Array:
    """A row for each member, in the order that is faster to reduce."""
    rows = values.reshape(len(values), -1)
    many_short = isinstance(rows, np.ndarray) and rows.shape[1] <= SHORT_ROW < len(rows)
    return np.asfortranarray(rows) if many_short else rows


def total(values: Array) -> Array:
    """Each member's sum: (B, ...) gives (B, 1)."""
    return _by_member(values).sum(axis=1, keepdims=True)


def largest(values: Array, empty: float = 0.0) -> Array:
    """Each member's maximum, or `empty` if there are no entries: (B, ...) gives (B, 1)."""
    if values.size == 0:
        return namespace(values).full((len(values), 1), empty)
    return _by_member(values).max(axis=1, keepdims=True)


def smallest(values: Array) -> Array:
    """Each member's minimum, or infinity if there are no entries: (B, ...) gives (B, 1)."""
    if values.size == 0:
        return namespace(values).full((len(values), 1), np.inf)
    return _by_member(values).min(axis=1, keepdims=True)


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
