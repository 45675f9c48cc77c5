"""Solving many problems."""

import operator
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import closing, contextmanager
from typing import Any, overload

import numpy as np

from .._arrays import Array
from .._data.problem import Batch, Problem
from .._data.result import Result, Status
from .._dispatch.answers import merged
from .._dispatch.chunk import Source, home_of
from .._dispatch.groups import Item
from .._dispatch.runner import run_all
from .._driver.options import Options
from .._driver.outcome import Outcome


class BatchResult(Sequence[Result]):
    """The answers of a batch, stacked in input order. `rs[i]` is a `Result`.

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

    def __getitem__(self, index: int | slice) -> Result | list[Result]:
        if isinstance(index, slice):
            return [self[member] for member in range(len(self))[index]]
        return self._outcome.result(range(len(self))[operator.index(index)])

    def __repr__(self) -> str:
        counts = ((len(self._outcome.having(status)), status) for status in Status)
        return (
            f"<BatchResult: {', '.join(f'{n} {status}' for n, status in counts if n) or 'empty'}>"
        )


def solve_batch(
    problems: Batch | Iterable[Item], executor: Any = None, progress: bool = False, **options: Any
) -> BatchResult:
    """Solve many problems on all cores, or all GPUs, in chunks that bound the memory.

    A member that cannot be read, checked or fitted in memory is `invalid`, with the cause in its
    message. After Ctrl-C, finished members keep their answers and the rest are `interrupted`.

    Args:
        problems: A `Batch`, or problems and paths of any shapes, which are taken as needed.
        executor: A Dask `Client` or a `concurrent.futures.Executor` to do the work.
        progress: Show a progress bar on standard error.
        **options: As for `solve`. Limits apply to each member, and `start` may also be a
            `BatchResult` or an array with a row for each member.
    """
    started = time.perf_counter()
    with closing(_finished(problems, executor, progress, _checked(problems, options))) as parts:
        if not isinstance(problems, Batch):
            outcome = merged(list(parts), len(problems) if isinstance(problems, Sized) else 0)
        elif home_of(problems) is np:  # each part is let go as soon as it arrives
            outcome = Outcome.blank(len(problems), problems.shape, Status.INTERRUPTED)
            for positions, part in parts:
                outcome.put(positions, part)
        else:  # the parts are kept apart, in case their device fails
            with Source(problems).at_home():
                outcome = merged(list(parts), len(problems))
    return BatchResult(outcome, time.perf_counter() - started)


def solve_stream(
    problems: Batch | Iterable[Item], executor: Any = None, progress: bool = False, **options: Any
) -> Iterator[tuple[int, Result]]:
    """As `solve_batch`, but yields each position and its result as it finishes, and keeps none."""
    parts = _finished(problems, executor, progress, _checked(problems, options))
    return (
        (position, part.result(member))
        for positions, part in parts
        for member, position in enumerate(positions.tolist())
    )


def _checked(problems: object, options: dict[str, Any]) -> Options:
    if isinstance(problems, Problem | str | os.PathLike) or not isinstance(problems, Iterable):
        raise ValueError(
            f"problems is a {type(problems).__name__}; it must be a Batch, or a list or other "
            "iterable of problems and paths"
        )
    if isinstance(options.get("start"), BatchResult):  # its stacked arrays are far faster to read
        options = options | {"start": options["start"]._outcome}
    return Options.named(options)


def _finished(
    problems: Batch | Iterable[Item], executor: Any, progress: bool, options: Options
) -> Any:
    total = len(problems) if isinstance(problems, Sized) else None
    with (
        progress_bar(progress, total) as advance,
        closing(run_all(problems, options, executor)) as parts,
    ):
        for positions, part in parts:
            advance(len(positions))
            yield positions, part


@contextmanager
def progress_bar(shown: bool, total: int | None) -> Iterator[Callable[[int], None]]:
    """Gives the function that advances it."""
    if not shown:
        yield lambda count: None
        return
    from rich import console, progress  # slow to import

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    terminal = console.Console(stderr=True)
    with progress.Progress(*columns, console=terminal, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("", total=total)
        yield lambda count: bar.advance(task, count)
