"""What the attempts at one chunk of problems share: limits, the clock, and who is watching."""

import threading
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._data.arrays import Array, to_host
from .._data.result import Progress, Residuals, Status
from . import log
from .check import Assessment
from .options import Options


@dataclass(frozen=True, eq=False)
class Job:
    options: Options
    sense: float  # -1 if the user maximises
    positions: Array  # (B,) of the members in the user's batch
    stop: threading.Event
    started: float = field(default_factory=time.perf_counter)
    # By position, over all attempts:
    iterations: dict[int, int] = field(default_factory=dict)
    traces: dict[int, list[tuple[Any, ...]]] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def select(self, members: Array) -> "Job":
        return replace(self, positions=self.positions[members])

    def halt(self) -> Status | None:
        """Why all members must stop now, if they must."""
        if self.stop.is_set():
            return Status.INTERRUPTED
        limit = self.options.time_limit
        return Status.TIME_LIMIT if limit is not None and self.seconds >= limit else None

    def report(
        self, method: str, iterations: Array, seen: Assessment, extras: Array, precision: str
    ) -> Array:
        """Tell the trace, the log and the callback. Returns which members the callback stops.

        `extras` (B, 3) holds the step, the lower bound and the potential.
        """
        objectives, residuals = self.sense * to_host(seen.objective)[:, 0], to_host(seen.residuals)
        stopped = np.zeros(len(iterations), bool)
        for member, position in enumerate(self.positions.tolist()):
            iteration, seconds = int(iterations[member]), self.seconds
            if self.iterations.get(position) == iteration:  # the start of a later attempt
                continue
            self.iterations[position] = iteration
            step, bound, potential = extras[member]
            errors = Residuals(*residuals[member].tolist())
            objective = float(objectives[member])
            progress = Progress(
                iteration, objective, errors, seen.x[member], seconds, method, position
            )
            if self.options.trace:
                row = objective, self.sense * bound, *errors, potential, step, precision, seconds
                self.traces.setdefault(position, []).append(row)
            if self.options.verbose:
                log.iteration(progress, step, precision)
            if self.options.callback:
                answer = self.options.callback(progress)
                stopped[member] = answer is True or answer is np.True_
        return stopped
