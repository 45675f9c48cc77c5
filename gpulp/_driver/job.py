"""What the stages share for one chunk of problems: limits, the clock, and who is watching."""

import threading
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Array
from .._check.points import assess
from .._data.result import Progress, Residuals, Status
from .._model.model import Model
from . import log
from .options import Options


@dataclass(frozen=True, eq=False)
class Relay:
    """What the chunks that one core solves in turn hand on to each other."""

    members: int  # in all of them
    kept: dict[object, Any] = field(default_factory=dict)  # by each stage


class Job:
    """Members are numbered from zero within the chunk."""

    def __init__(
        self,
        options: Options,
        positions: Array,
        stop: threading.Event,
        in_batch: bool,
        relay: Relay | None = None,
    ) -> None:
        self.relay = relay or Relay(len(positions))
        self.options, self.stop, self.in_batch = options, stop, in_batch
        self.positions = positions  # of the members in the user's batch
        self.started = time.perf_counter()
        self.iterations = np.zeros(len(positions), np.int64)  # over all stages
        self.cancelled = np.zeros(len(positions), bool)  # by the callback
        self.traces: dict[int, list[tuple[Any, ...]]] = {}
        self._reported: dict[int, int] = {}  # by member: the last iteration that was reported

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def halt(self) -> Status | None:
        """Why all members must stop now, if they must."""
        if self.stop.is_set():
            return Status.INTERRUPTED
        limit = self.options.time_limit
        return Status.TIME_LIMIT if limit is not None and self.seconds >= limit else None

    def out_of_iterations(self, members: Array) -> Array:
        limit = self.options.max_iterations
        return self.iterations[members] >= (np.inf if limit is None else limit)

    def must_stop(self, members: Array) -> Array:
        """A mask of the members that may take no further iteration."""
        return self.out_of_iterations(members) | self.cancelled[members] | bool(self.halt())

    def report(self, model: Model, members: Array, state: log.State) -> None:
        """Tell the trace, the log and the callback where these members of a model stand."""
        seen, signed = assess(model, state.x, state.y, self.options.tol), model.sense.signed
        figures = state.figures()
        for place, member in enumerate(members.tolist()):
            iteration, seconds = int(self.iterations[member]), self.seconds
            if self._reported.get(member) == iteration:  # the start of a later stage
                continue
            self._reported[member] = iteration
            step, bound, potential = figures[place]
            errors = Residuals(*seen.residuals[place].tolist())
            objective, position = float(signed(seen.objective[place])), int(self.positions[member])
            progress = Progress(
                iteration, objective, errors, seen.x[place], seconds, state.method, position
            )
            if self.options.trace:
                row = objective, signed(bound), *errors, potential, step, state.precision, seconds
                self.traces.setdefault(member, []).append(row)
            if self.options.verbose:
                log.iteration(progress, step, state.precision)
            if self.options.callback:
                answer = self.options.callback(progress)
                self.cancelled[member] = answer is True or answer is np.True_
