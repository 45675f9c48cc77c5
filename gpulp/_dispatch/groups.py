"""Reading the user's problems lazily, and stacking the small ones by shape."""

import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._backends.cpu import FUSED_ORDER
from .._data.arrays import Array, is_sparse
from .._data.errors import FormatWarning
from .._data.problem import AXES, Batch, Data, Problem
from .._driver.options import Options
from .._driver.stages import fused
from .._io.files import load
from .chunk import home_of

# Small problems wait for others of their shape, at most until there are this many, or this large.
MOST_WAITING, MOST_WAITING_ENTRIES = 4096, 2**22

Item = Problem | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Group:
    """Problems of one shape, or the reason why an item is none."""

    data: Data | str
    positions: Array


def groups(items: Batch | Iterable[Item], options: Options) -> Iterator[Group]:
    """Small problems are stacked by shape. The first wait least, in case the source is slow."""
    if isinstance(items, Batch):
        yield Group(items, np.arange(len(items)))
        return
    waiting: dict[tuple[Any, ...], dict[int, Problem]] = {}
    count = entries = 0
    for position, item in enumerate(items):
        lp = _problem(item)
        small = isinstance(lp, Problem) and fused.fits(lp.shape, FUSED_ORDER, options)
        if isinstance(lp, str) or not small or home_of(lp) is not np:
            yield Group(lp, np.array([position]))
            continue
        waiting.setdefault((lp.shape, lp.maximize), {})[position] = lp
        count, entries = count + 1, entries + (lp.shape[0] + 3) * (lp.shape[1] + 2)
        if count > min(position // 2, MOST_WAITING) or entries > MOST_WAITING_ENTRIES:
            yield from map(_stacked, waiting.values())
            waiting, count, entries = {}, 0, 0
    yield from map(_stacked, waiting.values())


def _problem(item: object) -> Problem | str:
    if isinstance(item, Problem):
        return item
    if isinstance(item, Exception):  # from a source that reads its own files
        return str(item)
    if not isinstance(item, str | os.PathLike):
        return f"The item is a {type(item).__name__}; it must be a Problem or a path."
    try:
        found, notes = load(item)
    except (ValueError, OSError, MemoryError) as error:
        return str(error)
    for note in notes:
        warnings.warn(note, FormatWarning, stacklevel=2)
    return found if isinstance(found, Problem) else f"{item}: it holds a batch; use read_batch"


def _stacked(problems: dict[int, Problem]) -> Group:
    first, positions = next(iter(problems.values())), np.array(list(problems))
    if len(problems) == 1:
        return Group(first, positions)
    arrays: dict[str, Any] = {}
    for key in AXES:
        values = [getattr(lp, key) for lp in problems.values()]
        arrays[key] = np.array([v.toarray() if key == "A" and is_sparse(v) else v for v in values])
    return Group(Batch(**arrays, maximize=first.maximize), positions)
