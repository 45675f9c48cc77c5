"""One linear program, and a batch of them."""

import math
import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array, is_sparse
from . import validation
from .linprog_form import stack_linprog_arguments

# The arrays that define a problem, and how many axes each has when it is not stacked.
AXES = {"c": 1, "A": 2, "row_lower": 1, "row_upper": 1, "lower": 1, "upper": 1, "offset": 0}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Data:
    """What a Problem and a Batch have in common."""

    c: Array
    A: Any
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    maximize: bool
    offset: Any
    name: str | None
    row_names: tuple[str, ...] | None
    column_names: tuple[str, ...] | None

    def __init__(
        self,
        c: Any,
        A: Any,
        row_lower: Any = -math.inf,
        row_upper: Any = math.inf,
        lower: Any = 0,
        upper: Any = math.inf,
        maximize: bool = False,
        offset: Any = 0,
        name: str | None = None,
        row_names: Iterable[str] | None = None,
        column_names: Iterable[str] | None = None,
    ) -> None:
        stackable = isinstance(self, Batch)
        c = validation.numbers("c", c)
        if c.ndim == 0:
            c = validation.vector("c", c, _column_count(A), "columns")
        n = c.shape[-1]
        if n == 0:
            raise ValueError("c is empty; a problem needs at least one variable")
        c = validation.vector("c", c, n, "columns", stackable)
        A = validation.matrix("A", A, n, stackable)
        m = A.shape[-2]
        offset = validation.numbers("offset", offset)
        if offset.ndim > stackable:
            raise ValueError(f"offset has shape {offset.shape}, but each problem takes one number")
        if not isinstance(maximize, bool | np.bool_):
            raise ValueError(f"maximize is {maximize!r}; it must be True or False")
        if name is not None and not isinstance(name, str):
            raise ValueError(f"name is {name!r}; it must be a string")
        vars(self).update(
            c=c,
            A=A,
            row_lower=validation.vector("row_lower", row_lower, m, "rows", stackable),
            row_upper=validation.vector("row_upper", row_upper, m, "rows", stackable),
            lower=validation.vector("lower", lower, n, "columns", stackable),
            upper=validation.vector("upper", upper, n, "columns", stackable),
            maximize=bool(maximize),
            offset=offset if offset.ndim else float(offset),
            name=name,
            row_names=validation.names("row_names", row_names, m),
            column_names=validation.names("column_names", column_names, n),
        )
        stacked = stacked_arrays(self)
        if len({len(array) for array in stacked.values()}) > 1:
            lengths = ", ".join(f"{key} has {len(array)}" for key, array in stacked.items())
            raise ValueError(f"the batch axes differ in length: {lengths}")
        # A fault in one member of a batch is that member's status, not an error.
        for key in AXES:
            if key not in stacked:
                validation.require_sound(key, offset if key == "offset" else getattr(self, key))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        m, n = self.A.shape[-2:]
        return int(m), int(n)

    def __repr__(self) -> str:
        m, n = self.shape
        name = f" {self.name!r}" if self.name else ""
        count = f" of {len(self)}" if isinstance(self, Batch) else ""
        sense = "maximize" if self.maximize else "minimize"
        storage = f"{self.A.nnz} nonzeros" if is_sparse(self.A) else "dense"
        return f"<{type(self).__name__}{name}{count}: {sense}, {m} x {n}, {storage}>"


def _column_count(A: Any) -> int:
    shape = A.shape if is_sparse(A) else validation.numbers("A", A).shape
    return shape[-1] if shape else 0


def stacked_arrays(data: Data) -> dict[str, Array]:
    """The arrays that have a batch axis, by name."""
    arrays = {key: getattr(data, key) for key in AXES}
    return {key: array for key, array in arrays.items() if getattr(array, "ndim", 0) > AXES[key]}


class Problem(Data):
    """Minimise `c·x + offset` subject to `row_lower <= A x <= row_upper`, `lower <= x <= upper`.

    `A` is array-like, a SciPy sparse matrix, or a CuPy counterpart of either. Scalars are repeated
    to the right length. A contiguous float64 `A` is held by reference, and never changed.

    Raises:
        ValueError: An argument has the wrong shape or a forbidden value. The message names it.
    """

    @classmethod
    def from_linprog(
        cls,
        c: Any,
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        bounds: Any = (0, None),
    ) -> "Problem":
        """The problem that `scipy.optimize.linprog` would solve. `A_ub`'s rows come first."""
        return cls(*stack_linprog_arguments(c, A_ub, b_ub, A_eq, b_eq, bounds))


class Batch(Data):
    """Problems of one shape: as `Problem`, but any array may have a leading batch axis.

    An array without that axis is shared by all members, and stored once. `len(batch)` counts the
    members, and `batch[i]` is a `Problem`.
    """

    def __len__(self) -> int:
        return next((len(array) for array in stacked_arrays(self).values()), 1)

    def __getitem__(self, index: int) -> Problem:
        index = range(len(self))[operator.index(index)]
        own = {key: array[index] for key, array in stacked_arrays(self).items()}
        return Problem(**(vars(self) | own))

    def __iter__(self) -> Iterator[Problem]:
        return (self[index] for index in range(len(self)))
