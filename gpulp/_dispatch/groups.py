"""Reading the user's problems lazily, and joining those that are small or share a matrix."""

import copy
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array, at_home, is_sparse, on_device
from .._backends.cpu import FUSED_ORDER
from .._data.errors import FormatWarning
from .._data.problem import AXES, Batch, Data, Problem
from .._driver.options import Options
from .._driver.outcome import Names, Outcome
from .._driver.stages import fused
from .._io.files import load
from .._methods.simplex import Simplex
from .chunk import home_of

# Problems wait for others of their shape, at most until there are this many, or this large.
MOST_WAITING, MOST_WAITING_ENTRIES = 4096, 2**22

Item = Problem | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Group:
    """Problems of one shape, or the reason why an item is none."""

    data: Data | str
    positions: Array
    own_names: dict[int, Names] | None = None  # by position, if the problems came one by one

    def name(self, positions: Array, outcome: Outcome) -> None:
        """Give the answers of these members their problems' names."""
        if self.own_names is not None:
            outcome.names[:] = [self.own_names[position] for position in positions.tolist()]
        elif not isinstance(self.data, str):
            outcome.names.fill(Names.of(self.data))


class Selection:
    """Which problems are still to be solved. This one wants all."""

    def of_batch(self, batch: Batch) -> Array:
        """A mask of its members."""
        return np.ones(len(batch), bool)

    def wants(self, position: int, item: Item) -> bool:
        return True


class Waiting:
    """Problems of one shape and sense, by their positions."""

    def __init__(self) -> None:
        self._problems: dict[int, Problem] = {}
        self._shared: Any = None  # their matrix, if it is the same for all

    def can_take(self, lp: Problem, is_small: bool) -> bool:
        """A problem with another matrix makes all of them be stacked, if they are few and small."""
        entries = len(self._problems) * lp.shape[0] * lp.shape[1]
        return (is_small and entries <= MOST_WAITING_ENTRIES) or self._shares(lp)

    def _shares(self, lp: Problem) -> bool:
        return self._shared is not None and _are_equal(lp.A, self._shared)

    def add(self, position: int, lp: Problem) -> int:
        """Returns the number of entries that this adds to their matrices."""
        was_shared, entries = self._shared is not None, lp.shape[0] * lp.shape[1]
        self._problems[position] = lp
        if len(self._problems) == 1:
            self._shared = lp.A
            return 0
        if self._shares(lp):
            return 0
        self._shared = None
        return entries * (len(self._problems) if was_shared else 1)

    def group(self) -> Group:
        problems, positions = list(self._problems.values()), np.array(list(self._problems))
        if len(problems) == 1:
            return Group(problems[0], positions)
        arrays: dict[str, Any] = {
            key: np.array([getattr(lp, key) for lp in problems]) for key in AXES if key != "A"
        }
        A = self._shared
        if A is None:
            A = np.array([lp.A.toarray() if is_sparse(lp.A) else lp.A for lp in problems])
        names = {position: Names.of(lp) for position, lp in self._problems.items()}
        return Group(Batch(A=A, **arrays, maximize=problems[0].maximize), positions, names)


def groups(items: Batch | Iterable[Item], options: Options, wanted: Selection) -> Iterator[Group]:
    """Problems of one shape become a batch if they are small, or repeat the last one's matrix."""
    if isinstance(items, Batch):
        yield from _stretches(items, wanted.of_batch(items))
        return
    waiting: dict[tuple[Any, ...], Waiting] = {}
    count, entries, last = 0, 0, None
    for position, item in enumerate(items):
        if not wanted.wants(position, item):
            continue
        lp = _problem(item)
        if isinstance(item, Problem) and not isinstance(items, list | tuple):
            lp = _with_own_matrix(item, last)
        if isinstance(lp, str) or home_of(lp) is not np:
            yield Group(lp, np.array([position]))
            continue
        is_small, (m, n) = fused.fits(lp.shape, FUSED_ORDER, options), lp.shape
        repeats, last = last is not None and _are_equal(lp.A, last), lp.A
        if not (is_small or (repeats and options.method in ("auto", Simplex.name))):
            yield Group(lp, np.array([position]))
            continue
        key = lp.shape, lp.maximize
        if key in waiting and not waiting[key].can_take(lp, is_small):
            yield waiting.pop(key).group()
        entries += waiting.setdefault(key, Waiting()).add(position, lp) + 3 * n + 2 * m
        count += 1
        # The first wait least, in case the source is slow.
        is_at_hand = isinstance(items, Sequence) and isinstance(item, Problem)
        most = MOST_WAITING if is_at_hand else min(position // 2, MOST_WAITING)
        if count > most or entries > MOST_WAITING_ENTRIES:
            yield from (each.group() for each in waiting.values())
            waiting, count, entries = {}, 0, 0
    yield from (each.group() for each in waiting.values())


def _stretches(batch: Batch, mask: Array) -> Iterator[Group]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    for first, past in edges.reshape(-1, 2).tolist():
        yield Group(
            batch if past - first == len(batch) else batch[first:past], np.arange(first, past)
        )


def _with_own_matrix(lp: Problem, last: Any) -> Problem:
    """A source may overwrite its array for the next problem, before this one is solved."""
    if is_sparse(lp.A):  # which Problem has copied, as it has the vectors
        return lp
    is_last = last is not None and not on_device(lp.A) and _are_equal(lp.A, last)
    copied = copy.copy(lp)
    with at_home(lp.A):
        vars(copied)["A"] = last if is_last else lp.A.copy(order="K")
    return copied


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


def _are_equal(A: Any, B: Any) -> bool:
    """Sparse matrices are in canonical CSR form."""
    if A is B:
        return True
    if A.shape != B.shape or is_sparse(A) != is_sparse(B):
        return False
    if is_sparse(A):
        return all(
            np.array_equal(getattr(A, k), getattr(B, k)) for k in ("data", "indices", "indptr")
        )
    return A.size == 0 or bool(A[0, 0] == B[0, 0] and np.array_equal(A, B))
