"""Small HTML tables for notebooks, and pandas for those who ask for a frame."""

import html
import importlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

MOST_ROWS = 10


def facts(title: str, named: Mapping[str, object]) -> str:
    rows = (f"<tr><th>{_text(k)}</th><td>{_text(value)}</td></tr>" for k, value in named.items())
    return f"<table><caption>{_text(title.strip())}</caption>{''.join(rows)}</table>"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], count: int) -> str:
    """`rows` are the first of `count`."""

    def line(cells: Sequence[object], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>"

    lines = [line(row, "td") for row in rows]
    if count > len(lines):
        lines.append(f'<tr><td colspan="{len(header)}">and {count - len(lines)} more</td></tr>')
    return f"<table><caption>{_text(title)}</caption>{line(header, 'th')}{''.join(lines)}</table>"


def printable(text: str) -> str:
    """Names come from files, so no control character in them may reach a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _text(value: object) -> str:
    return html.escape(printable(f"{value:.8g}" if isinstance(value, float) else str(value)))


def pandas() -> Any:
    try:
        return importlib.import_module("pandas")
    except ImportError:
        raise ImportError("to_frame needs pandas; install it with `pip install pandas`") from None
