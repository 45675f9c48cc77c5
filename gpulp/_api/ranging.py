"""Sensitivity analysis."""

from dataclasses import dataclass, field

import numpy as np

from .._arrays import Array, at_home, moved_to
from .._data.problem import Problem
from .._data.result import Result, Status
from .._dispatch.chunk import home_of
from .._model.model import host_model
from .._prepare.units import model_units
from .._vertex.engine import labels_of, vectors_of
from .._vertex.ranges import cost_changes, side_ranges
from .._vertex.tableau import Tableau
from .single import solve


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """An optimal vertex, and how far each number can move alone while its basis stays optimal.

    Within `cost[j]`, x stays optimal. Within `rhs[i]`, the objective changes at the rate `y[i]`.
    A row's right-hand side is its active bound, or the nearer one if neither is active.
    """

    x: Array = field(repr=False)
    y: Array = field(repr=False)  # the shadow prices
    reduced_costs: Array = field(repr=False)
    cost: Array  # (n, 2): the ends of each range
    rhs: Array  # (m, 2)
    row_names: tuple[str, ...] | None = field(repr=False)
    column_names: tuple[str, ...] | None = field(repr=False)


def sensitivity(lp: Problem, result: Result) -> Sensitivity:
    """The ranges at an optimal result. If it has no basis, crossover finds one first.

    Raises:
        ValueError: The result is not an optimum of this problem, or no basis can be found.
    """
    if not isinstance(lp, Problem) or not isinstance(result, Result):
        raise ValueError("sensitivity takes a Problem and its Result")
    if result.status != Status.OPTIMAL:
        raise ValueError(f"result is {result.status}; sensitivity needs an optimal one")
    if (len(result.y), len(result.x)) != lp.shape:
        raise ValueError(f"result belongs to another problem: this one has shape {lp.shape}")
    vertex = solve(lp, start=result, crossover=True)
    if vertex.basis is None:
        raise ValueError(f"there is no optimal basis to take ranges from: {vertex.message}")
    with np.errstate(all="ignore"):
        model = host_model(lp)
        tableau = Tableau(model, model_units(model))
        tableau.careful = True  # the vertex has passed the check, however small its pivots
        tableau.pose(*vectors_of(model))
        tableau.load(labels_of(vertex.basis))
        cost = (
            np.sort(model.sense.signed(model.c[0, :, None] + cost_changes(tableau)), axis=1) + 0.0
        )
        sides = side_ranges(tableau)[: lp.shape[0]]
    with at_home(vertex.x):
        basic, *ranges = (
            moved_to(home_of(lp), each) for each in (vertex.basis.columns == "basic", cost, sides)
        )
        reduced_costs = home_of(lp).where(basic, 0.0, vertex.reduced_costs)  # not rounding noise
    return Sensitivity(
        vertex.x,
        vertex.y,
        reduced_costs,
        ranges[0],
        ranges[1],
        lp.row_names,
        lp.column_names,
    )
