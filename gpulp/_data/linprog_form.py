"""Reading a problem from the arguments of `scipy.optimize.linprog`."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array, is_sparse, namespace, on_device, to_host
from . import labels, validation

UB, EQ = "rows of A_ub", "rows of A_eq"
UNREACHABLE = (np.finfo(float).max, -np.finfo(float).max)
STANDS_FOR = {
    "c": ("columns",),
    "A_ub": (UB, "columns"),
    "b_ub": (UB,),
    "A_eq": (EQ, "columns"),
    "b_eq": (EQ,),
}


def problem_arguments(given: dict[str, Any], stackable: bool) -> dict[str, Any]:
    """Those of `Problem` or `Batch`. Errors name the arguments as they are given here."""
    names: dict[str, labels.Names] = {}
    if any(map(labels.is_labelled, given.values())):
        has_pairs = np.ndim(np.array(to_host(given["bounds"]), object)) > 1
        of_bounds = {"bounds": ("columns", "ends")} if has_pairs else {}
        given, names = labels.aligned(given, STANDS_FOR | of_bounds)
    c = _flat("c", given["c"], stackable)
    n = c.shape[-1]
    (A_ub, b_ub), (A_eq, b_eq) = (_rows(given, kind, n, stackable) for kind in ("ub", "eq"))
    if b_eq.ndim == 1:  # a fault in one member of a batch is that member's status
        validation.require_sound("b_eq", b_eq)
    for _, complaint in validation.faults("row_upper", b_ub) if b_ub.ndim == 1 else ():
        raise ValueError(complaint.replace("row_upper", "b_ub"))
    lower, upper = _bounds(given["bounds"], n, stackable)
    row_names = names.get(UB, ()) + names.get(EQ, ())
    is_named = 0 < len(set(row_names)) == b_ub.shape[-1] + b_eq.shape[-1]
    return {
        "c": c,
        "A": _stack(A_ub, A_eq),
        "row_lower": _joined("b_ub and b_eq", np.full(b_ub.shape[-1], -math.inf), b_eq, -1),
        "row_upper": _joined("b_ub and b_eq", b_ub, b_eq, -1),
        "lower": lower,
        "upper": upper,
        "row_names": row_names if is_named else None,
        "column_names": names.get("columns"),
    }


def inequality_count(b_ub: Any) -> int:
    return len(_flat("b_ub", b_ub))


def _flat(name: str, value: Any, stackable: bool = False) -> Array:
    array = validation.numbers(name, [] if value is None else value)
    if stackable and array.ndim == 2:
        return array
    if array.squeeze().ndim > 1:
        raise ValueError(f"{name} has shape {array.shape}, but must be a vector")
    return array.ravel()


def _rows(given: dict[str, Any], kind: str, n: int, stackable: bool) -> tuple[Any, Array]:
    A_name, b_name = f"A_{kind}", f"b_{kind}"
    A = validation.matrix(A_name, given[A_name], n, stackable)
    b = _flat(b_name, given[b_name], stackable)
    if b.shape[-1] != A.shape[-2]:
        raise ValueError(f"{b_name} has {b.shape[-1]} entries, but {A_name} has {A.shape[-2]} rows")
    if A.ndim == 2:
        validation.require_sound(A_name, A)
    return A, b


def _stack(top: Any, bottom: Any) -> Any:
    if 0 in (top.shape[-2], bottom.shape[-2]):
        return top if top.shape[-2] else bottom
    if (is_sparse(top) or is_sparse(bottom)) and top.ndim == bottom.ndim:
        return scipy.sparse.vstack([scipy.sparse.csr_array(to_host(A)) for A in (top, bottom)])
    top, bottom = (A.toarray() if is_sparse(A) else A for A in (top, bottom))
    return _joined("A_ub and A_eq", top, bottom, -2)


def _joined(names: str, first: Array, second: Array, axis: int) -> Array:
    """If only one has a batch axis, the other is repeated."""
    xp = namespace(first if on_device(first) else second)
    counts = {each.shape[:axis] for each in (first, second)} - {()}
    if len(counts) > 1:
        raise ValueError(f"{names} have batch axes of {len(first)} and {len(second)}")
    count = max(counts, default=())
    parts = (
        xp.broadcast_to(xp.asarray(each), count + each.shape[axis:]) for each in (first, second)
    )
    return xp.concatenate(list(parts), axis=axis)


def _bounds(bounds: Any, n: int, stackable: bool) -> tuple[Array, Array]:
    if hasattr(bounds, "lb"):  # scipy.optimize.Bounds
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = np.array(() if bounds is None else to_host(bounds), dtype=object)
    if pairs.size == 0:
        pairs = np.array((0, None))
    if pairs.shape in ((2,), (1, 2), (2, 1)):
        pairs = pairs.reshape(1, 2)
    elif pairs.shape != (n, 2) and not (stackable and pairs.shape[1:] == (n, 2)):
        raise ValueError(f"bounds has shape {pairs.shape}, but must be one (min, max) pair or {n}")
    no_bound = np.array([-math.inf, math.inf])
    values = validation.numbers(
        "bounds", np.where(np.equal(pairs, np.array(None)), no_bound, pairs)
    )
    values = np.where(np.isnan(values), no_bound, values)  # None becomes NaN in a float array
    # A lower bound of +∞, or an upper one of -∞, allows no value; nor do bounds that cross.
    values[(values == -no_bound).any(axis=-1)] = UNREACHABLE
    values = np.broadcast_to(values, (*values.shape[:-2], n, 2))
    return values[..., 0], values[..., 1]
