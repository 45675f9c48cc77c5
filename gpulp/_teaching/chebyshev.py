"""Salhi's method of Chebyshev points (Salhi, chapter 5, Algorithm 5.2).

The Chebyshev point of a polyhedron has the largest least slack L, and is the answer to a linear
program. Push it down to the boundary, cut off all that costs more, and find the Chebyshev point of
what is left; L falls to zero at the optimum. The pushes are the sphere method's: down the costs, or
along the line through the last two centres. The rows' multipliers, over the cut's, are feasible
duals.

Each cycle solves a problem as large as the first, here by the simplex method, so nothing is gained.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._arrays import Array
from .._data.result import Status
from .._driver.contract import Case
from .._tools.inequalities import deepest_point
from .artificial import with_artificial
from .geometric import Event, Geometric, Kind
from .view import Polyhedron

MOST_CYCLES = 100
INNER_TOL = 1e-11  # the multipliers are divided by the cut's, which may be small


class ChebyshevPoints(Geometric):
    """An iteration is a pivot of an inner solve, and the trace has a row for each cycle."""

    name: ClassVar[str] = "chebyshev"
    title: ClassVar[str] = "Chebyshev points"
    most_dimensions: ClassVar[int] = 1000

    def events(self, polyhedron: Polyhedron, case: Case) -> Iterator[Event]:
        return with_artificial(polyhedron, partial(_cycles, case=case))

    def default_limit(self, polyhedron: Polyhedron) -> int:
        return MOST_CYCLES * sum(polyhedron.G.shape)


def _cycles(polyhedron: Polyhedron, w: Array, case: Case) -> Iterator[Event]:
    c, last_centre = polyhedron.c, None
    yield Event(Kind.ITERATE, w)
    for cycle in range(1, MOST_CYCLES + 1):
        rest = polyhedron.with_row(-c, float(-c @ w))
        found = deepest_point(rest.G, rest.h, np.ones(len(rest.h)), **_inner_options(case))
        remark = f", in {cycle} cycle{'s' * (cycle > 1)} of the simplex method"
        if found.status != Status.OPTIMAL:
            yield Event(Kind.ITERATE, w, iterations=found.iterations)
            if found.certificate is not None and found.status == Status.UNBOUNDED:
                yield Event(Kind.RAY, found.certificate[:-1], remark=remark)
            return
        centre, of_rows, of_cut = found.x[:-1], found.y[:-1], found.y[-1]
        multipliers = of_rows / (of_cut if of_cut > 0 else np.inf)
        yield Event(Kind.ITERATE, centre, multipliers, found.iterations)
        yield Event(Kind.OPTIMUM, polyhedron.snapped(centre, multipliers), multipliers, 0, remark)

        directions = [-c] if last_centre is None else [-c, centre - last_centre]
        lower, last_centre = pushed(polyhedron, centre, directions), centre
        if not c @ lower < c @ w:
            return
        w = lower


def pushed(polyhedron: Polyhedron, w: Array, directions: list[Array], margin: float = 0.0) -> Array:
    """The lowest point that w can reach along one of them, with this margin to the boundary."""
    steps = (polyhedron.step_to_boundary(w, direction, margin) for direction in directions)
    ends = [w + step * each for step, each in zip(steps, directions, strict=True) if step < np.inf]
    return min([w, *ends], key=lambda end: polyhedron.c @ end)


def _inner_options(case: Case) -> dict[str, Any]:
    """With what is left of the limits."""
    job = case.job
    left = job.options.limits_left(job.seconds, int(job.iterations[case.members[0]]))
    return {"method": "simplex", "tol": INNER_TOL, "threads": 1, "on_interrupt": "raise"} | left
