"""Solving many problems."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._data.problem import Batch, Problem
from .._data.result import Result, Status
from .._dispatch.answers import Finished, merged
from .._dispatch.chunk import Source, home_of
from .._dispatch.groups import Item, Selection
from .._dispatch.runner import run_all
from .._driver.options import Options
from .._driver.outcome import Names, Outcome
from .batch_result import BatchResult
from .starts import plain_start
from .stored_run import StoredRun


def solve_batch(
    problems: Batch | Iterable[Item],
    executor: Any = None,
    progress: bool = False,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> BatchResult:
    """Solve many problems on all cores, or all GPUs, in chunks that bound the memory.

    A member that cannot be read, checked or fitted in memory is `invalid`, with the cause in its
    message. After Ctrl-C, finished members keep their answers and the rest are `interrupted`.

    Args:
        problems: A `Batch`, or problems and paths of any shapes, which are taken as needed.
        executor: A Dask `Client` or a `concurrent.futures.Executor` to do the work.
        progress: Show a progress bar on standard error.
        out: A folder in which answers are stored as they finish. The same call resumes from it,
            and one with other data or options raises ValueError.
        **options: As for `solve`. Limits apply to each member, and `start` may also be a
            `BatchResult` or an array with a row for each member.
    """
    started, checked = time.perf_counter(), _checked(problems, options)
    with ExitStack() as stack:
        run = None if out is None else stack.enter_context(StoredRun(Path(out), problems, checked))
        parts = stack.enter_context(closing(_finished(problems, executor, progress, checked, run)))
        outcome = _collected(problems, parts)
    return BatchResult(outcome, time.perf_counter() - started)


def _collected(problems: Batch | Iterable[Item], parts: Iterable[Finished]) -> Outcome:
    if not isinstance(problems, Batch):
        return merged(list(parts), len(problems) if isinstance(problems, Sized) else 0)
    if home_of(problems) is not np:  # the parts are kept apart, in case their device fails
        with Source(problems).at_home():
            return merged(list(parts), len(problems))
    outcome = Outcome.blank(len(problems), problems.shape, Status.INTERRUPTED)
    outcome.names.fill(Names.of(problems))
    for positions, part in parts:  # each is let go as soon as it arrives
        outcome.put(positions, part)
    return outcome


def solve_stream(
    problems: Batch | Iterable[Item], executor: Any = None, progress: bool = False, **options: Any
) -> Iterator[tuple[int, Result]]:
    """As `solve_batch`, but yields each position and its result as it finishes, and keeps none.

    After Ctrl-C, the rest of a `Batch` or a list follow as `interrupted`. The rest of a source of
    unknown length is not read, and a warning says so.
    """
    return _results(problems, _finished(problems, executor, progress, _checked(problems, options)))


def _results(
    problems: Batch | Iterable[Item], parts: Iterator[Finished]
) -> Iterator[tuple[int, Result]]:
    is_left = np.ones(len(problems) if isinstance(problems, Sized) else 0, bool)
    for positions, part in parts:
        is_left[positions[positions < len(is_left)]] = False
        yield from zip(positions.tolist(), map(part.result, range(len(part))), strict=True)
    shape = problems.shape if isinstance(problems, Batch) else (0, 0)
    for position in np.flatnonzero(is_left).tolist():
        yield position, Outcome.blank(1, shape, Status.INTERRUPTED).result(0)


def _checked(problems: object, options: dict[str, Any]) -> Options:
    if isinstance(problems, Problem | str | os.PathLike) or not isinstance(problems, Iterable):
        raise ValueError(
            f"problems is a {type(problems).__name__}; it must be a Batch, or a list or other "
            "iterable of problems and paths"
        )
    if isinstance(options.get("start"), BatchResult):  # its stacked arrays are far faster to read
        options = options | {"start": options["start"]._outcome}
    return Options.named(options | {"start": plain_start(options.get("start"), problems)})


def _finished(
    problems: Batch | Iterable[Item],
    executor: Any,
    progress: bool,
    options: Options,
    run: StoredRun | None = None,
) -> Generator[Finished, None, None]:
    """What a stored run had comes first."""
    total = len(problems) if isinstance(problems, Sized) else None
    with (
        progress_bar(progress, total) as advance,
        closing(run_all(problems, options, executor, run or Selection())) as parts,
    ):
        for positions, part, _ in run.earlier if run else ():
            advance(len(part) - len(part.having(Status.INVALID)))
            yield positions, _moved_home(part, problems)
        was_stopped = yield from _passed_on(parts, advance, run)
    if total is None and was_stopped:
        warnings.warn(
            "Ctrl-C stopped the run, and the rest of `problems` has no results", stacklevel=3
        )
    elif total is None and run:
        run.require_no_more_than(run.seen)


def _passed_on(
    parts: Generator[Finished, None, bool], advance: Callable[[int], None], run: StoredRun | None
) -> Generator[Finished, None, bool]:
    """Each part, once it is stored and counted. Returns what `parts` does."""
    while True:
        try:
            positions, part = next(parts)
        except StopIteration as end:
            return bool(end.value)
        if run:
            run.store(positions, part)
        advance(len(positions))
        yield positions, part


def _moved_home(part: Outcome, problems: Batch | Iterable[Item]) -> Outcome:
    if isinstance(problems, Batch):
        part.move_to(home_of(problems))
    return part


@contextmanager
def progress_bar(shown: bool, total: int | None) -> Iterator[Callable[..., None]]:
    """Gives the function that advances it, and that may also change its total."""
    if not shown:
        yield lambda count, total=None: None
        return
    from rich import console, progress  # slow to import

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    terminal = console.Console(stderr=True)
    with progress.Progress(*columns, console=terminal, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("", total=total)
        yield lambda count, total=None: bar.update(task, advance=count, total=total)
