"""One problem's answer in full, under the model's own names."""

import json
from pathlib import Path
from typing import Any

from .._api.ranging import sensitivity
from .._data.problem import Problem
from .._data.result import Result
from .._io.atomic import replacing
from .._records.record import plain, result_fields, write_rows
from .terminal import print_table

Table = tuple[list[str], list[tuple[Any, ...]]]


def tables(lp: Problem, result: Result, ranges: bool) -> dict[str, Table]:
    """The columns and the rows; with `ranges`, at a vertex and with sensitivity ranges."""
    m, n = lp.shape
    found = sensitivity(lp, result) if ranges else None
    x, y, d = (
        (found.x, found.y, found.reduced_costs)
        if found
        else (result.x, result.y, result.reduced_costs)
    )
    columns = {
        "name": lp.column_names or [f"C{j + 1}" for j in range(n)],
        "value": x,
        "reduced_cost": d,
    }
    rows = {
        "name": lp.row_names or [f"R{i + 1}" for i in range(m)],
        "activity": lp.A @ x,
        "shadow_price": y,
    }
    if found:
        columns |= {"cost": lp.c, "cost_from": found.cost[:, 0], "cost_to": found.cost[:, 1]}
        rows |= {"rhs_from": found.rhs[:, 0], "rhs_to": found.rhs[:, 1]}
    return {
        kind: (list(table), list(zip(*table.values(), strict=True)))
        for kind, table in (("columns", columns), ("rows", rows))
    }


def as_objects(found: dict[str, Table]) -> dict[str, Any]:
    return plain(
        {
            kind: [dict(zip(header, row, strict=True)) for row in rows]
            for kind, (header, rows) in found.items()
        }
    )


def show(found: dict[str, Table]) -> None:
    for header, rows in found.values():
        print()
        print_table(header, rows, digits=8)


def save(found: dict[str, Table], result: Result, path: Path) -> None:
    """As JSON if the name says so, else as CSV."""
    if path.suffix.lower() == ".json":
        contents = plain(result_fields(result) | {"certificate": result.certificate}) | as_objects(
            found
        )
        with replacing(path) as file:
            file.write(json.dumps(contents, indent=1).encode())
        return
    lines: list[tuple[Any, ...]] = [("objective", str(result.status), result.objective, None)]
    lines += [(kind[:-1], *row[:3]) for kind, (_, rows) in found.items() for row in rows]
    write_rows([("kind", "name", "value", "dual"), *plain(lines)], path)
