"""A report of an experiment: one self-contained HTML page, and its pictures as PNG files."""

import base64
import html
import importlib.util
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._io.atomic import replacing
from .._records.record import Record
from . import machine
from .figures import FIGURES
from .runner import disagreements, uneven_footing

COLUMNS = ("problem", "solver", "backend", "status", "objective", "iterations", "seconds")
STYLE = (
    "body{font:15px sans-serif;margin:2em auto;max-width:75em;padding:0 1em}img{max-width:100%}"
    "table{border-collapse:collapse}td,th{padding:.15em .8em;text-align:left}"
    "tr:nth-child(even){background:#f2f2f2}"
)
LABELS = ("problem", "solver", "family", "method")


def require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise ValueError('a report needs Matplotlib; install it with `pip install ".[report]"`')


def report(
    records: Sequence[Record], folder: str | os.PathLike[str], title: str = "Experiment"
) -> Path:
    """Write report.html and a PNG file for each figure that the records allow. Returns the page."""
    require_matplotlib()
    from matplotlib.figure import Figure

    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    parts = [f"<h1>{html.escape(title)}</h1>", _setting(records)]
    parts += [
        f"<p><b>Answers differ.</b> {html.escape(line)}</p>" for line in disagreements(records)
    ]
    if caution := uneven_footing(records):
        parts.append(f"<p>{html.escape(caution)}</p>")
    literal = [
        record | {key: _literal(record[key]) for key in LABELS if key in record}
        for record in records
    ]
    for name, draw in FIGURES.items():
        figure, image = Figure(layout="constrained"), io.BytesIO()
        if draw(figure, literal):
            figure.savefig(image, format="png", dpi=110)
            _write(folder / f"{name}.png", image.getvalue())
            encoded = base64.b64encode(image.getvalue()).decode()
            parts.append(f'<p><img alt="{name}" src="data:image/png;base64,{encoded}"></p>')
    rows = [
        _row("th", COLUMNS),
        *(_row("td", [record.get(key) for key in COLUMNS]) for record in records),
    ]
    head = f'<!doctype html><meta charset="utf-8"><title>{html.escape(title)}</title>'
    head += f"<style>{STYLE}</style>"
    _write(
        folder / "report.html",
        "\n".join([head, *parts, "<table>", *rows, "</table>"]).encode(errors="replace"),
    )
    return folder / "report.html"


def _write(path: Path, contents: bytes) -> None:
    with replacing(path) as file:
        file.write(contents)


def _literal(name: str) -> str:
    """Matplotlib reads `$` as mathematics, and hides labels that begin with `_`."""
    text = "".join(char if char.isprintable() else "?" for char in name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def _row(tag: str, values: Sequence[Any]) -> str:
    cells = (
        "" if value is None else f"{value:.9g}" if isinstance(value, float) else str(value)
        for value in values
    )
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _setting(records: Sequence[Record]) -> str:
    seen = {
        key: dict.fromkeys(str(r[key]) for r in records if r.get(key))
        for key in (*machine.description(), "device", "threads")
    }
    return (
        "<p>"
        + html.escape(
            "; ".join(f"{key} {', '.join(values)}" for key, values in seen.items() if values)
        )
        + "</p>"
    )
