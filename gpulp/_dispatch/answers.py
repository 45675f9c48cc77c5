"""Putting the answers of a batch's parts together."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, at_home, namespace, on_device
from .._backends import choice
from .._data.result import Status
from .._driver.outcome import VECTORS, Outcome

Finished = tuple[Array, Outcome]  # positions, and their answers


def merged(parts: list[Finished], count: int) -> Outcome:
    """Of at least `count` members; those in no part are `interrupted`.

    Of two answers for one member, the later counts. It empties the list.
    """
    parts[:] = [(positions, _still_there(part)) for positions, part in parts]
    count = max([count, *(int(positions.max()) + 1 for positions, _ in parts)])
    solved = [part for _, part in parts if part.x.size]
    shapes = {(part.y.shape[1], part.x.shape[1]) for part in solved}
    # A part with no points is on the host, wherever its problems came from.
    homes = {namespace(part.x) for part in solved if part.backend.any()}
    is_even = len(shapes) <= 1 and len(homes) <= 1
    shape, xp = (next(iter(shapes), (0, 0)), next(iter(homes), np)) if is_even else ((0, 0), np)
    with at_home(*(part.x for part in solved)):
        outcome = Outcome.blank(count, shape, Status.INTERRUPTED, xp)
        if not is_even:
            outcome.ragged()
        parts.reverse()
        while parts:
            outcome.put(*parts.pop())
    return outcome


def _still_there(part: Outcome) -> Outcome:
    """Vectors that were kept on a device are lost if that fails. The rest of each answer is not."""
    if not (on_device(part.x) and choice.has_failed(part.x.device.id)):  # type: ignore[attr-defined]
        return part
    lost = {key: np.full(getattr(part, key).shape, np.nan) for key in VECTORS}
    part = replace(part, certificates={}, **lost)  # type: ignore[arg-type]
    for member in range(len(part)):
        part.add_note(member, "Its vectors were lost with the device that held them.")
    return part
