"""Following each member's progress from its summary: what is worth checking, and what is stuck."""

from dataclasses import dataclass

import numpy as np

from ..._backends.summary import Summary
from ..._data.arrays import Array, namespace
from ..._methods.form import Point
from ..._methods.protocol import Traits

# The summary is in the working form's units, so it only suggests when the real check may pass.
GAP_SLACK = 3.0  # multiples of tol
RESIDUAL_SLACK = 100.0  # multiples of tol
NEARLY_A_RAY = 1e-5  # the error of a would-be certificate, against its size
RAY_MARGIN = 1e2  # and its value, against its error
CONVERGING = 1e-3  # below this merit, each iteration should lower it
END_GAME = 1e-5  # once the merit has been this low, a method gets only its final patience
RELEVANT = 1e-3  # a residual below this share of the merit then makes no progress by falling
PROGRESS = 0.9  # a measure improves when it falls to this share of its record


@dataclass(eq=False)
class Tracker:
    """All but x and y live on the host."""

    records: Array  # (B, 5): the least value so far of each measure
    idle: Array  # (B,): iterations since one improved
    merit: Array  # (B,): the worst relative error of the best point
    x: Array  # the best point
    y: Array

    @classmethod
    def at(cls, point: Point) -> "Tracker":
        count = len(point.x)
        records, merit = np.full((count, 5), np.inf), np.full(count, np.inf)
        return cls(records, np.zeros(count, int), merit, point.x, point.y)

    def update(self, point: Point, summary: Summary) -> None:
        s = summary
        farkas = np.where(s.farkas_value > 0, s.farkas_error / s.farkas_value, np.inf)
        ray = np.where(s.objective < 0, s.ray_error / -s.objective, np.inf)
        measures = np.array([s.primal_error, s.dual_error, s.gap, farkas, ray]).T
        merit = _merit(summary)
        improved = measures < PROGRESS * self.records
        self.records = np.where(improved, measures, self.records)
        ending = self.merit[:, None] <= END_GAME
        improved[:, :2] &= ~ending | (measures[:, :2] >= RELEVANT * merit[:, None])
        self.idle = np.where(improved.any(axis=1), 0, self.idle + 1)

        better = merit < self.merit
        self.merit = np.where(better, merit, self.merit)
        if better.all():
            self.x, self.y = point.x, point.y
        elif better.any():
            xp = namespace(point.x)
            better = xp.asarray(better[:, None])
            self.x, self.y = xp.where(better, point.x, self.x), xp.where(better, point.y, self.y)

    def is_stuck(self, traits: Traits) -> Array:
        final = traits.patience if traits.final_patience is None else traits.final_patience
        return self.idle >= np.where(self.merit > END_GAME, traits.patience, final)

    def is_setback(self, summary: Summary) -> bool:
        """Whether a member that was converging has lost ground, or any has broken down."""
        worse = (self.merit < CONVERGING) & ~(_merit(summary) < self.merit)
        return bool((worse | is_broken(summary) | (self.idle > 1)).any())


def _merit(s: Summary) -> Array:
    return np.maximum(np.maximum(s.primal_error, s.dual_error), s.gap / (1 + abs(s.objective)))


def may_be_feasible(s: Summary, tol: float) -> Array:
    return s.primal_error <= RESIDUAL_SLACK * tol * (1 + s.x_size)


def may_be_optimal(s: Summary, tol: float) -> Array:
    """With no costs, any feasible point is optimal."""
    dual = s.dual_error <= RESIDUAL_SLACK * tol * (1 + s.y_size)
    closed = s.gap <= GAP_SLACK * tol * (1 + abs(s.objective))
    return may_be_feasible(s, tol) & ((dual & closed) | (s.objective == 0))


def may_be_infeasible(s: Summary) -> Array:
    clean = s.farkas_error <= NEARLY_A_RAY * s.y_size
    return clean & (s.farkas_value > RAY_MARGIN * s.farkas_error)


def may_be_unbounded(s: Summary) -> Array:
    return (s.ray_error <= NEARLY_A_RAY * s.x_size) & (-s.objective > RAY_MARGIN * s.ray_error)


def is_broken(s: Summary) -> Array:
    return ~np.isfinite(s.x_size + s.y_size + s.primal_error + s.objective)
