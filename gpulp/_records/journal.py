"""A file of records, one to a line, that one run at a time appends to and any run can resume."""

import json
import os
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Self

from .._data.errors import FormatError
from .record import VERSION, Record

OPENING = b'{"format":'  # of every record
SHORTAGE = re.compile("GiB of memory|enough memory|Unable to allocate|Out of memory")
SYNC_SECONDS = 1.0  # the most that a power cut can lose; a killed process loses nothing


def read_records(path: str | os.PathLike[str]) -> list[Record]:
    """The records in a results file, in order. A last line that a crash cut off is left out.

    Raises:
        FormatError: Another line is damaged, or a later gpulp wrote the file.
    """
    with open(path, "rb") as file:
        return [record for record, _ in _scan(file, Path(path))]


def _scan(file: IO[bytes], path: Path) -> Iterator[tuple[Record, int]]:
    """Each record, and the offset at which it ends."""
    end = 0
    for number, line in enumerate(file, 1):
        end += len(line)
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            start = line.rstrip(b"\0")[: len(OPENING)]
            if not line.endswith(b"\n") and OPENING.startswith(start):
                return
            record = None
        if not (
            isinstance(record, dict) and isinstance(record.get("format"), int) and "key" in record
        ):
            raise FormatError(
                "this is not a gpulp record; mend it, or use another file", path, number
            )
        if record["format"] > VERSION:
            raise FormatError("a later gpulp wrote this record; upgrade to read it", path, number)
        yield record, end


class Appender:
    """A file that one run at a time adds to. It holds the file's lock while it is open."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self._synced = Path(path), time.monotonic()

    def __enter__(self) -> Self:
        self._file = self.path.open("a+b", buffering=0)
        try:
            _lock(self._file, self.path)
            with open(self._file.fileno(), "rb", closefd=False) as file:
                file.seek(0)
                self._resume(file)
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        with self._file:
            os.fsync(self._file.fileno())

    def _resume(self, file: IO[bytes]) -> None:
        """Read what is there, and cut off what a crash left unfinished."""

    def _write(self, content: bytes) -> None:
        rest = memoryview(content)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            cause = f"{error.strerror}; the finished records are kept, and the same command resumes"
            raise OSError(error.errno, cause, str(self.path)) from None
        if time.monotonic() - self._synced > SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()


class Journal(Appender):
    """`done` has each finished key's record, less its vectors."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path)
        self.done: dict[str, Record] = {}  # the latest last
        self._starts: dict[str, int] = {}  # the offset at which each is, or blank lines before it

    def _resume(self, file: IO[bytes]) -> None:
        end = 0
        for record, next_end in _scan(file, self.path):
            self._remember(record)
            self._starts[record["key"]], end = end, next_end
        self._file.truncate(end)
        self._file.seek(max(end - 1, 0))
        if self._file.read(1) not in (b"", b"\n"):
            self._file.write(b"\n")

    def finished(self) -> dict[str, Record]:
        """Those of `done` that another run would only repeat; more memory may be free by then."""
        return {
            key: record
            for key, record in self.done.items()
            if not (
                record.get("status") == "invalid" and SHORTAGE.search(record.get("message", ""))
            )
        }

    def whole(self, key: str) -> Record:
        """A record that the file had when it was opened, with its vectors."""
        with open(self._file.fileno(), "rb", closefd=False) as file:
            file.seek(self._starts[key])
            return next(_scan(file, self.path))[0]

    def _remember(self, record: Record) -> None:
        vectors = ("x", "y", "reduced_costs", "certificate")
        self.done.pop(record["key"], None)
        self.done[record["key"]] = {
            name: value for name, value in record.items() if name not in vectors
        }

    def append(self, record: Record) -> None:
        self._write(json.dumps(record, allow_nan=False).encode() + b"\n")
        self._remember(record)


def _lock(file: IO[bytes], path: Path) -> None:
    """The system releases the lock however the process ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError) as error:
        raise OSError(error.errno, "another run is writing this file", str(path)) from None
