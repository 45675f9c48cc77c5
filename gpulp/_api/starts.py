"""A `start` in any library's type, as something that the solver takes."""

from typing import Any

from .._data import foreign, labels


def plain_start(start: Any, problems: Any) -> Any:
    """pandas labels must be the problem's column names, if it has any."""
    names = getattr(problems, "column_names", None)
    return foreign.shared("start", labels.as_array("start", start, names))
