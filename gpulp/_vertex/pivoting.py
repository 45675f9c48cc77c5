"""The bounded primal and dual simplex methods. Each yields after every pivot."""

from collections.abc import Iterator

import numpy as np

from .._arrays import Array
from .pricing import RULES, Bland, Dantzig
from .tableau import Tableau

# After this many pivots that gain nothing, Bland's rule takes over until one does; it cannot cycle.
STALL = 200
# Shifted costs get random parts of about this many tolerances, so that ties and stalls are rare.
PERTURBATION = 100
ROUNDS = 5  # of both methods; rounding can leave a little to do after each


class Infeasible(Exception):
    """No pivot mends the violation at `position`. The ray, in the model's units, is a Farkas y."""

    def __init__(self, ray: Array, position: int) -> None:
        self.ray, self.position = ray, position


class Unbounded(Exception):
    """Nothing blocks the `entering` variable. The ray is in the model's units."""

    def __init__(self, ray: Array, entering: int) -> None:
        self.ray, self.entering = ray, entering


def optimise(t: Tableau, rule: str | None) -> Iterator[None]:
    """From any basis: dual pivots under costs that make it dual feasible, then primal pivots."""
    rng = np.random.default_rng(0)
    for _ in range(ROUNDS):
        t.refresh()
        if np.abs(t.violations()).max() > t.primal_tolerance:
            side = t.nonbasic * (1.0 * (t.v < t.upper) - (t.v > t.lower))
            wanted = side * (
                np.abs(t.d) + PERTURBATION * t.dual_tolerance * rng.uniform(1, 2, len(side))
            )
            yield from dual_simplex(t, t.c - t.d + wanted)
            t.refresh()
        if t.wrong_costs().max() <= t.dual_tolerance:
            return
        yield from primal_simplex(t, RULES[rule](t))
    t.refresh()


def dual_simplex(t: Tableau, costs: Array) -> Iterator[None]:
    """With Forrest and Goldfarb's steepest-edge weights, started at one."""
    t.refresh(costs)
    weights, stalled = np.ones(t.m), 0
    while True:
        violations = t.violations()
        wrong = np.abs(violations) > t.primal_tolerance
        if not wrong.any():
            return
        bland = stalled > STALL
        position = int(
            np.where(wrong, t.basic if bland else -(violations**2) / weights, np.inf).argmin()
        )
        sign, row = np.sign(violations[position]), t.row(position)
        entering, step = t.dual_block(sign * row, bland)
        if entering < 0:
            if t.factor.updates == 0:
                raise Infeasible(-sign * row[t.n :] / t.unit[t.n :], position)
            t.refresh(costs)
            continue
        column, rho = t.column(entering), -row[t.n :]
        ratios, own = column / column[position], rho @ rho
        weights = np.maximum(weights - ratios * (2 * t.factor.solve(rho) - ratios * own), 1e-4)
        weights[position] = own / column[position] ** 2

        leaving, stalled = t.basic[position], 0 if step else stalled + 1
        t.reprice(step * sign, row)
        t.move(entering, violations[position] / column[position], column)
        t.v[leaving] = (t.upper if sign > 0 else t.lower)[leaving]
        t.pivot(position, entering, column)
        if t.factor.updates == 0:
            t.refresh(costs)
        yield


def primal_simplex(t: Tableau, pricing: Dantzig) -> Iterator[None]:
    stalled = 0
    while True:
        gains = t.wrong_costs()
        gains[gains <= t.dual_tolerance] = 0
        if not gains.any():
            return
        rule = Bland(t) if stalled > STALL else pricing
        entering = rule.entering(gains)
        sign, column = -np.sign(t.d[entering]), t.column(entering)
        position, step = advance(t, entering, sign, column, rule.by_index)
        stalled = 0 if step else stalled + 1
        if position >= 0:
            row = t.row(position) / column[position]
            t.reprice(t.d[entering], row)
            pricing.update(t, entering, position, column, row)
            t.pivot(position, entering, column)
            if t.factor.updates == 0:
                t.refresh()
        yield


def advance(
    t: Tableau, j: int, sign: float, column: Array, bland: bool = False, end: float | None = None
) -> tuple[int, float]:
    """Move j until a variable meets a bound. Returns its position (-1 for j), and the step."""
    position, step = t.primal_block(sign * column, bland)
    end = (t.upper if sign > 0 else t.lower)[j] if end is None else end
    if abs(end - t.v[j]) <= step:
        position, step = -1, abs(end - t.v[j])
    if step == np.inf:
        ray = np.zeros_like(t.v)
        ray[j], ray[t.basic] = sign, -sign * column
        raise Unbounded((ray * t.unit)[: t.n], j)
    t.move(j, sign * step, column)
    if position < 0:
        t.v[j] = end
    else:
        leaving = t.basic[position]
        t.v[leaving] = (t.lower if sign * column[position] > 0 else t.upper)[leaving]
    return position, step
