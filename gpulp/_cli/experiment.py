"""`gpulp experiment`."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .._experiments.report import COLUMNS, require_matplotlib, table_row
from .._experiments.report import report as write_report
from .._experiments.runner import disagreements, run_cases, uneven_footing
from .._experiments.spec import plan
from .._records.journal import read_records
from .._records.record import Record, write_csv
from .terminal import complain, harmless, print_table


def experiment(
    spec: Annotated[Path, Argument(metavar="SPEC.toml", help="The grid to run.")],
    out: Annotated[Path | None, Option(help="A folder; by default the spec's name, here.")] = None,
    with_report: Annotated[bool, Option("--report/--no-report", help="Draw the report.")] = True,
) -> None:
    """Run a grid of problems and methods, and write records and a report. It resumes if cut off."""
    title, cases = plan(spec)
    if with_report:
        require_matplotlib()
    folder = out or Path(f"{spec.stem}-results")
    folder.mkdir(parents=True, exist_ok=True)
    records = run_cases(cases, folder / "records.jsonl", progress=sys.stderr.isatty())
    require_any_run(records)
    write_csv(records, folder / "records.csv")
    print_table(COLUMNS, map(table_row, records), digits=7)
    written = write_report(records, folder, title) if with_report else folder / "records.jsonl"
    print(f"\nWrote {harmless(str(written))}")
    require_agreement(records)


def report(
    files: Annotated[list[Path], Argument(metavar="RECORDS...", help="Files of records.")],
    out: Annotated[Path | None, Option(help="A folder; by default named after the first.")] = None,
    title: Annotated[str | None, Option(help="By default the first file's name.")] = None,
) -> None:
    """Draw a report of the records from `experiment`, `bench --out` or `solve --out`."""
    records = [record for path in files for record in read_records(path)]
    if not records:
        raise ValueError(f"{files[0]} holds no records")
    page = write_report(records, out or Path(f"{files[0].stem}-report"), title or files[0].stem)
    print(f"Wrote {harmless(str(page))}")


def require_any_run(records: list[Record]) -> None:
    causes = dict.fromkeys(r.get("message") for r in records if r["status"] == "invalid")
    if all(record["status"] == "invalid" for record in records):
        raise ValueError(f"nothing ran: {next(iter(causes), 'there is no case')}")
    for cause in causes:
        complain(f"a case did not run: {cause}", "warning")


def require_agreement(records: list[Record]) -> None:
    """Exit with 1 if two solvers gave different verdicts."""
    if caution := uneven_footing(records):
        print(caution)
    if lines := disagreements(records):
        for line in lines:
            complain(line, "answers differ")
        raise typer.Exit(1)
