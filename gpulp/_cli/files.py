"""Solving files into records, and resuming a results file."""

import itertools
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._api.batch_result import BatchResult
from .._api.single import solve
from .._arrays import Array
from .._data.problem import Batch, Problem
from .._data.result import Result
from .._dispatch.answers import Finished
from .._dispatch.groups import Selection
from .._dispatch.runner import run_all
from .._driver.options import Options
from .._io.files import load, suffixes
from .._records.journal import Journal
from .._records.record import Record, fingerprint, key_of, record, result_fields
from .._version import __version__
from .terminal import complain

NO_EFFECT_ON_ANSWERS = ("threads", "verbose")


def model_files(paths: list[Path]) -> list[Path]:
    """The files named, and the model files anywhere inside the folders named, each once."""
    found: dict[Path, Path] = {}
    for path in paths:
        inside = (
            sorted(p for p in path.rglob("*") if _is_model(p, path)) if path.is_dir() else [path]
        )
        if not inside:
            raise ValueError(f"{path} holds no .mps, .lp or .npz file")
        for file in inside:
            found.setdefault(Path(os.path.realpath(file)), file)
    return list(found.values())


def _is_model(file: Path, folder: Path) -> bool:
    """Hidden files and folders, such as macOS's `._*` and Jupyter's checkpoints, are not."""
    is_hidden = any(part.startswith(".") for part in file.relative_to(folder).parts)
    return bool(suffixes(file)[0]) and not is_hidden and not file.is_dir()


@dataclass(frozen=True)
class Entry:
    """A file."""

    key: str
    label: str
    lp: Problem | Batch | Exception
    fields: Record


class Solved(NamedTuple):
    """A file's one problem, or some members of its batch."""

    entry: Entry
    members: list[int] | None
    results: Sequence[Result]
    statuses: Iterable[str]

    def problem(self, member: int | None) -> Problem:
        """For a file that could be read."""
        lp = self.entry.lp
        assert not isinstance(lp, Exception)
        return lp[member or 0] if isinstance(lp, Batch) else lp


class Unfinished(Selection):
    def __init__(self, mask: Array) -> None:
        self._mask = mask

    def of_batch(self, batch: Batch) -> Array:
        return self._mask


