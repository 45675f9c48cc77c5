"""Turning what users pass into float64 arrays, or into an error that names the entry at fault."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array, at_home, is_sparse, namespace, on_device, to_host
from .._formulas.fused import fused
from .._formulas.vectors import largest
from . import foreign
from .labels import is_labelled
from .memory import require

ENTRIES_PER_SCAN = 2**22  # bounds the size of the masks made while scanning a large array

# The one infinity that an argument may hold. All other arguments must be finite.
ALLOWED_INFINITY = {
    "row_lower": -math.inf,
    "lower": -math.inf,
    "row_upper": math.inf,
    "upper": math.inf,
}


def numbers(name: str, value: Any) -> Array:
    """`value` as a dense float64 array, copied only if its type must change."""
    value = foreign.shared(name, value)
    if is_sparse(value):
        value = value.toarray()
    if np.ma.is_masked(value):
        where = tuple(np.argwhere(np.ma.getmaskarray(value))[0])
        raise ValueError(f"{entry_name(name, where)} is masked; fill it with a number")
    try:
        array = value if on_device(value) else np.asarray(value)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        _require_real(name, np.asarray(value, object) if isinstance(value, list) else array)
    if array.dtype != np.float64:
        require(8 * array.size, f"a float64 copy of {name}")
        with at_home(array):
            return array.astype(np.float64)
    return array


def _require_real(name: str, array: Array) -> None:
    if array.dtype.kind == "c":
        where = np.unravel_index(int((array.imag != 0).argmax()), array.shape)
        raise ValueError(f"{entry_name(name, where)} is complex; it must be a real number")
    for where, item in np.ndenumerate(array):
        if array.dtype.kind != "O" or isinstance(item, str) or not hasattr(item, "__float__"):
            shown = item.item() if isinstance(item, np.generic) else item
            raise ValueError(f"{entry_name(name, where)} is {shown!r}; it must be a real number")


def matrix(name: str, value: Any, columns: int, stackable: bool = False) -> Any:
    """A matrix with `columns` columns: dense and contiguous in either order, or canonical CSR."""
    if is_sparse(value) and value.ndim == 2:
        A = _canonical_csr(name, value)
    else:
        A = np.empty((0, columns)) if value is None else numbers(name, value)
        if A.shape == (0,):
            A = A.reshape(0, columns)
    if A.ndim not in ((2, 3) if stackable else (2,)):
        wanted = (
            "(m, n) or (batch, m, n)" if stackable else "(m, n); for several problems use Batch"
        )
        raise ValueError(f"{name} has shape {A.shape}, but must be {wanted}")
    if A.shape[-1] != columns:
        raise ValueError(f"{name} has {A.shape[-1]} columns, but c has {columns} entries")
    if is_sparse(A):
        return A
    if A.ndim == 2 and not (A.flags.c_contiguous or A.flags.f_contiguous):
        require(8 * A.size, f"a contiguous copy of {name}")
        with at_home(A):
            A = namespace(A).ascontiguousarray(A)
    return read_only(A)


def _canonical_csr(name: str, value: Any) -> Any:
    if value.dtype.kind not in "biuf":
        raise ValueError(f"{name} has {value.dtype} entries; they must be real numbers")
    with at_home(value):
        A = value.astype(np.float64).tocsr(copy=True)
        A.sum_duplicates()
    if on_device(A):
        return A
    A.eliminate_zeros()
    return scipy.sparse.csr_array(A)


def vector(name: str, value: Any, length: int, counted: str, stackable: bool = False) -> Array:
    """A vector of `length` entries, or one for each member. A scalar is repeated."""
    array = numbers(name, ALLOWED_INFINITY.get(name) if value is None else value)
    if array.ndim == 0 or (stackable and array.ndim == 2 and array.shape[1] == 1):
        array = namespace(array).broadcast_to(array, (*array.shape[:1], length))
    if array.shape[-1] != length or array.ndim > (2 if stackable else 1):
        wanted = f"({length},) or (batch, {length})" if stackable else f"({length},)"
        raise ValueError(
            f"{name} has shape {array.shape}, but the problem has {length} {counted}: "
            f"it must be a scalar or {wanted}"
        )
    with at_home(array):
        return read_only(array.copy() if array.ndim == 1 else array)


def names(name: str, value: Iterable[str] | None, count: int) -> tuple[str, ...] | None:
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise ValueError(f"{name} must be a sequence of {count} strings")
    given = tuple(value)
    if len(given) != count:
        raise ValueError(f"{name} has {len(given)} entries, but {count} are needed")
    if set(map(type, given)) == {str} and all(given) and len(set(given)) == count:
        return given  # the loop below is slow for the million names of a file
    seen: set[str] = set()
    for index, item in enumerate(given):
        if not isinstance(item, str) or not item:
            raise ValueError(f"{name}[{index}] is {item!r}; it must be a non-empty string")
        if item in seen:
            raise ValueError(f"{name}[{index}] repeats the name {item!r}")
        seen.add(item)
    return tuple(map(str, given))


def is_one_index(index: Any) -> bool:
    return hasattr(index, "__index__") and np.ndim(index) == 0


def positions(index: Any, count: int) -> Array:
    """Those of `range(count)` that a slice, a mask or a sequence of positions picks.

    A pandas mask that is labelled by the positions goes by its labels, in whatever order it is.
    """
    if is_labelled(index) and index.ndim == 1 and index.dtype.kind == "b":
        index = index.sort_index() if set(index.index) == set(range(count)) else index
        index = index.to_numpy(bool)
    if not isinstance(index, slice):
        index = np.asarray(to_host(index))
        index = index if index.size else index.astype(int)
        if index.ndim != 1 or index.dtype.kind not in "biu":
            raise TypeError("an index must be an integer, a slice, a mask, or a list of integers")
    return np.arange(count)[index]


def read_only(array: Array) -> Array:
    if on_device(array):
        return array
    view = array.view()
    view.flags.writeable = False
    return view


def entry_name(name: str, where: tuple[Any, ...]) -> str:
    return f"{name}[{', '.join(str(int(i)) for i in where)}]" if where else name


def faults(name: str, array: Any, origin: int = 0) -> Iterator[tuple[int, str]]:
    """For each index of the first axis that holds a forbidden value: the index, and a message.

    Messages count that axis from `origin`.
    """
    if is_sparse(array):
        for position, _ in faults(name, array.data):
            row = int((array.indptr <= position).sum()) - 1
            yield row, _complaint(name, (row, array.indices[position]), array.data[position])
        return
    if array.ndim == 0:
        yield from ((0, _complaint(name, (), array)) for _ in faults(name, array[None]))
        return
    for first, part in _suspect_parts(array, ALLOWED_INFINITY.get(name, math.nan)):
        good = np.isfinite(part)
        if name in ALLOWED_INFINITY:
            good |= part == ALLOWED_INFINITY[name]
        if good.all():
            continue
        good = good.reshape(len(part), -1)
        for index in np.flatnonzero(~good.all(axis=1)).tolist():
            where = np.unravel_index(int(good[index].argmin()), array.shape[1:])
            value = part[index][where]
            yield first + index, _complaint(name, (origin + first + index, *where), value)


def _suspect_parts(array: Array, allowed: float) -> Iterator[tuple[int, Array]]:
    """Stretches of the first axis, on the host. A device sends only those that hold a fault."""
    stride = max(1, ENTRIES_PER_SCAN // max(1, math.prod(array.shape[1:])))
    firsts = range(0, len(array), stride)
    if not on_device(array):
        yield from ((first, array[first : first + stride]) for first in firsts)
    elif array.size:
        with at_home(array):
            lines = array.reshape(-1, array.shape[-1])  # a thread block takes each
        is_bad = np.broadcast_to(to_host(_has_fault(lines, allowed)), lines.shape)
        is_bad = is_bad[0] if array.ndim == 1 else is_bad[:, 0].reshape(len(array), -1)
        for first in firsts:
            if is_bad[first : first + stride].any():
                yield first, to_host(array[first : first + stride])


@fused
def _has_fault(lines: Array, allowed: float) -> Array:
    return largest(~(np.isfinite(lines) | (lines == allowed)))


def _complaint(name: str, where: tuple[Any, ...], value: Any) -> str:
    wanted = f"finite or {ALLOWED_INFINITY[name]}" if name in ALLOWED_INFINITY else "finite"
    return f"{entry_name(name, where)} is {float(value)}; it must be {wanted}"


def require_sound(name: str, array: Any) -> None:
    """Raise ValueError at the first NaN or forbidden infinity."""
    for _, complaint in faults(name, array):
        raise ValueError(complaint)
