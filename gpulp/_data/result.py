"""The answer to one linear program."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from .._arrays import Array, to_host
from . import display


class Status(StrEnum):
    """How a solve ended. The first three are verdicts, given only after they are checked."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL_ERROR = "numerical_error"
    INVALID = "invalid"

    def __repr__(self) -> str:
        return repr(self.value)


VERDICTS = Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED
MESSAGES = {
    Status.OPTIMAL: "Optimal: feasibility and the duality gap are checked on the original data.",
    Status.INFEASIBLE: "No point meets all the constraints; the certificate is a Farkas vector.",
    Status.UNBOUNDED: "The objective improves without end from x along the ray in the certificate.",
    Status.ITERATION_LIMIT: "Stopped at the iteration limit; raise max_iterations to go on.",
    Status.TIME_LIMIT: "Stopped at the time limit; raise time_limit to go on.",
    Status.INTERRUPTED: "Interrupted; x is the best point so far, if any, and may not be feasible.",
    Status.NUMERICAL_ERROR: (
        "Progress stopped before any verdict could be checked; try a larger tol, or rescale "
        "the problem so that its numbers span fewer orders of magnitude."
    ),
    Status.INVALID: "The problem could not be read or checked.",
}


class Residuals(NamedTuple):
    """Relative errors of a point. All three are at most `tol` when it is optimal."""

    primal: float
    dual: float
    gap: float


@dataclass(frozen=True, eq=False)
class Trace:
    """One entry for the starting point and one for each iteration. NaN where none applies."""

    objective: Array
    lower_bound: Array  # on the optimum; an upper bound when maximising
    primal_residual: Array
    dual_residual: Array
    gap: Array
    potential: Array
    step: Array
    precision: Array  # "float32" or "float64": the factor behind the step
    time: Array  # seconds since the solve began


@dataclass(frozen=True, eq=False)
class Basis:
    """A vertex: each entry is "basic", or "lower", "upper" or "zero" for where it is held."""

    columns: Array = field(repr=False)
    rows: Array = field(repr=False)
    pivots: int  # that it took to get there


@dataclass(frozen=True, eq=False)
class Result:
    """The answer to one problem.

    `y[i]` is the rate at which the objective changes with row i's active bound, so that
    `c = Aᵀy + reduced_costs`. `certificate` is a Farkas vector (m) when the problem is infeasible,
    and an improving ray (n) when it is unbounded. Values that have no meaning are NaN.
    """

    status: Status
    message: str
    objective: float
    x: Array = field(repr=False)
    y: Array = field(repr=False)
    reduced_costs: Array = field(repr=False)
    certificate: Array | None = field(repr=False)
    iterations: int
    residuals: Residuals
    method: str
    backend: str
    seconds: float
    trace: Trace | None = field(default=None, repr=False)
    basis: Basis | None = field(default=None, repr=False)
    row_names: tuple[str, ...] | None = field(default=None, repr=False)
    column_names: tuple[str, ...] | None = field(default=None, repr=False)

    def to_frame(self, part: str = "columns") -> Any:
        """A pandas DataFrame with a row for each of the problem's `columns`, or of its `rows`.

        It has `x` and `reduced_cost`, or `y`; and `basis` and `certificate` where there is one.
        """
        if part not in ("columns", "rows"):
            raise ValueError(f"part is {part!r}; it must be columns or rows")
        is_rows = part == "rows"
        fields = {"y": self.y} if is_rows else {"x": self.x, "reduced_cost": self.reduced_costs}
        if self.basis is not None:
            fields["basis"] = getattr(self.basis, part)
        if self.certificate is not None and is_rows == (self.status == Status.INFEASIBLE):
            fields["certificate"] = self.certificate
        names = self.row_names if is_rows else self.column_names
        columns = {name: to_host(values) for name, values in fields.items()}
        return display.pandas().DataFrame(columns, index=names and list(names))

    def _repr_html_(self) -> str:
        shown = "status", "objective", "iterations", "seconds", "method", "backend", "message"
        names = self.column_names or range(len(self.x))
        x, costs = (
            to_host(each[: display.MOST_ROWS]).tolist() for each in (self.x, self.reduced_costs)
        )
        rows = zip(names, x, costs, strict=False)
        return display.facts(
            "Result", {name: getattr(self, name) for name in shown}
        ) + display.table("Variables", ("name", "x", "reduced cost"), rows, len(self.x))


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback sees at each iteration. `member` is the position in a batch."""

    iteration: int
    objective: float
    residuals: Residuals
    x: Array = field(repr=False)
    seconds: float
    method: str
    member: int = 0
