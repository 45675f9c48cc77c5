"""Problems and batches as NumPy archives. Nothing is ever pickled or unpickled."""

import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse

from .._arrays import is_sparse, to_host
from .._data.errors import FormatError
from .._data.problem import AXES, Batch, Problem
from .text import Limits

VERSION = 1
SPARSE = ("A_data", "A_indices", "A_indptr", "A_shape")
LABELS = ("maximize", "name", "row_names", "column_names")
LINPROG = ("c", "A_ub", "b_ub", "A_eq", "b_eq", "bounds")
# What zipfile and NumPy raise on a damaged archive.
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError, EOFError, KeyError, OSError),
    *(MemoryError, OverflowError, RuntimeError, SyntaxError, TypeError, ValueError),
)


def write_npz(data: Problem | Batch, file: IO[bytes]) -> None:
    arrays: dict[str, Any] = {key: to_host(getattr(data, key)) for key in (*AXES, *LABELS)}
    if is_sparse(data.A):
        A = arrays.pop("A")
        arrays |= zip(SPARSE, (A.data, A.indices, A.indptr, A.shape), strict=True)
    for key in ("row_names", "column_names"):
        arrays[key] = None if arrays[key] is None else np.array(arrays[key], str)
    arrays |= {"version": VERSION, "batch": isinstance(data, Batch)}
    np.savez(file, **{key: value for key, value in arrays.items() if value is not None})


def read_npz(path: Path, limits: Limits) -> Problem | Batch:
    with path.open("rb") as file:
        try:
            return _problem(_arrays(file, path, limits))
        except FormatError:
            raise
        except DAMAGE as error:
            raise FormatError(f"it is not a usable problem archive: {error}", path) from None


def _arrays(file: IO[bytes], path: Path, limits: Limits) -> dict[str, Any]:
    with zipfile.ZipFile(file) as archive:
        entries = archive.infolist()
        limits.require_size(sum(entry.file_size for entry in entries if entry.compress_type), path)
        return {
            entry.filename.removesuffix(".npy"): np.lib.format.read_array(
                archive.open(entry), allow_pickle=False
            )
            for entry in entries
        }


def _problem(arrays: dict[str, Any]) -> Problem | Batch:
    """Archives without a version, made by hand, hold the arguments of Problem or of linprog."""
    if (version := int(arrays.pop("version", VERSION))) > VERSION:
        raise ValueError(f"it has format version {version}; upgrade gpulp to read it")
    batch = arrays.pop(
        "batch", any(np.ndim(arrays.get(key, 0)) > axes for key, axes in AXES.items())
    )
    if "A_data" in arrays:
        *parts, shape = (arrays.pop(key) for key in SPARSE)
        arrays["A"] = scipy.sparse.csr_array(tuple(parts), shape=tuple(shape.tolist()))
        arrays["A"].check_format(full_check=True)
    known = (*AXES, *LABELS) if "A" in arrays else LINPROG
    if unknown := sorted(arrays.keys() - set(known)):
        raise ValueError(f"it has an array {unknown[0]!r}, which is none of {', '.join(known)}")
    if "c" not in arrays:
        raise ValueError("it has no array 'c'")
    if "A" not in arrays:
        return Problem.from_linprog(**arrays)
    labels = {key: arrays[key].tolist() for key in LABELS if key in arrays}
    return (Batch if batch else Problem)(**(arrays | labels))
