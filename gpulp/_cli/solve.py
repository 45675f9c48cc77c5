"""`gpulp solve`."""

import sys
from collections import Counter
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from .._api.batch import progress_bar
from .._data.problem import Problem
from .._driver.options import Options
from .._io.files import MAX_BYTES, MAX_LINE_LENGTH, suffixes
from .._methods.named import METHODS
from .._records.journal import Journal
from .._records.record import Record, write_csv
from . import solution as solutions
from .files import FileRun, model_files
from .printer import Printer
from .terminal import INTERRUPTED, exit_code

CONNECT_SECONDS = 10


def solve(
    paths: Annotated[
        list[Path], Argument(metavar="FILE...", help="Model files, or folders of them.")
    ],
    method: Annotated[str, Option(help=f"auto, {', '.join(METHODS)}.")] = "auto",
    backend: Annotated[str, Option(help="auto, cpu, cuda or cuda:N.")] = "auto",
    precision: Annotated[str, Option(help="auto, mixed or double.")] = "auto",
    tol: Annotated[float, Option(help="Relative tolerance.")] = 1e-8,
    max_iterations: Annotated[int | None, Option(help="For each problem.")] = None,
    time_limit: Annotated[float | None, Option(help="Seconds for each problem.")] = None,
    threads: Annotated[int | None, Option(help="CPU threads.")] = None,
    crossover: Annotated[bool, Option("--crossover", help="Finish at a vertex.")] = False,
    sensitivity: Annotated[bool, Option("--sensitivity", help="Show prices and ranges.")] = False,
    explain: Annotated[
        bool, Option("--explain", help="Show the rows that conflict, or the unbounded ray.")
    ] = False,
    verbose: Annotated[bool, Option("--verbose", "-v", help="Log each iteration.")] = False,
    quiet: Annotated[
        bool, Option("--quiet", "-q", help="Print only errors and the count.")
    ] = False,
    as_json: Annotated[
        bool, Option("--json", help="Print a JSON record for each problem.")
    ] = False,
    vectors: Annotated[
        bool, Option("--vectors", help="Put x, y and certificates in records.")
    ] = False,
    solution: Annotated[
        Path | None, Option(help="Write one problem's solution: .json or .csv.")
    ] = None,
    out: Annotated[
        Path | None, Option(help="Append records to this file, and resume from it.")
    ] = None,
    csv: Annotated[Path | None, Option(help="Write the records as CSV too.")] = None,
    progress: Annotated[
        bool | None, Option(help="A progress bar; by default on a terminal.")
    ] = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    max_bytes: Annotated[
        int, Option(min=1, help="The most a compressed file may expand to.")
    ] = MAX_BYTES,
    max_line_length: Annotated[
        int, Option(min=1, help="The longest line in a file.")
    ] = MAX_LINE_LENGTH,
) -> None:
    """Solve MPS, LP and .npz files.

    Exit codes: 0 all optimal, 1 infeasible or unbounded, 2 a mistake or an unreadable file,
    3 stopped with no verdict, 130 interrupted.
    """
    options = {"method": method, "backend": backend, "precision": precision, "tol": tol}
    options |= {"max_iterations": max_iterations, "time_limit": time_limit, "threads": threads}
    options |= {"crossover": crossover or sensitivity, "verbose": verbose}
    Options.named(options)
    files = model_files(paths)
    _require_safe_outputs(files, [path for path in (solution, out, csv) if path], appended=out)
    if solution and len(files) > 1:
        raise ValueError("--solution takes one problem; for several, use --out with --vectors")
    is_one_problem = len(files) == 1 and suffixes(files[0])[0] != ".npz"
    shown = (
        sys.stderr.isatty() and not (verbose or quiet or is_one_problem)
        if progress is None
        else progress
    )
    records: list[Record] = []
    statuses = Counter[str]()
    with ExitStack() as stack:
        run = FileRun(
            options,
            (max_bytes, max_line_length),
            vectors,
            stack.enter_context(Journal(out)) if out else None,
            resumes=not (solution or explain or sensitivity),  # a record does not hold these
        )
        executor = stack.enter_context(_client(scheduler)) if scheduler else None
        advance, counted = stack.enter_context(progress_bar(shown, len(files))), 0
        width = max(len(str(path)) for path in files)
        printer = Printer(as_json, quiet, sensitivity or explain, width)
        if as_json:  # so that the log does not mix with the records
            stack.enter_context(redirect_stdout(sys.stderr))
        for part in run.solved(files, executor):
            if solution and part.members is not None:
                raise ValueError(
                    "--solution takes one problem; for a batch, use --out with --vectors"
                )
            statuses.update(part.statuses)
            # A record takes longer to make than a small member to solve, so none is wasted.
            is_shown = solution or printer.lists(part)
            for member, result, record in run.records(part) if is_shown or out or csv else ():
                if csv:
                    records.append({k: v for k, v in record.items() if not isinstance(v, list)})
                tables: solutions.Tables = {}
                if is_shown and sensitivity and result.basis:
                    tables = solutions.values(part.problem(member), result, ranges=True)
                elif is_shown and explain and result.certificate is not None:
                    tables = solutions.explanation(part.problem(member), result, options)
                printer.show(part, record, result, tables)
                if solution and isinstance(lp := part.entry.lp, Problem):
                    solutions.save(lp, result, tables, solution)
            printer.note(part)
            before, counted = counted, statuses.total() + len(run.skipped)
            advance(counted - before, len(files) + run.more_problems)
        for record in run.skipped_whole() if as_json else ():
            printer.show_record(record)
    if csv:
        write_csv(run.skipped + records, csv)
    statuses = Counter(record["status"] for record in run.skipped) + statuses
    if statuses.total() > 1 or run.skipped or quiet:
        resumed = f" ({len(run.skipped)} were in {out} already)" if run.skipped else ""
        counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
        print(counts + resumed, file=sys.stderr)
    raise typer.Exit(INTERRUPTED if run.was_stopped else exit_code(statuses))


def _require_safe_outputs(inputs: list[Path], outputs: list[Path], appended: Path | None) -> None:
    taken = {path.resolve() for path in inputs}
    for path in outputs:
        if path.resolve() in taken:
            raise ValueError(f"{path} is named twice, and writing it would destroy its contents")
        if suffixes(path)[0] and path.exists():
            raise ValueError(f"{path} is a model file, and writing results there would destroy it")
        if path.suffix == ".jsonl" and path.exists() and path != appended:
            raise ValueError(f"{path} is a results file, and writing there would destroy it")
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(
                f"{path} cannot be written: it is a folder, or its folder does not exist"
            )
        taken.add(path.resolve())


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            '--scheduler needs Dask; install it with `pip install ".[dask]"`'
        ) from None
    return Client(address, timeout=CONNECT_SECONDS)