class FileRun:
    """Reads each file when the solver is ready for it. Files that the journal has are skipped."""

    def __init__(
        self,
        options: dict[str, Any],
        limits: tuple[int, int],
        vectors: bool,
        journal: Journal | None,
        resumes: bool,
    ) -> None:
        self.options, self.limits, self.vectors, self.journal = options, limits, vectors, journal
        self.skipped: list[Record] = []
        self._sources: list[str] = []  # the keys that the journal had for those
        self.more_problems = 0  # than files, in the batches that have been opened
        self.was_stopped = False
        self._settings = {k: v for k, v in options.items() if k not in NO_EFFECT_ON_ANSWERS} | {
            "vectors": vectors
        }
        self._done = journal.finished() if journal and resumes else {}
        self._earlier = {found.get("path"): found for found in self._done.values()}
        self._paths: dict[str | None, set[str]] = defaultdict(set)  # of each content, in records
        for found in self._done.values():
            if found.get("sha256"):
                self._paths[found["sha256"]].add(found["path"])

    def solved(self, files: list[Path], executor: Any) -> Iterator[Solved]:
        entries = (entry for path in files if (entry := self._entry(path)))
        for is_batch, run in itertools.groupby(entries, lambda each: isinstance(each.lp, Batch)):
            if is_batch:
                yield from (part for entry in run for part in self._members(entry, executor))
            else:
                yield from self._problems(run, executor, is_alone=len(files) == 1)
            if self.was_stopped:
                return

    def _problems(
        self, entries: Iterator[Entry], executor: Any, is_alone: bool
    ) -> Iterator[Solved]:
        if is_alone and executor is None:
            (entry,) = listed = list(entries)
            if isinstance(entry.lp, Problem):
                result = solve(entry.lp, **self.options)  # on all cores
                yield Solved(entry, None, [result], [result.status])
                return
            entries = iter(listed)
        waiting: dict[int, Entry] = {}

        def problems() -> Iterator[Any]:
            for position, entry in enumerate(entries):
                waiting[position] = entry
                yield entry.lp

        for positions, results in self._parts(problems(), executor, Selection()):
            for position, result in zip(positions, results, strict=True):
                yield Solved(waiting.pop(position), None, [result], [result.status])

    def _members(self, entry: Entry, executor: Any) -> Iterator[Solved]:
        assert isinstance(entry.lp, Batch)
        if self.was_stopped:
            return
        wanted = np.ones(len(entry.lp), bool)
        for member in range(len(wanted)) if self._done else ():
            wanted[member] = not self._is_done(entry.label, entry.fields, member)
        self.more_problems += len(wanted) - 1
        for members, results in self._parts(entry.lp, executor, Unfinished(wanted)):
            yield Solved(entry, members, results, results.status)

    def _parts(
        self, problems: Any, executor: Any, wanted: Selection
    ) -> Iterator[tuple[list[int], BatchResult]]:
        def parts() -> Iterator[Finished]:
            self.was_stopped = yield from run_all(
                problems, Options.named(self.options), executor, wanted
            )

        return ((positions.tolist(), BatchResult(outcome, 0.0)) for positions, outcome in parts())

    def records(self, part: Solved) -> Iterator[tuple[int | None, Result, Record]]:
        """Each is added to the journal as it is made."""
        entry = part.entry
        members: Sequence[int | None] = [None] if part.members is None else part.members
        for member, result in zip(members, part.results, strict=True):
            key = entry.key if member is None else key_of(entry.key, member)
            label = entry.label if member is None else f"{entry.label}[{member}]"
            fields = result_fields(result, self.vectors) | entry.fields
            found = record(key, label, **fields, settings=self._settings, gpulp=__version__)
            if self.journal and result.status != "interrupted":
                self.journal.append(found)
            yield member, result, found

    def _key(self, path: str, sha256: str | None, member: int | None = None) -> str:
        key = key_of({"path": path, "sha256": sha256}, self._settings, self.limits)
        return key if member is None else key_of(key, member)

    def _is_done(self, label: str, fields: Record, member: int | None = None) -> bool:
        """Whether a record has this file, here or in a folder that has been moved since.

        If that is not the file's last record, it is appended again, so that the last is current.
        """
        path, sha256 = fields["path"], fields["sha256"]
        others = sorted(each for each in self._paths[sha256] if Path(each).name == Path(path).name)
        own, *moved = (self._key(each, sha256, member) for each in (path, *others))
        key = next((each for each in (own, *moved) if each in self._done), None)
        if key is None or self.journal is None:
            return False
        found = self._done[key]
        if key != own or self._changed(fields):
            label = label if member is None else f"{label}[{member}]"
            found = found | {"key": own, "problem": label, "path": path}
            self.journal.append(self.journal.whole(key) | found)
        self.skipped.append(found)
        self._sources.append(key)
        return True

    def skipped_whole(self) -> Iterator[Record]:
        """With their vectors."""
        for key, found in zip(self._sources, self.skipped, strict=True):
            yield self.journal.whole(key) | found if self.journal else found

    def _entry(self, path: Path) -> Entry | None:
        """None if the journal has it."""
        fields: Record = {
            "path": os.path.realpath(path),
            "sha256": fingerprint(path) if path.is_file() else None,
        }
        key = self._key(fields["path"], fields["sha256"])
        if self._is_done(str(path), fields):
            return None
        try:
            found, notes = load(path, *self.limits)
        except (ValueError, OSError, MemoryError) as error:
            cause = ValueError(f"{path}: {error.strerror}") if isinstance(error, OSError) else error
            return Entry(key, str(path), cause, fields)
        fields |= {"rows": found.shape[0], "columns": found.shape[1], "warnings": notes}
        if changed := " and ".join(self._changed(fields)):
            notes = [
                *notes,
                f"{path}: {changed} changed since its last record, so it gets a new one",
            ]
        for note in notes:
            complain(note, "warning")
        return Entry(key, str(path), found, fields)

    def _changed(self, fields: Record) -> list[str]:
        """What differs from the last record of this path."""
        if (earlier := self._earlier.get(fields["path"])) is None:
            return []
        settings = earlier.get("settings", {})
        changed = [name for name, value in self._settings.items() if settings.get(name) != value]
        return changed + ["the file"] * (earlier.get("sha256") != fields["sha256"])
