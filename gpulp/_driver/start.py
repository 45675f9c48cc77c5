"""What `start=` may be, as one point for each member."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array, at_home
from .._backends.protocol import Backend
from .._data import validation
from .._data.result import Basis, Result
from .._data.sense import Sense
from .outcome import Outcome


@dataclass(frozen=True, eq=False)
class Start:
    """In the model's sense. What is unknown is NaN."""

    x: Array  # (B, n)
    y: Array  # (B, m)
    reduced_costs: Array  # (B, n), under the costs that it was found for
    bases: Array  # (B,) of Basis or None


def start_of(
    given: Any, positions: Array, shape: tuple[int, int], sense: Sense, backend: Backend
) -> Start:
    """`given` is a Result or a point, or a sequence or `Outcome` with one for each member."""
    (m, n), xp, count = shape, backend.xp, len(positions)
    one_each = isinstance(given, Outcome) or _is_sequence_of_starts(given)
    if one_each and len(given) <= positions.max():
        raise ValueError(f"start has {len(given)} entries, but the batch has more members")
    if isinstance(given, Outcome) and given.x.shape[1:] + given.y.shape[1:] == (n, m) and m:
        with at_home(given.x):
            rows = [each[positions] for each in (given.x, given.y, given.reduced_costs)]
        x, y, reduced_costs = map(backend.adopt, rows)
        bases = np.full(count, None)
        for member, position in enumerate(positions.tolist() if given.bases else []):
            bases[member] = _fitting(given.bases.get(position), m)
        return Start(x, sense.signed(y), sense.signed(reduced_costs), bases)
    x, y, reduced_costs = (xp.full((count, width), np.nan) for width in (n, max(m, 1), n))
    start = Start(x, y, reduced_costs, np.full(count, None))
    entry = given.result if isinstance(given, Outcome) else lambda position: given[position]
    for member, position in enumerate(positions.tolist() if one_each else [0]):
        own, where = (entry(position), member) if one_each else (given, slice(None))
        x = validation.numbers("start", own.x if isinstance(own, Result) else own)
        if x.shape != (n,) or (isinstance(own, Result) and own.y.shape != (m,)):
            raise ValueError(
                f"start has shape {x.shape}, or its y has not {m} entries; the problem is {m} x {n}"
            )
        start.x[where] = backend.adopt(x)
        if isinstance(own, Result):
            start.y[where] = sense.signed(backend.adopt(own.y)) if m else 0.0
            start.reduced_costs[where] = sense.signed(backend.adopt(own.reduced_costs))
            start.bases[where] = _fitting(own.basis, m)
    return start


def _is_sequence_of_starts(given: Any) -> bool:
    sized = (
        hasattr(given, "__len__")
        and getattr(given, "ndim", 1) > 0
        and not isinstance(given, str | dict)
    )
    return sized and len(given) > 0 and (isinstance(given[0], Result) or np.ndim(given[0]) > 0)


def _fitting(basis: Basis | None, m: int) -> Basis | None:
    return (
        basis
        if basis and (basis.columns == "basic").sum() + (basis.rows == "basic").sum() == m
        else None
    )
