"""A result as one flat JSON object, and records as CSV."""

import csv
import hashlib
import io
import json
import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._arrays import to_host
from .._data.display import printable
from .._data.result import Result
from .._io.atomic import replacing

VERSION = 1
Record = dict[str, Any]
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def plain(value: Any) -> Any:
    """As strict JSON can hold it: what is not finite becomes None."""
    value = to_host(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def key_of(*parts: Any) -> str:
    """Identifies a piece of work, so that it is not done twice."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()[:24]


def fingerprint(path: str | os.PathLike[str]) -> str | None:
    """Of a file's contents; None if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def record(key: str, problem: str, **fields: Any) -> Record:
    return plain({"format": VERSION, "key": key, "problem": problem, **fields})


def result_fields(result: Result, vectors: bool = False) -> Record:
    fields = {
        "status": str(result.status),
        "objective": result.objective,
        "iterations": result.iterations,
        "seconds": result.seconds,
        "method": result.method,
        "backend": result.backend,
        **dict(zip(("primal_residual", "dual_residual", "gap"), result.residuals, strict=True)),
        "message": result.message,
    }
    wanted = ("x", "y", "reduced_costs", "certificate") if vectors else ()
    return fields | {key: getattr(result, key) for key in wanted}


def write_csv(records: Sequence[Record], path: str | os.PathLike[str]) -> None:
    """Write the single-valued fields of records. Text that looks like a formula stays text."""
    names = dict.fromkeys(
        name for row in records for name, value in row.items() if not isinstance(value, list | dict)
    )
    write_rows([list(names), *([row.get(name) for name in names] for row in records)], path)


def write_rows(rows: Iterable[Sequence[Any]], path: str | os.PathLike[str]) -> None:
    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return "'" * value.lstrip(" ").startswith(FORMULA_STARTS) + printable(value)

    text = io.StringIO()
    csv.writer(text).writerows(map(cell, row) for row in rows)
    with replacing(path) as file:
        file.write(text.getvalue().encode(errors="backslashreplace"))
