"""Following each member's progress from its summary: what is worth checking, and what is stuck."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, namespace
from ..._formulas.fused import fused
from ..._formulas.vectors import chosen
from ..._methods.form import Point
from ..._methods.protocol import Traits
from .summary import Summary

# The summary is in the working form's units, so it only suggests when the real check may pass.
GAP_SLACK = 3.0  # multiples of tol
RESIDUAL_SLACK = 100.0  # multiples of tol
NEARLY_A_RAY = 1e-5  # the error of a would-be certificate, against its size
RAY_MARGIN = 1e2  # and its value, against its error
CONVERGING = 1e-3  # below this merit, each iteration should lower it
END_GAME = 1e-5  # once the merit has been this low, a method gets only its final patience
RELEVANT = 1e-3  # a residual below this share of the merit then makes no progress by falling
PROGRESS = 0.9  # a measure improves when it falls to this share of its record


@dataclass(frozen=True, eq=False)
class Measures:
    """What a method can make progress in, each (B,)."""

    primal_error: Array
    dual_error: Array
    gap: Array
    farkas_error: Array  # against the value of that ray, as is the next
    ray_error: Array


class Signs(NamedTuple):
    """Host masks (B,) of what a summary suggests."""

    optimal: Array
    infeasible: Array
    unbounded: Array
    stuck: Array
    any: Array


@dataclass(eq=False)
class Tracker:
    """All but x and y live on the host."""

    records: Measures  # the least value so far of each
    idle: Array  # (B,): iterations since one improved
    merit: Array  # (B,): the worst relative error of the best point
    x: Array  # the best point
    y: Array

    @classmethod
    def at(cls, point: Point) -> "Tracker":
        none = np.full(len(point.x), np.inf)
        return cls(Measures(*[none] * 5), np.zeros(len(none)), none, point.x, point.y)

    def update(self, point: Point, summary: Summary) -> None:
        self.records, self.idle, self.merit, better = self._updated(summary)
        if better.all():
            self.x, self.y = point.x, point.y
        elif better.any():
            better = namespace(point.x).asarray(better[:, None])
            self.x, self.y = chosen(better, point.x, self.x), chosen(better, point.y, self.y)

    @fused
    def _updated(self, s: Summary) -> tuple[Measures, Array, Array, Array]:
        merit, old, is_early = _merit(s), self.records, self.merit > END_GAME
        farkas = np.where(s.farkas_value > 0, s.farkas_error / s.farkas_value, np.inf)
        ray = np.where(s.objective < 0, s.ray_error / -s.objective, np.inf)
        idle, records = self.idle + 1, []
        for now, record, counts in (
            (s.primal_error, old.primal_error, is_early | (s.primal_error >= RELEVANT * merit)),
            (s.dual_error, old.dual_error, is_early | (s.dual_error >= RELEVANT * merit)),
            (s.gap, old.gap, True),
            (farkas, old.farkas_error, True),
            (ray, old.ray_error, True),
        ):
            improved = now < PROGRESS * record
            records.append(np.where(improved, now, record))
            idle = np.where(improved & counts, 0.0, idle)
        better = merit < self.merit
        return Measures(*records), idle, np.where(better, merit, self.merit), better

    def signs(self, summary: Summary, traits: Traits, tol: float) -> Signs:
        final = traits.patience if traits.final_patience is None else traits.final_patience
        return self._signs(summary, float(traits.patience), float(final), float(tol))

    @fused
    def _signs(self, s: Summary, patience: float, final_patience: float, tol: float) -> Signs:
        stuck = is_broken(s) | (
            self.idle >= np.where(self.merit > END_GAME, patience, final_patience)
        )
        optimal, infeasible, unbounded = (
            may_be_optimal(s, tol),
            may_be_infeasible(s),
            may_be_unbounded(s),
        )
        return Signs(
            optimal, infeasible, unbounded, stuck, optimal | infeasible | unbounded | stuck
        )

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
