"""The seconds that a dense core's normal equations take, and the choices that follow."""

import math
from typing import NamedTuple

from .._backends.costs import Costs

PASSES_PER_SOLVE = 4.3  # over the core, with the work on vectors
LAUNCHES_PER_SOLVE = 10
LAUNCHES_PER_ITERATION = 45  # of the default method in float64, with library calls
SOLVES_PER_ITERATION = 2
# Conjugate gradients, which a float32 factor needs:
STEPS_PER_ITERATION = 7  # beyond what float64 would have taken
LAUNCHES_PER_STEP = 12
HARD_SOLVES = 4  # in an iteration, once the factor is poor
LEAST_PATIENCE, MOST_PATIENCE = 6, 20  # steps in one solve
SCREENED_SHARE = 0.4  # of a full factorisation in float64, that the average screened one costs
MOST_CORRECTORS = 4


class Estimate(NamedTuple):
    """For so many members, whose normal matrix of order `size` sums `length` terms."""

    costs: Costs
    length: float
    size: float
    members: float = 1

    @property
    def one_pass(self) -> float:
        return 8 * self.members * self.length * self.size / self.costs.bandwidth

    def gram(self, rate: float) -> float:
        return self.members * self.length * self.size**2 / rate

    def factor(self, mixed: bool) -> float:
        """Where the host may read freely, mixed precision also screens the terms."""
        costs, with_cholesky = self.costs, 1 + self.size / (3 * self.length)
        if mixed and costs.reads_are_free:
            return SCREENED_SHARE * with_cholesky * self.gram(costs.float64_rate)
        return with_cholesky * self.gram(costs.float32_rate if mixed else costs.float64_rate)

    @property
    def _step(self) -> float:
        return self.one_pass + LAUNCHES_PER_STEP * self.costs.launch

    @property
    def _saved_by_float32(self) -> float:
        return self.gram(self.costs.float64_rate) - self.gram(self.costs.float32_rate)

    @property
    def prefers_mixed(self) -> bool:
        return self._saved_by_float32 > STEPS_PER_ITERATION * self._step

    @property
    def patience(self) -> int:
        """The steps of conjugate gradients in one solve at which float32 no longer pays."""
        saved = self._saved_by_float32 * (SCREENED_SHARE if self.costs.reads_are_free else 1)
        return min(max(round(saved / (HARD_SOLVES * self._step)), LEAST_PATIENCE), MOST_PATIENCE)

    def solves_per_factor(self, mixed: bool) -> float:
        """Launches apart."""
        return self.factor(mixed) / (PASSES_PER_SOLVE * self.one_pass)

    def correctors(self, solves_per_factor: float) -> int:
        """Gondzio's: more of them, the dearer a factorisation is against a solve."""
        passes = PASSES_PER_SOLVE * self.one_pass
        share = passes / (passes + LAUNCHES_PER_SOLVE * self.costs.launch)
        return min(round(math.log2(1 + share * solves_per_factor / 2)), MOST_CORRECTORS)

    def iteration(self, mixed: bool) -> float:
        """Of the default method, launches apart."""
        passes = SOLVES_PER_ITERATION * PASSES_PER_SOLVE + mixed * STEPS_PER_ITERATION
        return self.factor(mixed) + passes * self.one_pass
