"""Reading and writing problems, in the format that a file's name gives."""

import os
import re
import warnings
from contextlib import nullcontext
from pathlib import Path

from .._data.errors import FormatError, FormatWarning
from .._data.problem import Batch, Problem
from .._methods.settings import require_count
from . import text
from .atomic import replacing
from .lp_reader import read_lp
from .lp_writer import lp_lines
from .mps_reader import read_mps
from .mps_writer import mps_lines
from .npz import read_npz, write_npz

MAX_BYTES, MAX_LINE_LENGTH = 2**30, 2**24
FORMATS = (".mps", ".lp", ".npz")
NAMING = "the name must end in .mps or .lp, perhaps followed by .gz, .bz2 or .xz, or in .npz"
BLANK = re.compile(rb"\s*+\Z")
OPENS_LIKE_LP = re.compile(rb"\s*+(?:\\|min|max)", re.IGNORECASE)


def suffixes(path: Path) -> tuple[str, str]:
    """The format and the compression that a name gives, in lower case; "" for none."""
    compression = path.suffix.lower() if path.suffix.lower() in text.OPENERS else ""
    kind = (Path(path.stem) if compression else path).suffix.lower()
    return kind if kind in FORMATS and not (kind == ".npz" and compression) else "", compression


def read(
    path: str | os.PathLike[str],
    *,
    max_bytes: int = MAX_BYTES,
    max_line_length: int = MAX_LINE_LENGTH,
) -> Problem:
    """Read an MPS, CPLEX LP or .npz file. The first two may be compressed with gzip, bzip2 or xz.

    Args:
        path: The file. If its name gives no format, the contents decide between MPS and LP.
        max_bytes: The most that a compressed file may expand to.
        max_line_length: The longest line, in bytes.

    Raises:
        FormatError: The file is malformed, or is not one linear program.

    Warns:
        FormatWarning: Integers are relaxed, a part is left out, or solvers differ on a convention.
    """
    found, notes = load(path, max_bytes, max_line_length)
    if isinstance(found, Batch):
        raise FormatError("it holds a batch; use read_batch", path)
    for note in notes:
        warnings.warn(note, FormatWarning, stacklevel=2)
    return found


def read_batch(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> Batch:
    """Read a `Batch` from a .npz file. One problem gives a batch of one."""
    found, notes = load(path, max_bytes)
    for note in notes:
        warnings.warn(note, FormatWarning, stacklevel=2)
    return Batch(**vars(found))


def load(
    path: str | os.PathLike[str], max_bytes: int = MAX_BYTES, max_line_length: int = MAX_LINE_LENGTH
) -> tuple[Problem | Batch, list[str]]:
    """What a file holds, and the warnings about it."""
    require_count("max_bytes", max_bytes, least=1)
    require_count("max_line_length", max_line_length, least=1)
    path, limits = Path(path), text.Limits(max_bytes, max_line_length)
    kind, _ = suffixes(path)
    if kind == ".npz":
        return read_npz(path, limits), []
    contents = text.load(path, limits)
    if BLANK.match(contents):
        raise FormatError("the file is empty", path, 1)
    is_lp = kind == ".lp" if kind else OPENS_LIKE_LP.match(contents)
    model = read_lp(contents, path) if is_lp else read_mps(contents, path)
    del contents  # it is larger than the problem, whose assembly needs room
    problem = model.problem()
    return problem, list(model.draft.notes.values())


def write(lp: Problem | Batch, path: str | os.PathLike[str]) -> None:
    """Write a problem so that `read` returns it exactly. A batch needs .npz.

    The name gives the format and compression. If writing fails, an existing file is unharmed.
    """
    if not isinstance(lp, Problem | Batch):
        raise ValueError(f"lp is a {type(lp).__name__}; it must be a Problem or a Batch")
    kind, compression = suffixes(Path(path))
    if not kind:
        raise ValueError(f"path is {os.fspath(path)!r}; {NAMING}")
    if isinstance(lp, Batch) and kind != ".npz":
        raise ValueError(f"path is {os.fspath(path)!r}, but only a .npz file can hold a batch")
    with replacing(path) as raw:
        if isinstance(lp, Batch) or kind == ".npz":
            write_npz(lp, raw)
            return
        with text.OPENERS[compression](raw, "wb") if compression else nullcontext(raw) as file:
            file.writelines(map(str.encode, (lp_lines if kind == ".lp" else mps_lines)(lp)))
