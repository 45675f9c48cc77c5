"""Arguments with pandas labels: putting them in one order, and taking names from them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

Names = tuple[str, ...]
MEMBERS = "members"  # the axis before an argument's own, in a batch


class Side(NamedTuple):
    """One axis of an argument."""

    key: str
    place: int  # among the argument's axes
    labels: Any  # a pandas Index; None if it has none

    @property
    def is_default(self) -> bool:
        """Whether the labels are only pandas's own numbering."""
        return type(self.labels).__name__ == "RangeIndex" and self.labels.equals(
            type(self.labels)(len(self.labels))
        )

    @property
    def names(self) -> Names:
        return tuple(map(str, self.labels))


def is_labelled(value: object) -> bool:
    return type(value).__module__.startswith("pandas") and hasattr(value, "axes")


def aligned(
    arguments: Mapping[str, Any],
    axes: Mapping[str, Sequence[str]],
    given_names: Mapping[str, Names | None] = {},
    must_match: bool = False,
) -> tuple[dict[str, Any], dict[str, Names]]:
    """The arguments with each axis in one order, and the names along the axes that have them.

    `axes` says what the last axes of each argument stand for. The order is that of the
    `given_names` if the labels are those, and else of the first argument with labels. With
    `must_match`, other labels than the given names are refused.
    """
    arguments, names = dict(arguments), {}
    if not any(map(is_labelled, arguments.values())):
        return arguments, {}
    for axis, sides in _sides_by_axis(arguments, axes).items():
        named = [side for side in sides if side.labels is not None and not side.is_default]
        if not named:
            continue
        # pandas's numbering counts as labels only beside a shuffled copy of itself.
        own = set(named[0].names)
        labelled = [
            s for s in sides if s.labels is not None and (not s.is_default or set(s.names) == own)
        ]
        given = given_names.get(axis)
        is_given = given is not None and (must_match or set(given) == own)
        order, source = (
            (given, "the names") if given and is_given else (labelled[0].names, labelled[0].key)
        )
        plain = (
            [] if is_given else [s.key for s in sides if all(s is not each for each in labelled)]
        )
        for side in labelled:
            if side.names != order:
                places = _places(side, order, f"{side.key} and {source}", axis, plain)
                arguments[side.key] = arguments[side.key].take(places, axis=side.place)
        if len(set(order)) == len(order) and all(order):
            names[axis] = order
    return arguments, names


def _sides_by_axis(
    arguments: Mapping[str, Any], axes: Mapping[str, Sequence[str]]
) -> dict[str, list[Side]]:
    """An axis of length one is repeated, so it has no order."""
    found: dict[str, list[Side]] = {}
    for key, own in axes.items():
        value = arguments[key]
        shape = value.shape if hasattr(value, "shape") else np.shape(np.array(value, object))
        stands_for = (MEMBERS, *own)[-len(shape) :] if 0 < len(shape) <= len(own) + 1 else ()
        for place, axis in enumerate(stands_for):
            if shape[place] > 1 or key.startswith("A"):
                labels = value.axes[place] if is_labelled(value) else None
                found.setdefault(axis, []).append(Side(key, place, labels))
    return found


def _places(side: Side, order: Names, pair: str, axis: str, plain: list[str]) -> list[int]:
    """Where the side has each label of the order."""
    places, remedy = {name: at for at, name in enumerate(side.names)}, "or pass plain arrays"
    if strays := sorted(set(order) ^ set(places)):
        raise ValueError(
            f"{pair} label the {axis} differently: only one of them has {strays[0]!r}; give them "
            f"the same labels, {remedy}"
        )
    if not len(places) == len(side.names) == len(order):
        raise ValueError(
            f"{pair} repeat a label of the {axis}, and differ; make them alike, {remedy}"
        )
    if plain:
        raise ValueError(
            f"{pair} have the {axis} in different orders, and {plain[0]} has no labels to say "
            "which it follows; give it labels, or put all in one order"
        )
    return [places[name] for name in order]


def as_array(name: str, value: Any, column_names: Names | None) -> Any:
    """A Series or DataFrame of points, in the order of the problem's columns."""
    if not is_labelled(value):
        return value
    axes, names = {name: ("columns",)}, {"columns": column_names}
    return aligned({name: value}, axes, names, must_match=True)[0][name].to_numpy()
