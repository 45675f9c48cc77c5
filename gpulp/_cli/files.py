"""Solving files into records, and resuming a results file."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._api.batch import solve_stream
from .._api.single import solve
from .._data.problem import Batch, Problem
from .._data.result import Result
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
            sorted(p for p in path.rglob("*") if suffixes(p)[0] and not p.is_dir())
            if path.is_dir()
            else [path]
        )
        if not inside:
            raise ValueError(f"{path} holds no .mps, .lp or .npz file")
        for file in inside:
            found.setdefault(Path(os.path.realpath(file)), file)
    return list(found.values())


@dataclass(frozen=True)
class Entry:
    key: str
    label: str
    lp: Problem | Exception
    fields: Record


class FileRun:
    """Reads each file when the solver is ready for it. Files that the journal has are skipped."""

    def __init__(
        self,
        options: dict[str, Any],
        limits: tuple[int, int],
        vectors: bool,
        journal: Journal | None,
    ) -> None:
        self.options, self.limits, self.vectors, self.journal = options, limits, vectors, journal
        self.skipped: list[Record] = []
        self._settings = {k: v for k, v in options.items() if k not in NO_EFFECT_ON_ANSWERS} | {
            "vectors": vectors
        }
        self._done = dict(journal.done) if journal else {}
        self._earlier = {found.get("path"): found for found in self._done.values()}

    def solved(self, files: list[Path], executor: Any) -> Iterator[tuple[Entry, Result, Record]]:
        entries = (entry for path in files for entry in self._entries(path))
        waiting: dict[int, Entry] = {}
        if len(files) == 1 and executor is None:
            listed = list(entries)
            if len(listed) == 1 and isinstance(lp := listed[0].lp, Problem):
                yield self._finished(listed[0], solve(lp, **self.options))  # on all cores
                return
            entries = (entry for entry in listed)

        def problems() -> Iterator[Any]:
            for position, entry in enumerate(entries):
                waiting[position] = entry
                yield entry.lp

        for position, result in solve_stream(problems(), executor, **self.options):
            yield self._finished(waiting.pop(position), result)

    def _finished(self, entry: Entry, result: Result) -> tuple[Entry, Result, Record]:
        fields = result_fields(result, self.vectors) | entry.fields
        found = record(entry.key, entry.label, **fields, settings=self._settings, gpulp=__version__)
        if self.journal and result.status != "interrupted":
            self.journal.append(found)
        return entry, result, found

    def _is_done(self, key: str) -> bool:
        if key in self._done:
            self.skipped.append(self._done[key])
        return key in self._done

    def _entries(self, path: Path) -> Iterator[Entry]:
        fields: Record = {
            "path": os.path.realpath(path),
            "sha256": fingerprint(path) if path.is_file() else None,
        }
        key = key_of(fields, self._settings, self.limits)
        if self._is_done(key):
            return
        try:
            found, notes = load(path, *self.limits)
        except (ValueError, OSError, MemoryError) as error:
            cause = ValueError(f"{path}: {error.strerror}") if isinstance(error, OSError) else error
            yield Entry(key, str(path), cause, fields)
            return
        fields |= {"rows": found.shape[0], "columns": found.shape[1], "warnings": notes}
        for note in [*notes, *self._changes(path, fields)]:
            complain(note, "warning")
        if isinstance(found, Problem):
            yield Entry(key, str(path), found, fields)
            return
        for member in range(len(found)):
            if not self._is_done(own := key_of(key, member)):
                yield Entry(own, f"{path}[{member}]", _member(found, member), fields)

    def _changes(self, path: Path, fields: Record) -> list[str]:
        earlier = self._earlier.get(fields["path"])
        if earlier is None:
            return []
        changed = [
            name
            for name, value in self._settings.items()
            if earlier.get("settings", {}).get(name) != value
        ]
        changed += ["the file"] * (earlier.get("sha256") != fields["sha256"])
        return [
            f"{path}: {' and '.join(changed)} changed since its last record, so it gets a new one"
        ] * bool(changed)


def _member(batch: Batch, member: int) -> Problem | Exception:
    try:
        return batch[member]
    except ValueError as error:
        return error
