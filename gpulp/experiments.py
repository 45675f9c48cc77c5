"""Scripted experiments, and the records that they and long batches write."""

import os

from ._experiments.report import figures, report
from ._experiments.runner import run_cases as _run_cases
from ._experiments.spec import Spec as _Spec
from ._experiments.spec import plan as _plan
from ._records.journal import read_records
from ._records.record import Record, write_csv

__all__ = ["Record", "figures", "read_records", "report", "run", "write_csv"]


def run(
    spec: _Spec, out: str | os.PathLike[str] | None = None, progress: bool = False
) -> list[Record]:
    """Run an experiment's grid, and return a flat record for each case, ready for pandas.

    Args:
        spec: A TOML file, or a dictionary with the same keys. In a dictionary, `problems` may also
            hold problems and batches, and `methods` method objects.
        out: A results file. Cases that it has are not run again; new ones are appended.
        progress: Show a progress bar on standard error.

    Raises:
        ValueError: The spec has a mistake. Nothing has run.
    """
    return _run_cases(_plan(spec)[1], out, progress)
