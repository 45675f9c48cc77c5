"""One problem's answer in full, under the model's own names."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._api.conflict import conflict_from
from .._api.ranging import sensitivity
from .._api.single import solve
from .._data.problem import Problem, column_labels, row_labels
from .._data.result import Result, Status
from .._io.atomic import replacing
from .._records.record import plain, result_fields, write_rows
from .terminal import print_table

NEGLIGIBLE = 1e-12  # of a ray's largest entry
CSV_FIELDS = {  # each column of a CSV file, and the fields of the tables that go there
    "name": ("name",),
    "value": ("value", "activity", "weight", "direction"),
    "dual": ("reduced_cost", "shadow_price"),
    "from": ("cost_from", "rhs_from"),
    "to": ("cost_to", "rhs_to"),
}


class Table(NamedTuple):
    fields: dict[str, Any]  # sequences of one length
    caption: str = ""

    def rows(self) -> list[tuple[Any, ...]]:
        return list(zip(*self.fields.values(), strict=True))

    def objects(self) -> list[dict[str, Any]]:
        return plain([dict(zip(self.fields, row, strict=True)) for row in self.rows()])


Tables = dict[str, Table]


def values(lp: Problem, result: Result, ranges: bool) -> Tables:
    """The columns and the rows; with `ranges`, at a vertex and with sensitivity ranges."""
    found = sensitivity(lp, result) if ranges else None
    at = found or result
    columns = {"name": column_labels(lp), "value": at.x, "reduced_cost": at.reduced_costs}
    rows = {"name": row_labels(lp), "activity": lp.A @ at.x, "shadow_price": at.y}
    if found:
        columns |= {"cost": lp.c, "cost_from": found.cost[:, 0], "cost_to": found.cost[:, 1]}
        rows |= {"rhs_from": found.rhs[:, 0], "rhs_to": found.rhs[:, 1]}
    return {"columns": Table(columns), "rows": Table(rows)}


def explanation(lp: Problem, result: Result, options: dict[str, Any]) -> Tables:
    """Why there is no optimum, for a result with a certificate."""
    limits = {name: options[name] for name in ("tol", "time_limit", "threads")}
    if result.status == Status.INFEASIBLE:
        found = conflict_from(lp, result, limits)
        assert found.certificate is not None
        fields = {
            "name": found.row_names,
            "weight": found.certificate[found.rows],
            "lower": lp.row_lower[found.rows],
            "upper": lp.row_upper[found.rows],
        }
        return {"conflict": Table(fields, found.message)}
    # The simplex method's ray is an edge, and so moves the fewest variables.
    edge = solve(lp, method="simplex", **limits)
    ray = edge.certificate if edge.status == Status.UNBOUNDED else result.certificate
    assert ray is not None
    ray = ray / abs(ray).max()
    moving = np.flatnonzero(abs(ray) > NEGLIGIBLE)
    names = column_labels(lp)
    fields = {"name": [names[j] for j in moving], "direction": ray[moving], "cost": lp.c[moving]}
    return {"ray": Table(fields, "These variables can move together without end.")}


def as_objects(tables: Tables) -> dict[str, Any]:
    return {kind: table.objects() for kind, table in tables.items()}


def show(tables: Tables) -> None:
    for table in tables.values():
        print(f"\n{table.caption}".rstrip(" "))
        print_table(list(table.fields), table.rows(), digits=8)


def save(lp: Problem, result: Result, asked: Tables, path: Path) -> None:
    """With the tables that were asked for. As JSON if the name says so, else as CSV."""
    tables = values(lp, result, ranges=False) | asked
    if path.suffix.lower() == ".json":
        contents = plain(result_fields(result) | {"certificate": result.certificate})
        with replacing(path) as file:
            file.write(json.dumps(contents | as_objects(tables), indent=1).encode())
        return
    if result.certificate is not None:
        names = row_labels(lp) if result.status == Status.INFEASIBLE else column_labels(lp)
        tables["certificate"] = Table({"name": names, "value": result.certificate})
    header = [*CSV_FIELDS] if "columns" in asked else ["name", "value", "dual"]
    entries = [("objective", {"name": str(result.status), "value": result.objective})]
    entries += [(kind, entry) for kind, table in tables.items() for entry in table.objects()]
    lines = [
        (kind.removesuffix("s"), *(_field(entry, column) for column in header))
        for kind, entry in entries
    ]
    write_rows([("kind", *header), *plain(lines)], path)


def _field(entry: dict[str, Any], column: str) -> Any:
    return next((entry[name] for name in CSV_FIELDS[column] if name in entry), None)
