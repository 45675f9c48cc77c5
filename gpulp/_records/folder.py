"""A folder of results: `run.json` says what was solved, and `results.bin` has the answers.

The latter is only appended to. Each entry is a length of eight bytes, little-endian, and then an
archive of parts.py. A later entry for a member takes the place of an earlier one.
"""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from .._data.errors import FormatError
from .._io.atomic import replacing
from .._io.npz import DAMAGE
from .._version import __version__
from .journal import Appender
from .parts import Part, decoded, encoded

KIND, VERSION = "gpulp results", 1
HEADER, ANSWERS = "run.json", "results.bin"
LENGTH_BYTES = 8


def read_header(folder: Path) -> dict[str, Any]:
    """It has the `count` of members, if that was known, and the `job` for which it may resume."""
    path = folder / HEADER
    if folder.exists() and not path.exists():
        raise FormatError(f"this is not a folder of results: it has no {HEADER}", folder)
    try:
        header = json.loads(path.read_bytes())
    except ValueError:
        header = None
    if not (isinstance(header, dict) and header.get("format") == KIND):
        raise FormatError("gpulp did not write this file, or it is damaged", path)
    if header["version"] > VERSION:
        raise FormatError("a later gpulp wrote these results; upgrade to read them", path)
    return header


def write_header(folder: Path, count: int | None, job: dict[str, Any] | None) -> None:
    header = {"format": KIND, "version": VERSION, "gpulp": __version__, "count": count, "job": job}
    with replacing(folder / HEADER) as file:
        file.write(json.dumps(header, indent=1).encode())


def make_room(folder: Path) -> bool:
    """Make the folder if need be. Returns whether it holds results already."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; results are stored in a folder")
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / HEADER).exists():
        return True
    if any(path.name != ANSWERS and not path.name.startswith(".") for path in folder.iterdir()):
        raise ValueError(f"{folder} holds other files; choose a new or an empty folder")
    return False


def scan(file: IO[bytes], path: Path) -> Iterator[tuple[Part, int]]:
    """Each part, and the offset at which it ends. A last one that a crash cut off is left out."""
    size = os.fstat(file.fileno()).st_size
    while length := int.from_bytes(file.read(LENGTH_BYTES), "little"):
        if (end := file.tell() + length) > size:
            return
        try:
            yield decoded(file.read(length)), end
        except DAMAGE as error:
            if end < size:
                start = end - length - LENGTH_BYTES
                remedy = f"cut the file to {start} bytes, and a resumed run solves the rest again"
                raise FormatError(f"an entry is damaged ({error}); {remedy}", path) from None


def entry(part: Part) -> bytes:
    content = encoded(part)
    return len(content).to_bytes(LENGTH_BYTES, "little") + content


def read_parts(folder: Path) -> list[Part]:
    if not (path := folder / ANSWERS).exists():
        return []
    with path.open("rb") as file:
        return [part for part, _ in scan(file, path)]


def save(folder: Path, parts: Iterable[Part], count: int) -> None:
    """In place of any results that the folder has, but for a run of another size."""
    if make_room(folder) and (old := read_header(folder))["job"] and old["count"] != count:
        raise ValueError(
            f"{folder} holds another run, which saving would destroy; choose a new folder"
        )
    with Appender(folder / ANSWERS):  # for its lock
        write_header(folder, count, job=None)  # first, so that no run resumes from other answers
        with replacing(folder / ANSWERS) as file:
            file.writelines(map(entry, parts))
