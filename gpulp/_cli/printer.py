"""What `gpulp solve` prints of each answer."""

import json
import sys

from .._data.problem import Batch
from .._data.result import Result, Status
from .._records.record import Record
from . import solution as solutions
from .files import Solved
from .terminal import cell, complain, harmless

ROW = "{:<{width}}  {:<15}  {:>17}  {:>10}  {:>8}  {:<11}  {}"
COLUMNS = ("problem", "status", "objective", "iterations", "seconds", "method", "backend")
MOST_LISTED = 50  # members of one batch; a larger one is only counted
MOST_COMPLAINTS = 10  # of a batch's invalid members


class Printer:
    """With `in_detail`, each answer may come with tables, and so is listed."""

    def __init__(self, as_json: bool, quiet: bool, in_detail: bool, width: int) -> None:
        self._as_json, self._quiet, self._in_detail = as_json, quiet, in_detail
        self._width, self._file, self._has_header = max(width, len(COLUMNS[0])), sys.stdout, False
        self._complaints: dict[str, int] = {}  # by file

    def lists(self, part: Solved) -> bool:
        """Whether these answers get a line each."""
        is_large = isinstance(lp := part.entry.lp, Batch) and len(lp) > MOST_LISTED
        return self._as_json or (not self._quiet and (self._in_detail or not is_large))

    def note(self, part: Solved) -> None:
        """What is said even of answers that are not listed."""
        label, lp = part.entry.label, part.entry.lp
        is_unlisted = not (self.lists(part) or self._quiet)
        if is_unlisted and isinstance(lp, Batch) and label not in self._complaints:
            print(f"{harmless(label)}: {len(lp)} members; --csv, --out or --json gives each answer")
        self._complaints.setdefault(label, 0)
        for place, status in enumerate(part.statuses):
            if status is Status.INVALID and self._complaints[label] < MOST_COMPLAINTS:
                self._complaints[label] += 1
                source = "" if part.members is None else f"{label}: "
                complain(source + part.results[place].message)

    def show_record(self, record: Record) -> None:
        print(json.dumps(record), file=self._file, flush=True)

    def show(self, part: Solved, record: Record, result: Result, tables: solutions.Tables) -> None:
        if not self.lists(part):
            return
        if self._as_json:
            extra = solutions.as_objects(tables)
            self.show_record(record | ({"sensitivity": extra} if "columns" in extra else extra))
            return
        if result.status == Status.INVALID:
            return
        if not self._has_header:
            print(ROW.format(*COLUMNS, width=self._width))
        self._has_header = True
        cells = (cell(record[key], 3 if key == "seconds" else 10) for key in COLUMNS)
        print(ROW.format(*cells, width=self._width), flush=True)
        if result.status != Status.OPTIMAL or (self._in_detail and not tables):
            print(f"  {harmless(result.message)}")
        solutions.show(tables)
