"""The answers of many problems."""

import operator
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, overload

import numpy as np

from .._arrays import Array, to_host
from .._data import display, validation
from .._data.result import Result, Status
from .._dispatch.answers import merged
from .._driver.outcome import VECTORS, Outcome
from .._records import folder
from .._records.parts import Part, of_one_shape

SHOWN = "status", "objective", "iterations", "seconds", "method", "backend"
RESIDUALS = "primal_residual", "dual_residual", "gap"


class BatchResult(Sequence[Result]):
    """The answers of a batch, stacked in input order. `rs[i]` is a `Result`.

    A slice gives a list of those, and a mask or a list of positions gives a `BatchResult`.
    If the problems differ in shape, `x`, `y` and `reduced_costs` hold one vector each, as objects.
    """

    def __init__(self, outcome: Outcome, seconds: float) -> None:
        self._outcome = outcome
        self.status: Array = outcome.status
        self.objective: Array = outcome.objective
        self.x: Array = outcome.x
        self.y: Array = outcome.y
        self.reduced_costs: Array = outcome.reduced_costs
        self.iterations: Array = outcome.iterations
        self.residuals: Array = outcome.residuals  # (B, 3): primal, dual and gap
        self.seconds = seconds  # of the whole call

    def __len__(self) -> int:
        return len(self._outcome)

    @overload
    def __getitem__(self, index: int) -> Result: ...

    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...

    @overload
    def __getitem__(self, index: list[int] | Array) -> "BatchResult": ...

    def __getitem__(self, index: Any) -> "Result | list[Result] | BatchResult":
        if isinstance(index, slice):
            return [self[member] for member in range(len(self))[index]]
        if validation.is_one_index(index):
            return self._outcome.result(range(len(self))[operator.index(index)])
        return BatchResult(self._outcome.take(validation.positions(index, len(self))), self.seconds)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a folder for `read_results`, in place of any results that it holds.

        A folder that `solve_batch(out=)` filled with another number of members is refused.
        """
        parts = (Part(members, part, []) for members, part in of_one_shape(self._outcome))
        folder.save(Path(path), parts, len(self))

    def to_frame(self, part: str = "members") -> Any:
        """A pandas DataFrame with a row for each member.

        For `members`, it has the status, objective, residuals and effort. For `x`, `y` or
        `reduced_costs`, it has that vector, under the problems' names.
        """
        outcome, pandas = self._outcome, display.pandas()
        if part in VECTORS:
            side = "rows" if part == "y" else "columns"
            names, vectors = [getattr(each, side) for each in outcome.names], getattr(outcome, part)
            if vectors.dtype != object and all(each is names[0] for each in names):
                return pandas.DataFrame(to_host(vectors), columns=names[0] if names else None)
            pairs = zip(vectors, names, strict=True)
            return pandas.DataFrame(
                [pandas.Series(to_host(v), own and list(own)) for v, own in pairs]
            )
        if part != "members":
            raise ValueError(f"part is {part!r}; it must be one of members, {', '.join(VECTORS)}")
        columns = {key: getattr(outcome, key) for key in SHOWN}
        columns["status"] = [str(status) for status in outcome.status]
        columns |= zip(RESIDUALS, outcome.residuals.T, strict=True)
        if len(set(names := [each.problem for each in outcome.names])) > 1:
            columns = {"name": names} | columns
        return pandas.DataFrame(columns)

    def _counts(self) -> str:
        counts = ((len(self._outcome.having(status)), status) for status in Status)
        return ", ".join(f"{n} {status}" for n, status in counts if n) or "empty"

    def __repr__(self) -> str:
        return f"<BatchResult: {self._counts()}>"

    def _repr_html_(self) -> str:
        first = (getattr(self._outcome, key)[: display.MOST_ROWS].tolist() for key in SHOWN)
        rows = zip(range(len(self)), *first, strict=False)
        return display.table(f"BatchResult: {self._counts()}", ("member", *SHOWN), rows, len(self))


def read_results(path: str | os.PathLike[str]) -> BatchResult:
    """What `BatchResult.save` or `solve_batch(out=)` stored. Unfinished members are `interrupted`.

    Its `seconds` is the sum of the members'.

    Raises:
        FormatError: The folder holds no results, they are damaged, or a later gpulp wrote them.
    """
    count = folder.read_header(Path(path))["count"] or 0
    outcome = merged([part[:2] for part in folder.read_parts(Path(path))], count)
    return BatchResult(outcome, float(np.sum(outcome.seconds)))
