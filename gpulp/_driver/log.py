"""The iteration log, and what it is told."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Array, to_host
from .._data.result import Progress

HEADER = (
    f"{'iter':>4}  {'objective':>16}  {'primal':>8}  {'dual':>8}  {'gap':>8}  {'step':>6}  "
    f"{'factor':>7}  {'seconds':>8}"
)


class State(NamedTuple):
    """Where a method stands, in the model's units."""

    method: str
    x: Array
    y: Array
    precision: str = "float64"  # of the factor behind the last step
    # Each (B, 1), where the method has them:
    step: Array | None = None
    lower_bound: Array | None = None
    potential: Array | None = None

    def figures(self) -> Array:
        """The last three on the host (B, 3), with NaN for those that are missing."""
        missing = np.full((len(self.x), 1), np.nan)
        given = self.step, self.lower_bound, self.potential
        return np.hstack([missing if values is None else to_host(values) for values in given])


def attempt(method: str, backend: str, shape: tuple[int, int]) -> None:
    print(f"{method} on {backend}: {shape[0]} rows, {shape[1]} columns\n{HEADER}", flush=True)


def iteration(progress: Progress, step: float, precision: str) -> None:
    errors = "  ".join(f"{error:8.1e}" for error in progress.residuals)
    length = "" if math.isnan(step) else f"{step:.3g}"
    print(
        f"{progress.iteration:4}  {progress.objective:16.9e}  {errors}  {length:>6}  "
        f"{precision:>7}  {progress.seconds:8.3f}",
        flush=True,
    )


def verdict(status: str, message: str, objective: float, iterations: int) -> None:
    print(f"{status}, objective {objective:.10g}, {iterations} iterations\n{message}", flush=True)
