"""The normal equations: a factor where it is exact, conjugate gradients where it is not."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._formulas.fused import fused
from .._formulas.vectors import any_member, inner, plus
from .._matrices.protocol import Matrix

# A direction this accurate, relative to its length, gives the same step length as the exact one.
ROUGH = 1e-2
USUAL = 1e-3  # a factor's patience is for this accuracy, and grows with further digits


class Factor(ABC):
    """An inverse of `M = Cᵀ diag(w) C + diag(d)`, perhaps only an approximate one."""

    solves_per_factor: float  # how many solves cost as much as an update
    patience: int  # the steps of conjugate gradients after which a better factor is cheaper
    # Whether the current factor leaves no term of M out, and so is enough for a rough solve.
    complete = False
    # A poor inverse makes errors look small. This is the share of them to aim for.
    caution = 1.0

    @property
    @abstractmethod
    def precision(self) -> str:
        """The name of the current factor's type."""

    @property
    @abstractmethod
    def exact(self) -> bool:
        """Whether the current factor is as good as float64 allows."""

    @abstractmethod
    def update(self, C: Any, w: Array, d: Array | float, verify: bool) -> None:
        """Factor M. Unless told to `verify`, it may miss a failure, and solves then give NaN."""

    @abstractmethod
    def solve(self, r: Array) -> Array:
        """The inverse times r (B, S)."""

    def solve_with_product(self, C: Matrix, q: Array, r: Array) -> tuple[Array, Array]:
        """The u for the right-hand side `Cᵀ q + r`, and `C u`."""
        u = self.solve(plus(C.T.dot(q), r))
        return u, C.dot(u)

    def improve(self) -> bool:
        """Make later updates more accurate. Returns whether that was possible."""
        return False

    def operator(self, C: Matrix) -> Matrix:
        """The form of C that solves with this factor should read."""
        return C


class Search(NamedTuple):
    """The state of conjugate gradients."""

    p: Array  # the direction
    energy: Array  # (B, 1): of the residual, in the factor's norm
    goal: Array  # (B, 1): for that


def _quotient(top: Array, bottom: Array, goal: Array) -> Array:
    """Zero for members that have reached their goal, which therefore stay where they are."""
    return np.where((top > goal) & (bottom > 0), top / bottom, 0.0)


@fused
def _first_goal(r: Array, p: Array, caution: float, accuracy: Array | float) -> tuple[Array, Array]:
    energy = inner(r, p)
    return energy, (caution * accuracy) ** 2 * energy


@fused
def _advanced(
    search: Search, Cp: Array, back: Array, d: Array | float, r: Array, u: Any, Cu: Any
) -> tuple[Array, Array, Array]:
    """r, u and `C u` at the least energy along p, where `M p = back + d p`."""
    Mp = back + d * search.p
    length = _quotient(search.energy, inner(search.p, Mp), search.goal)
    return r - length * Mp, u + length * search.p, Cu + length * Cp


@fused
def _turned(search: Search, r: Array, z: Array) -> tuple[Search, Array]:
    """With the next direction; and a mask (B, 1) of the members that are short of their goal."""
    energy, goal = inner(r, z), search.goal
    return Search(
        z + _quotient(energy, search.energy, goal) * search.p, energy, goal
    ), energy > goal


class NormalEquations:
    """Solves `(Cᵀ diag(w) C + diag(d)) u = Cᵀ q + r`, where C is L x S."""

    def __init__(self, C: Matrix, factor: Factor) -> None:
        self.C, self.factor = C, factor
        self._slow = False

    def over(self, C: Matrix) -> "NormalEquations":
        return NormalEquations(C, self.factor)

    def update(self, w: Array, d: Array | float, verify: bool = True) -> None:
        if self._slow:
            self.factor.improve()
        self._w, self._d, self._slow = w, d, False
        self.factor.update(self.C, w, d, verify)

    def solve(self, q: Array, r: Array, accuracy: Array | float) -> tuple[Array, Array]:
        """`u` (B, S) and `C u` (B, L)."""
        factor = self.factor
        rough = isinstance(accuracy, float) and accuracy >= ROUGH
        is_fine = isinstance(accuracy, float) and 0 < accuracy < USUAL
        patience = round(factor.patience * (math.log(accuracy, USUAL) if is_fine else 1))
        while True:
            C = factor.operator(self.C)
            if factor.exact or (rough and factor.complete):
                return factor.solve_with_product(C, q, r)
            right = plus(C.T.dot(q), r)
            u, Cu, steps = self._conjugate_gradients(C, right, accuracy, 2 * patience)
            self._slow |= steps > patience
            if steps <= 2 * patience or not factor.improve():
                return u, Cu
            self._slow = False
            self.update(self._w, self._d)

    def _conjugate_gradients(
        self, C: Matrix, r: Array, accuracy: Array | float, limit: int
    ) -> tuple[Array, Array, int]:
        """Also returns the number of steps, which exceeds `limit` if they did not suffice."""
        p = self.factor.solve(r)
        search = Search(p, *_first_goal(r, p, self.factor.caution, accuracy))
        costs = C.backend.costs  # the dearer a look at the error, the more steps between two
        stride = 1 if costs.reads_are_free else round(costs.sync / costs.launch)
        u: Any = 0.0
        Cu: Any = 0.0
        for step in range(1, limit + 1):
            r, u, Cu = _advanced(search, *C.there_and_back(search.p, self._w), self._d, r, u, Cu)
            search, is_short = _turned(search, r, self.factor.solve(r))
            if step % stride == 0 and not any_member(is_short):
                return u, Cu, step
        return u, Cu, limit + 1
