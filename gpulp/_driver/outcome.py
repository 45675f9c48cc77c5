"""The answers of a batch as stacked arrays, with no Python object for each member."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Array, as_index, at_home, moved_to, namespace, select
from .._check.points import Assessment
from .._data.problem import Data
from .._data.result import MESSAGES, VERDICTS, Basis, Residuals, Result, Status, Trace
from .._data.sense import Sense

VECTORS = ("x", "y", "reduced_costs")
SCALARS = (
    "status", "objective", "residuals", "iterations", "method", "origin", "backend", "seconds",
    "names",
)  # fmt: skip
OCCASIONAL = ("certificates", "messages", "traces", "bases")


@dataclass(frozen=True)
class Names:
    """Of a problem, its rows and its columns."""

    problem: str | None = None
    rows: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None

    @classmethod
    def of(cls, data: Data) -> "Names":
        return cls(data.name, data.row_names, data.column_names)


def repeated(value: object, count: int) -> Array:
    """An object array; `numpy.full` would turn a Status into a plain string."""
    array = np.empty(count, object)
    array.fill(value)
    return array


@dataclass(eq=False)
class Outcome:
    """The fields of `Result` along a batch axis. Vectors stay on their device; the rest is host."""

    status: Array
    objective: Array
    residuals: Array
    iterations: Array
    method: Array
    origin: Array  # what produced the answer, as a phrase for the message
    backend: Array
    seconds: Array
    names: Array  # of Names
    x: Array
    y: Array
    reduced_costs: Array
    # By member, for those that have one:
    certificates: dict[int, Array] = field(default_factory=dict)
    messages: dict[int, str] = field(default_factory=dict)
    traces: dict[int, list[tuple[Any, ...]]] = field(default_factory=dict)
    bases: dict[int, Basis] = field(default_factory=dict)

    @classmethod
    def blank(
        cls, count: int, shape: tuple[int, int], status: Status, xp: Any = np, backend: str = ""
    ) -> "Outcome":
        m, n = shape
        return cls(
            status=repeated(status, count),
            objective=np.full(count, np.nan),
            residuals=np.full((count, 3), np.nan),
            iterations=np.zeros(count, np.int64),
            method=repeated("", count),
            origin=repeated("", count),
            backend=repeated(backend, count),
            seconds=np.zeros(count),
            names=repeated(Names(), count),
            x=xp.full((count, n), np.nan),
            y=xp.full((count, m), np.nan),
            reduced_costs=xp.full((count, n), np.nan),
        )

    def __len__(self) -> int:
        return len(self.status)

    def having(self, *statuses: Status) -> Array:
        """The members with one of these statuses."""
        wanted = np.array(statuses, object)[:, None]  # as objects, which NumPy compares fastest
        return np.flatnonzero((self.status == wanted).any(axis=0))

    def put(self, members: Array, part: "Outcome", chosen: Array | None = None) -> None:
        """Take the answers of these members from `part`; of its `chosen` members only, if given."""
        xp, source = namespace(self.x), slice(None) if chosen is None else chosen
        target = as_index(members[source])
        for key in SCALARS:
            getattr(self, key)[target] = getattr(part, key)[source]
        for key in VECTORS:
            mine, theirs = getattr(self, key), getattr(part, key)[source]
            if mine.dtype == object:
                mine[target] = np.fromiter(theirs, object, len(theirs))
            elif theirs.size:
                mine[target if isinstance(target, slice) else xp.asarray(target)] = moved_to(
                    xp, theirs
                )
        for key in OCCASIONAL:
            if own := getattr(self, key):  # of an earlier answer
                for member in members[source].tolist():
                    own.pop(member, None)
            for member, value in getattr(part, key).items():
                if chosen is None or member in chosen:
                    own[int(members[member])] = value

    def take(self, members: Array) -> "Outcome":
        """A copy of these members' answers."""
        with at_home(self.x):
            arrays = {key: getattr(self, key)[members] for key in (*SCALARS, *VECTORS)}
        for key in OCCASIONAL:
            had, places = getattr(self, key), enumerate(members.tolist())
            arrays[key] = {new: had[old] for new, old in places if old in had} if had else {}
        return Outcome(**arrays)

    def record(self, members: Array, seen: Assessment, mask: Array) -> None:
        """Take the masked points of an assessment of these members."""
        if not mask.any():
            return
        if not mask.all():
            seen, members = select(seen, np.flatnonzero(mask)), members[mask]
        self.objective[members], self.residuals[members] = seen.objective, seen.residuals
        for key in VECTORS:
            if len(members) == len(self):
                setattr(self, key, getattr(seen, key))
            else:
                getattr(self, key)[members] = getattr(seen, key)

    def move_to(self, xp: Any) -> None:
        """Its vectors and certificates, to NumPy or CuPy."""
        for key in VECTORS:
            setattr(self, key, moved_to(xp, getattr(self, key)))
        self.certificates = {at: moved_to(xp, each) for at, each in self.certificates.items()}

    def turn_to(self, sense: Sense) -> None:
        """From the solver's minimisation to the user's sense."""
        for key in ("objective", "y", "reduced_costs"):
            setattr(self, key, sense.signed(getattr(self, key)))

    def ragged(self) -> None:
        """Hold each member's vectors as objects, so that their lengths may differ."""
        for key in VECTORS:
            setattr(self, key, repeated(np.empty(0), len(self)))

    def message(self, member: int) -> str:
        status, origin = self.status[member], self.origin[member]
        credit = f" Found by {origin}." if origin and status in VERDICTS else ""
        return self.messages.get(member) or MESSAGES[status] + credit

    def add_note(self, member: int, note: str) -> None:
        self.messages[member] = f"{self.message(member)} {note}"

    def result(self, member: int) -> Result:
        rows = self.traces.get(member)
        return Result(
            status=self.status[member],
            message=self.message(member),
            objective=float(self.objective[member]),
            x=self.x[member],
            y=self.y[member],
            reduced_costs=self.reduced_costs[member],
            certificate=self.certificates.get(member),
            iterations=int(self.iterations[member]),
            residuals=Residuals(*self.residuals[member].tolist()),
            method=self.method[member],
            backend=self.backend[member],
            seconds=float(self.seconds[member]),
            trace=None if rows is None else Trace(*map(np.array, zip(*rows, strict=True))),
            basis=self.bases.get(member),
            row_names=self.names[member].rows,
            column_names=self.names[member].columns,
        )
