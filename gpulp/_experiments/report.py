"""A report of an experiment: one self-contained HTML page, and its pictures as files."""

import base64
import html
import importlib.util
import io
import math
import os
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from .._data.display import printable
from .._data.result import VERDICTS
from .._io.atomic import replacing
from .._records.record import Record
from . import machine
from .figures import FIGURES
from .runner import disagreements, uneven_footing

COLUMNS = ("problem", "solver", "backend", "status", "objective", "iterations", "seconds")
STYLE = (
    "body{font:15px sans-serif;margin:2em auto;max-width:75em;padding:0 1em}img{max-width:100%}"
    "table{border-collapse:collapse}td,th{padding:.15em .8em;text-align:left}"
    "tr:nth-child(even){background:#f2f2f2}figure{margin:2em 0}figcaption{color:#444}"
)
SUMMARY = ("solver", "solved", "mean seconds", "median iterations")
SHIFT = 0.01  # seconds; it keeps the quickest runs from ruling a geometric mean
SUMMARY_NOTE = (
    f"Solved means a verdict. The mean is geometric, with a shift of {SHIFT} s, and counts a run "
    "with no verdict as the longest of all runs."
)
LABELS = ("problem", "solver", "family", "method")


def require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise ValueError('a report needs Matplotlib; install it with `pip install ".[report]"`')


def figures(records: Sequence[Record]) -> dict[str, Any]:
    """By name, each Matplotlib `Figure` that the records allow, to change or to save."""
    require_matplotlib()
    from matplotlib.figure import Figure

    literal = [
        record | {key: _literal(record[key]) for key in LABELS if key in record}
        for record in _completed(records)
    ]
    made = {name: Figure(layout="constrained") for name in FIGURES}
    return {name: figure for name, figure in made.items() if FIGURES[name].draw(figure, literal)}


def report(
    records: Sequence[Record], folder: str | os.PathLike[str], title: str = "Experiment"
) -> Path:
    """Write report.html, and each of `figures` as PNG, PDF and SVG. Returns the page."""
    drawn, folder, records = figures(records), Path(folder), _completed(records)
    folder.mkdir(parents=True, exist_ok=True)
    parts = [f"<h1>{_escaped(title)}</h1>", _setting(records)]
    parts += [f"<p><b>Answers differ.</b> {_escaped(line)}</p>" for line in disagreements(records)]
    if caution := uneven_footing(records):
        parts.append("<p>" + re.sub("`(.*?)`", r"<code>\1</code>", _escaped(caution)) + "</p>")
    parts += ["<h2>Summary</h2>", _table(SUMMARY, _summary(records), 3), f"<p>{SUMMARY_NOTE}</p>"]
    for name, figure in drawn.items():
        images = {kind: _image(figure, kind) for kind in ("png", "pdf", "svg")}
        for kind, image in images.items():
            _write(folder / f"{name}.{kind}", image)
        source = f"data:image/png;base64,{base64.b64encode(images['png']).decode()}"
        picture = f'<img alt="{name}" width="{figure.get_figwidth() * 96:.0f}" src="{source}">'
        caption = f"<figcaption>{_escaped(FIGURES[name].caption)}</figcaption>"
        parts.append(f"<figure>{picture}{caption}</figure>")
    parts += ["<h2>Every run</h2>", _table(COLUMNS, map(table_row, records), 7)]
    head = f'<!doctype html><meta charset="utf-8"><title>{_escaped(title)}</title>'
    page = "\n".join([head, f"<style>{STYLE}</style>", *parts])
    _write(folder / "report.html", page.encode(errors="replace"))
    return folder / "report.html"


def table_row(record: Record) -> list[Any]:
    """Its COLUMNS. A time has no more than three digits that mean anything."""
    seconds = record.get("seconds")
    shown = record | {"seconds": seconds and float(f"{seconds:.3g}")}
    return [shown.get(key) for key in COLUMNS]


def _completed(records: Sequence[Record]) -> list[Record]:
    """Those of `gpulp solve` lack an experiment's labels. Of each case, the last is current."""
    current = {}
    for record in records:
        settings = record.get("settings", {})
        labels = {"family": "files", "members": 1, "solver": settings.get("method", "gpulp")}
        labels["tol"] = settings.get("tol", 0.0)
        case = (record["problem"], labels["solver"]) if settings else record["key"]
        current[case] = labels | record
    return list(current.values())


def _summary(records: Sequence[Record]) -> Iterator[list[Any]]:
    timed = [record for record in records if record.get("seconds") is not None]
    longest = max((record["seconds"] for record in timed), default=0.0)
    for solver in dict.fromkeys(record["solver"] for record in records):
        own = [record for record in records if record["solver"] == solver]
        solved = [record for record in own if record["status"] in VERDICTS]
        seconds = [r["seconds"] if r["status"] in VERDICTS else longest for r in own]
        logs = [math.log(each + SHIFT) for each in seconds if each is not None]
        mean = math.exp(statistics.fmean(logs)) - SHIFT if logs and solved else None
        counts = [r["iterations"] for r in solved if r.get("iterations") is not None]
        yield [
            solver,
            f"{len(solved)} of {len(own)}",
            mean,
            statistics.median(counts or [math.nan]),
        ]


def _image(figure: Any, kind: str) -> bytes:
    figure.savefig(image := io.BytesIO(), format=kind, dpi=150)
    return image.getvalue()


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _write(path: Path, contents: bytes) -> None:
    with replacing(path) as file:
        file.write(contents)


def _literal(name: str) -> str:
    """Matplotlib reads `$` as mathematics, and hides labels that begin with `_`."""
    text = "".join(char if char.isprintable() else "?" for char in name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int) -> str:
    def line(tag: str, values: Sequence[Any]) -> str:
        cells = (
            ""
            if value is None
            else f"{value:.{digits}g}"
            if isinstance(value, float)
            else str(value)
            for value in values
        )
        return "<tr>" + "".join(f"<{tag}>{_escaped(cell)}</{tag}>" for cell in cells) + "</tr>"

    return "\n".join(
        ["<table>", line("th", header), *(line("td", row) for row in rows), "</table>"]
    )


def _setting(records: Sequence[Record]) -> str:
    seen = {
        key: dict.fromkeys(str(r[key]) for r in records if r.get(key))
        for key in (*machine.description(), "device", "threads")
    }
    return (
        "<p>"
        + _escaped(
            "; ".join(f"{key} {', '.join(values)}" for key, values in seen.items() if values)
        )
        + "</p>"
    )
