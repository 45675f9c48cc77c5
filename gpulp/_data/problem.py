"""One linear program, and a batch of them."""

import math
import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self, overload

import numpy as np

from .._arrays import Array, at_home, is_sparse, on_device, to_host
from . import display, foreign, labels, validation
from .linprog_form import problem_arguments

# The arrays that define a problem, and how many axes each has when it is not stacked.
AXES = {"c": 1, "A": 2, "row_lower": 1, "row_upper": 1, "lower": 1, "upper": 1, "offset": 0}
STANDS_FOR = {
    "c": ("columns",),
    "A": ("rows", "columns"),
    **dict.fromkeys(("row_lower", "row_upper"), ("rows",)),
    **dict.fromkeys(("lower", "upper"), ("columns",)),
    "offset": (),
}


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
        given = dict(zip(AXES, (c, A, row_lower, row_upper, lower, upper, offset), strict=True))
        if any(map(labels.is_labelled, given.values())):
            known = _known_names(row_names, column_names)
            given, names = labels.aligned(given, STANDS_FOR, known)
            c, A, row_lower, row_upper, lower, upper, offset = given.values()
            row_names, column_names = (known[axis] or names.get(axis) for axis in known)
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

    @classmethod
    def from_linprog(
        cls,
        c: Any,
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        bounds: Any = (0, None),
    ) -> Self:
        """What `scipy.optimize.linprog` would solve. `A_ub`'s rows come first.

        For a `Batch`, each argument may have a leading batch axis; `bounds` is then (B, n, 2).
        """
        given = {"c": c, "A_ub": A_ub, "b_ub": b_ub, "A_eq": A_eq, "b_eq": b_eq, "bounds": bounds}
        given = {key: foreign.shared(key, value) for key, value in given.items()}
        with at_home(*given.values()):
            return cls(**problem_arguments(given, stackable=issubclass(cls, Batch)))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        m, n = self.A.shape[-2:]
        return int(m), int(n)

    def replace(self, **changes: Any) -> Self:
        """A copy with these arguments changed. pandas labels must be its names, if it has any."""
        if unknown := changes.keys() - vars(self).keys():
            raise ValueError(
                f"{unknown.pop()} cannot be replaced; choose from {', '.join(vars(self))}"
            )
        fields = vars(self) | changes
        known = _known_names(fields["row_names"], fields["column_names"])
        fields |= {"row_names": known["rows"], "column_names": known["columns"]}
        return type(self)(**labels.aligned(fields, STANDS_FOR, known, must_match=True)[0])

    def _repr_html_(self) -> str:
        count = {"members": len(self)} if isinstance(self, Batch) else {}
        (m, n), sense = self.shape, "maximize" if self.maximize else "minimize"
        storage = f"{self.A.nnz} nonzeros" if is_sparse(self.A) else "dense"
        facts = count | {"sense": sense, "rows": m, "columns": n, "A": storage}
        return display.facts(f"{type(self).__name__} {self.name or ''}", facts)

    def __repr__(self) -> str:
        m, n = self.shape
        name = f" {self.name!r}" if self.name else ""
        count = f" of {len(self)}" if isinstance(self, Batch) else ""
        sense = "maximize" if self.maximize else "minimize"
        storage = f"{self.A.nnz} nonzeros" if is_sparse(self.A) else "dense"
        return f"<{type(self).__name__}{name}{count}: {sense}, {m} x {n}, {storage}>"


def _known_names(row_names: Any, column_names: Any) -> dict[str, Any]:
    """As tuples, where they are sequences. What is wrong with them is said later."""
    given = {"rows": row_names, "columns": column_names}
    return {
        axis: tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else names
        for axis, names in given.items()
    }


def _column_count(A: Any) -> int:
    shape = A.shape if is_sparse(A) else validation.numbers("A", A).shape
    return shape[-1] if shape else 0


def row_labels(data: Data) -> tuple[str, ...]:
    """The rows' names; R1, R2 and so on if they have none."""
    return data.row_names or tuple(f"R{i + 1}" for i in range(data.shape[0]))


def column_labels(data: Data) -> tuple[str, ...]:
    """The columns' names; C1, C2 and so on if they have none."""
    return data.column_names or tuple(f"C{j + 1}" for j in range(data.shape[1]))


def stacked_arrays(data: Data) -> dict[str, Array]:
    """The arrays that have a batch axis, by name."""
    arrays = {key: getattr(data, key) for key in AXES}
    return {key: array for key, array in arrays.items() if getattr(array, "ndim", 0) > AXES[key]}


class Problem(Data):
    """Minimise `c·x + offset` subject to `row_lower <= A x <= row_upper`, `lower <= x <= upper`.

    `A` is array-like, a SciPy sparse matrix, or a CuPy counterpart of either. PyTorch's and JAX's
    arrays are taken where they lie. Scalars are repeated to the right length.
    A contiguous float64 `A` is held by reference, and never changed.

    pandas labels become the names. Arguments whose labels are in another order are put in the order
    of `c` for the columns, and of `A` for the rows.

    Raises:
        ValueError: An argument has the wrong shape or a forbidden value. The message names it.
    """


class Batch(Data):
    """Problems of one shape: as `Problem`, but any array may have a leading batch axis.

    An array without that axis is shared by all members, and stored once. `len(batch)` counts the
    members, and `batch[i]` is a `Problem`. A slice, a mask or a list of positions gives a `Batch`.
    """

    def __len__(self) -> int:
        return next((len(array) for array in stacked_arrays(self).values()), 1)

    @overload
    def __getitem__(self, index: int) -> Problem: ...

    @overload
    def __getitem__(self, index: slice | list[int] | Array) -> "Batch": ...

    def __getitem__(self, index: Any) -> "Problem | Batch":
        stacked = stacked_arrays(self)
        if validation.is_one_index(index):
            index = range(len(self))[operator.index(index)]
            return Problem(**(vars(self) | {key: array[index] for key, array in stacked.items()}))
        if not (isinstance(index, slice) and stacked):  # a slice makes no copy
            index = validation.positions(index, len(self))
        with at_home(*stacked.values(), self.c):
            own = {key: array[index] for key, array in (stacked or {"c": self.c[None]}).items()}
        return Batch(**(vars(self) | own))

    def __iter__(self) -> Iterator[Problem]:
        return (self[index] for index in range(len(self)))


def host_problem(lp: Any) -> Problem:
    """The argument `lp` of a function that works on the host."""
    if not isinstance(lp, Problem):
        raise ValueError(f"lp is a {type(lp).__name__}; it must be a Problem")
    moved = {key: to_host(value) for key in AXES if on_device(value := getattr(lp, key))}
    return lp.replace(**moved) if moved else lp
