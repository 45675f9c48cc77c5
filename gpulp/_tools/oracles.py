"""Asking the user's callback for rows or columns (Goldfarb and Todd, sections 6.1 and 8.4).

Rows and columns mirror each other. A row that x violates, or a column that y prices below its cost,
refutes an optimum. A row that blocks an improving ray, or a column that spoils a Farkas vector,
refutes that certificate; to find one, the callback is asked at points far out along the ray.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._data.problem import Problem
from .._data.result import Result, Status
from .._data.sense import Sense
from .claims import judged
from .growing import Grow, extended, with_columns, with_rows

FAR = 1e3, 1e6, 1e9, 1e12  # distances along a ray, over the size of the point that it starts from


class Kind(NamedTuple):
    """Of callback."""

    name: str
    parts: tuple[str, ...]  # of what it returns
    add: Callable[..., Problem]


ROWS = Kind("separate", ("rows", "row_lower", "row_upper"), with_rows)
COLUMNS = Kind("price", ("costs", "columns"), with_columns)


def rows_from(separate: Callable[[Array], Any], tol: float) -> Grow:
    def grow(lp: Problem, result: Result) -> Problem | None:
        if result.status == Status.INFEASIBLE:  # and more rows cannot mend that
            return None
        points = [result.x]
        if result.certificate is not None:
            points += _along(result.certificate, result.x, abs(result.x).max())
        offers = (_offered(ROWS, separate, x, lp) for x in points)
        return _first_that_refutes(offers, lp, result, tol)

    return grow


def columns_from(price: Callable[[Array], Any], tol: float) -> Grow:
    def grow(lp: Problem, result: Result) -> Problem | None:
        points = [result.y] if result.status == Status.OPTIMAL else []
        if result.status == Status.INFEASIBLE and result.certificate is not None:
            points = _along(Sense.of(lp.maximize).signed(result.certificate), 0.0, abs(lp.c).max())
        offers = (_offered(COLUMNS, price, y, lp) for y in points)
        return _first_that_refutes(offers, lp, result, tol)

    return grow


def _along(ray: Array, start: Array | float, size: float) -> list[Array]:
    return [start + distance * (1 + size) * ray for distance in FAR]


def _offered(
    kind: Kind, callback: Callable[[Array], Any], point: Array, lp: Problem
) -> Problem | None:
    """lp with what the callback offers at this point."""
    offer = callback(point.copy())
    if offer is None:
        return None
    wanted = f"{kind.name} must return None or ({', '.join(kind.parts)})"
    if not isinstance(offer, tuple | list) or len(offer) != len(kind.parts):
        raise ValueError(f"{wanted}; it returned {offer!r:.80}")
    if any(0 in np.shape(part) for part in offer):
        return None
    try:
        return kind.add(lp, *offer)
    except ValueError as error:
        raise ValueError(f"{wanted}, but {error}") from None


def _first_that_refutes(
    offers: Iterator[Problem | None], lp: Problem, result: Result, tol: float
) -> Problem | None:
    """The check decides that, so a callback needs no tolerance of its own."""
    for grown in offers:
        if grown and judged(grown, extended(result, lp, grown), tol).status != result.status:
            return grown
    return None
