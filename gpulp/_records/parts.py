"""Some members' answers as the bytes of a .npz archive. Nothing is ever pickled."""

import io
import json
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, to_host
from .._data.result import Basis, Status
from .._driver.outcome import VECTORS, Names, Outcome

NUMBERS = "objective", "residuals", "iterations", "seconds"
# These repeat, so each is stored as a table of its values and an array of places in that.
TABLED: dict[str, Any] = {
    "status": Status,
    **dict.fromkeys(("method", "origin", "backend"), str),
    "names": lambda each: Names(each[0], *(names and tuple(names) for names in each[1:])),
}


class Part(NamedTuple):
    """Its members have one shape."""

    positions: Array
    outcome: Outcome
    digests: list[str]  # of each member's problem; empty for a Batch, which has one for all


def encoded(part: Part) -> bytes:
    outcome = part.outcome
    arrays = {key: to_host(getattr(outcome, key)) for key in (*NUMBERS, *VECTORS)}
    text: dict[str, Any] = {
        "digests": part.digests,
        "messages": outcome.messages,
        "traces": outcome.traces,
        "bases": {
            member: (basis.columns.tolist(), basis.rows.tolist(), basis.pivots)
            for member, basis in outcome.bases.items()
        },
        "certificates": {member: len(each) for member, each in outcome.certificates.items()},
    }
    arrays["certificates"] = np.concatenate([[], *map(to_host, outcome.certificates.values())])
    for key in TABLED:
        table, arrays[key] = _tabled(getattr(outcome, key))
        text[key] = [astuple(each) for each in table] if key == "names" else table
    arrays["text"] = np.frombuffer(json.dumps(text, default=lambda n: n.item()).encode(), np.uint8)
    np.savez(file := io.BytesIO(), positions=part.positions, **arrays)
    return file.getvalue()


def _tabled(values: Array) -> tuple[list[Any], Array]:
    """Equal values are nearly always one object, so identity tells them apart fastest."""
    identities = np.fromiter(map(id, values), np.int64, len(values))
    _, firsts, places = np.unique(identities, return_index=True, return_inverse=True)
    return values[firsts].tolist(), places.astype(np.min_scalar_type(len(firsts)))


def decoded(content: bytes) -> Part:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        arrays = dict(archive)
    text = json.loads(arrays["text"].tobytes())
    fields = {key: arrays[key] for key in (*NUMBERS, *VECTORS)}
    for key, make in TABLED.items():
        fields[key] = np.fromiter(map(make, text[key]), object, len(text[key]))[arrays[key]]

    def by_member(key: str) -> dict[int, Any]:
        return {int(member): value for member, value in text[key].items()}

    lengths = by_member("certificates")
    certificates = np.split(arrays["certificates"], np.cumsum(list(lengths.values()), dtype=int))
    outcome = Outcome(
        **fields,
        certificates=dict(zip(lengths, certificates, strict=False)),
        messages=by_member("messages"),
        traces=by_member("traces"),
        bases={
            member: Basis(np.array(columns, str), np.array(rows, str), pivots)
            for member, (columns, rows, pivots) in by_member("bases").items()
        },
    )
    return Part(arrays["positions"], outcome, text["digests"])


def of_one_shape(outcome: Outcome) -> list[tuple[Array, Outcome]]:
    """The members of each shape, and their answers with the vectors stacked."""
    if outcome.x.dtype != object:
        return [(np.arange(len(outcome)), outcome)] if len(outcome) else []
    by_shape: dict[tuple[int, int], list[int]] = {}
    for member, (y, x) in enumerate(zip(outcome.y, outcome.x, strict=True)):
        by_shape.setdefault((len(y), len(x)), []).append(member)
    parts = [(np.array(members), outcome.take(np.array(members))) for members in by_shape.values()]
    for _, part in parts:
        for key in VECTORS:
            setattr(part, key, np.array([to_host(each) for each in getattr(part, key)]))
    return parts
