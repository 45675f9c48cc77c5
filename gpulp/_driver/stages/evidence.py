"""What the splitting method's guesses say: whether to go on, to finish, or to give up.

Work is in the units of routing.py, for one member. A shape is a core's longer and shorter side.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from ..._arrays import Array

PER_GRAM_FLOP = 1 / 80
PER_INVERSE_FLOP = 1 / 40
PER_LU_FLOP = 1 / 30
PER_STEP_ENTRY = 0.1
PER_STEP_VARIABLE = 6
PER_ITERATION = 2e5  # Python's own
PER_ITERATION_VARIABLE = 60
PER_PROJECTION = 1e6  # onto a face, beside its normal matrices
PER_PIVOT_ENTRY = 0.3  # of the block
SET_UP_WORK = 4e6  # Python's own, of folding and finishing
USUAL_STEPS = 150

# Shares of the interior-point method's work. After the first, the doubt must be shrinking or the
# basis sound. After the second, it must be shrinking. At the third, the guess must be finished.
TRIAL_SHARE, PATIENT_SHARE, MOST_SHARE = 0.07, 0.15, 0.5
SHRINKING, RECENT = 0.6, 4  # the doubt is at most this share of its largest in so many iterations
# Where neighbouring rows are nearly parallel, splitting cannot tell them apart. Such bases have a
# reciprocal condition number below 1e-7, and those of ordinary problems one above 1e-5.
LEAST_SOUND = 1e-6
MOST_DRIFT = 300  # of σ, either way; beyond it there is probably no optimum
SETTLED = 2  # while an iteration changes σ by more than this factor, there may be none
# A basis is mostly right if the doubt is below this share of its kernel's order, or this number.
SMALL_DOUBT, FEW_DOUBTS = 0.25, 40
STEADY = 0.005  # of that order: so few variables go into or out of their pieces in an iteration

LEAST_SIDE = 20
SIDE_PER_DOUBT = 3
PIVOTS_PER_SIDE = 3  # over all rounds, in which the block grows to about twice its first side
SAVED_BY_ITERATION = 1 / 3  # of the block's work


def projection_work(shape: tuple[int, int]) -> float:
    longer, shorter = shape
    return longer * shorter**2 * PER_GRAM_FLOP + shorter**3 * PER_INVERSE_FLOP


def iteration_work(shape: tuple[int, int], steps: int) -> float:
    variables = sum(shape)
    step = variables * (PER_STEP_ENTRY * min(shape) + PER_STEP_VARIABLE)
    return steps * step + PER_ITERATION + PER_ITERATION_VARIABLE * variables


def usual_work(shape: tuple[int, int]) -> float:
    """Of a whole solve that goes well."""
    finish = min(shape) ** 3 * PER_LU_FLOP
    return SET_UP_WORK + projection_work(shape) + iteration_work(shape, USUAL_STEPS) + finish


def block_work(order: int, side: int) -> float:
    """Of a finish beyond its LU, which is what a better guess makes cheaper."""
    edges = 2 * side * 2 * order**2 * PER_LU_FLOP
    return edges + PIVOTS_PER_SIDE * side * PER_PIVOT_ENTRY * 2 * side * min(2 * side, order)


class Advice(Enum):
    GO_ON = auto()
    FINISH = auto()  # from the guessed basis
    PROJECT = auto()  # the same variables stay inside their pieces, but they are no basis
    NO_OPTIMUM = auto()
    GIVE_UP = auto()


@dataclass(frozen=True, eq=False)
class Sighting:
    """One member's guess."""

    is_inside: Array  # a mask of the variables with positive scores
    is_basic: Array  # and of the m with the highest
    order: int  # of that basis's kernel
    drift: float  # σ over its usual size, which is the root of the core's columns over its rows


@dataclass(eq=False)
class Evidence:
    """Of one member. Its doubt is about the number of variables that the guess has wrong."""

    rival: float  # the interior-point method's work
    spent: float
    reciprocal_condition: Callable[[Array], float]  # of a basis
    last: Sighting | None = None
    _doubts: list[float] = field(default_factory=list)
    _is_sound: bool = False

    @property
    def side(self) -> int:
        """For the first block."""
        doubt = self._doubts[-1] if self._doubts else 0.0
        return max(int(SIDE_PER_DOUBT * doubt), LEAST_SIDE)

    def weigh(self, now: Sighting, next_work: float) -> Advice:
        """Take a new guess, from which the next is `next_work` away."""
        last, self.last, share = self.last, now, (self.spent + next_work) / self.rival
        if not 1 / MOST_DRIFT < now.drift < MOST_DRIFT:
            return Advice.NO_OPTIMUM
        if last is None or now.order == 0:  # in the latter case, no row has met a bound yet
            if last and np.array_equal(now.is_inside, now.is_basic):
                return self._project(share)
            return Advice.GO_ON if share < MOST_SHARE / 2 else Advice.GIVE_UP
        entered = np.count_nonzero(now.is_basic & ~last.is_basic)
        misfits = np.count_nonzero(now.is_inside != now.is_basic)
        self._doubts.append(float(max(entered, misfits / 2)))

        if self._doubts[-1] <= max(SMALL_DOUBT * now.order, FEW_DOUBTS):
            saving = SAVED_BY_ITERATION * block_work(now.order, self.side)
            is_early = saving > next_work or not 1 / SETTLED < now.drift / last.drift < SETTLED
            return Advice.GO_ON if is_early and share < MOST_SHARE else Advice.FINISH
        if np.count_nonzero(now.is_inside != last.is_inside) <= STEADY * now.order:
            return self._project(share)
        if share > MOST_SHARE:
            return Advice.FINISH
        if share < TRIAL_SHARE or self._is_shrinking():
            return Advice.GO_ON
        if share > PATIENT_SHARE and len(self._doubts) > RECENT:
            return Advice.GIVE_UP
        self._is_sound = self._is_sound or self.reciprocal_condition(now.is_basic) > LEAST_SOUND
        return Advice.GO_ON if self._is_sound else Advice.GIVE_UP

    def _project(self, share: float) -> Advice:
        assert self.last is not None
        misfits = int(np.count_nonzero(self.last.is_inside != self.last.is_basic))
        self.spent += (
            PER_PROJECTION
            + 4 * max(self.last.order - misfits, 0) ** 2 * self.last.order * PER_LU_FLOP
        )
        return Advice.PROJECT if share < MOST_SHARE / 2 else Advice.GIVE_UP

    def _is_shrinking(self) -> bool:
        recent = self._doubts[-RECENT:]
        return len(recent) < 2 or recent[-1] <= SHRINKING * max(recent)
