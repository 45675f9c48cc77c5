"""The exact answer of a small problem: the simplex method with Bland's rule, in fractions."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np


class Answer(NamedTuple):
    status: str
    objective: float | None = None


def _rational(*parts):
    """None stands for an infinite bound."""
    return [Fraction(v) if np.isfinite(v) else None for v in np.concatenate(parts).tolist()]


class _Dictionary:
    """The variables are `v = (x, A x)`, and `v[basic] = T v[nonbasic]`."""

    def __init__(self, lp):
        m, n = lp.shape
        self.c = _rational(-lp.c if lp.maximize else lp.c, np.zeros(m))
        self.low, self.high = _rational(lp.lower, lp.row_lower), _rational(lp.upper, lp.row_upper)
        self.T = [_rational(row) for row in lp.A]
        self.basic, self.nonbasic = list(range(n, n + m)), list(range(n))
        places = zip(self.low, self.high, [Fraction(0)] * (n + m), strict=True)
        self.v = [next(place for place in each if place is not None) for each in places]

    def violations(self):
        """Updates the basic values, and gives 1 for each above its bounds and -1 for each below."""
        v, low, high = self.v, self.low, self.high
        for k, row in zip(self.basic, self.T, strict=True):
            v[k] = sum(t * v[j] for t, j in zip(row, self.nonbasic, strict=True) if t)
        return [
            (high[k] is not None and v[k] > high[k]) - (low[k] is not None and v[k] < low[k])
            for k in self.basic
        ]

    def entering(self, outside):
        """The first column that lowers the violations, or else the cost, and which way it moves."""
        feasible = not any(outside)
        prices = [self.c[k] for k in self.basic] if feasible else outside
        for j in sorted(range(len(self.nonbasic)), key=self.nonbasic.__getitem__):
            k = self.nonbasic[j]
            d = feasible * self.c[k]
            d += sum(price * row[j] for price, row in zip(prices, self.T, strict=True) if price)
            if d and self.v[k] != (self.high if d < 0 else self.low)[k]:
                return j, 1 if d < 0 else -1
        return None

    def blocks(self, j, sign, outside):
        """(step, variable, row, bound) for each bound that column j would meet."""
        k = self.nonbasic[j]
        if (end := (self.high if sign > 0 else self.low)[k]) is not None:
            yield abs(end - self.v[k]), k, None, end
        for i, k in enumerate(self.basic):
            rate = sign * self.T[i][j]
            end = (self.high if (outside[i] or rate) > 0 else self.low)[k]
            if rate and rate * outside[i] <= 0 and end is not None:
                yield (end - self.v[k]) / rate, k, i, end

    def pivot(self, i, j):
        T = self.T
        pivot_row = [-t / T[i][j] for t in T[i]]
        pivot_row[j] = 1 / T[i][j]
        for h, row in enumerate(T):
            factor, row[j] = row[j], 0
            T[h] = [a + factor * b for a, b in zip(row, pivot_row, strict=True)] if factor else row
        T[i], self.basic[i], self.nonbasic[j] = pivot_row, self.nonbasic[j], self.basic[i]


def exact(lp):
    state = _Dictionary(lp)
    while move := state.entering(outside := state.violations()):
        block = min(state.blocks(*move, outside), default=None)
        if block is None:
            return Answer("unbounded")
        _, leaving, row, state.v[leaving] = block
        if row is not None:
            state.pivot(row, move[0])
    if any(outside):
        return Answer("infeasible")
    value = float(sum(cost * v for cost, v in zip(state.c, state.v, strict=True)))
    return Answer("optimal", (-value if lp.maximize else value) + lp.offset)
