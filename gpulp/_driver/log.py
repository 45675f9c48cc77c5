"""The iteration log."""

import math

from .._data.result import Progress

HEADER = (
    f"{'iter':>4}  {'objective':>16}  {'primal':>8}  {'dual':>8}  {'gap':>8}  {'step':>6}  "
    f"{'factor':>7}  {'seconds':>8}"
)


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
