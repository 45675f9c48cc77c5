"""Reading a problem from the arguments of `scipy.optimize.linprog`."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array, is_sparse, namespace, on_device, to_host
from . import validation


def stack_linprog_arguments(
    c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any
) -> tuple[Any, ...]:
    """The first six arguments of `Problem`. Errors name the arguments as they are given here."""
    c = _flat("c", c)
    A_ub, b_ub = _rows("A_ub", A_ub, "b_ub", b_ub, len(c))
    A_eq, b_eq = _rows("A_eq", A_eq, "b_eq", b_eq, len(c))
    validation.require_sound("b_eq", b_eq)
    for _, complaint in validation.faults("row_upper", b_ub):
        raise ValueError(complaint.replace("row_upper", "b_ub"))
    xp = namespace(b_ub if on_device(b_ub) else b_eq)
    b_ub, b_eq = xp.asarray(b_ub), xp.asarray(b_eq)
    row_lower = xp.concatenate([xp.full(len(b_ub), -math.inf), b_eq])
    return c, _stack(A_ub, A_eq), row_lower, xp.concatenate([b_ub, b_eq]), *_bounds(bounds, len(c))


def inequality_count(b_ub: Any) -> int:
    return len(_flat("b_ub", b_ub))


def _flat(name: str, value: Any) -> Array:
    array = validation.numbers(name, [] if value is None else value)
    if array.squeeze().ndim > 1:
        raise ValueError(f"{name} has shape {array.shape}, but must be a vector")
    return array.ravel()


def _rows(A_name: str, A: Any, b_name: str, b: Any, n: int) -> tuple[Any, Array]:
    A, b = validation.matrix(A_name, A, n), _flat(b_name, b)
    if len(b) != A.shape[0]:
        raise ValueError(f"{b_name} has {len(b)} entries, but {A_name} has {A.shape[0]} rows")
    validation.require_sound(A_name, A)
    return A, b


def _stack(top: Any, bottom: Any) -> Any:
    if 0 in (top.shape[0], bottom.shape[0]):
        return top if top.shape[0] else bottom
    if is_sparse(top) or is_sparse(bottom):
        return scipy.sparse.vstack([scipy.sparse.csr_array(to_host(A)) for A in (top, bottom)])
    xp = namespace(top if on_device(top) else bottom)
    return xp.concatenate([xp.asarray(top), xp.asarray(bottom)])


def _bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    if hasattr(bounds, "lb"):  # scipy.optimize.Bounds
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = np.array(() if bounds is None else to_host(bounds), dtype=object)
    if pairs.size == 0:
        pairs = np.array((0, None))
    if pairs.shape in ((2,), (1, 2), (2, 1)):
        pairs = pairs.reshape(1, 2)
    elif pairs.shape != (n, 2):
        raise ValueError(f"bounds has shape {pairs.shape}, but must be one (min, max) pair or {n}")
    no_bound = np.array([-math.inf, math.inf])
    values = validation.numbers(
        "bounds", np.where(np.equal(pairs, np.array(None)), no_bound, pairs)
    )
    for where in np.argwhere(np.isnan(values) | (values == -no_bound)):
        entry = validation.entry_name("bounds", tuple(where))
        raise ValueError(f"{entry} is {values[tuple(where)]}; use None for no bound")
    return np.broadcast_to(values[:, 0], n), np.broadcast_to(values[:, 1], n)
