"""The shape of a small problem's feasible set: its shadows, its corners and its centre."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ._api.single import solve
from ._arrays import Array, is_sparse
from ._data import memory
from ._data.problem import Problem, host_problem
from ._data.result import Result, Status
from ._model.model import host_model
from ._prepare.units import model_units, power_of_two
from ._tools.cone import Cone
from ._tools.growing import with_rows
from ._tools.inequalities import Inequalities, deepest_point
from ._tools.redundancy import needed_rows

__all__ = ["Vertices", "chebyshev_center", "project", "vertices"]

MOST_ENTRIES = 10**7  # of the inequalities, as a dense matrix
FLAT = 1e-10  # a row that the equations cut to this share of its length is constant on them


class Vertices(NamedTuple):
    """The set is all mixes of the points, plus all sums of the rays. Each is a row."""

    points: Array
    rays: Array


def project(lp: Problem, keep: Iterable[int | str], prune: bool = True) -> Problem:
    """The values that some variables can take, by Fourier-Motzkin elimination of the others.

    The kept variables have their own bounds, costs and names. An infeasible problem gives the one
    row `0 <= -1`. The rows are as exact as rounding allows, but no check covers them.

    Args:
        lp: The problem.
        keep: Indices or names, in the order wanted.
        prune: Whether to drop the rows that the others and the bounds imply.

    Raises:
        ValueError: It would take over 200,000 rows, or 10^9 comparisons.
    """
    lp = host_problem(lp)
    kept, (listed, units) = _indices(keep, lp), _scaled_inequalities(lp)
    names = lp.column_names and [lp.column_names[j] for j in kept]
    bare = Problem(lp.c[kept], None, lower=lp.lower[kept], upper=lp.upper[kept], column_names=names)
    bare = bare.replace(maximize=lp.maximize, offset=lp.offset)
    if _without_costs(lp).status == Status.INFEASIBLE:
        return with_rows(bare, np.zeros(len(kept)), -np.inf, -1)
    others = listed.where(~np.isin(listed.origins, lp.shape[0] + kept))
    A, row_lower, row_upper = _eliminated(others, kept)
    unit, rows = units[kept], np.arange(len(A))
    if prune and len(A):
        rows = needed_rows(
            Problem(0, A, row_lower, row_upper, bare.lower / unit, bare.upper / unit)
        )
    sizes = abs(A[rows] / unit).max(axis=1)
    A = A[rows] / unit / sizes[:, None]
    return with_rows(bare, A, row_lower[rows] / sizes, row_upper[rows] / sizes)


def _eliminated(listed: Inequalities, kept: Array) -> tuple[Array, Array, Array]:
    """The rows that follow for the kept variables, and their two sides.

    All that follows from some rows `a·x <= b` is the cone of their `(a, b)`. Cut it with `a_j = 0`.
    """
    given, n = np.column_stack([-listed.G, -listed.h]), listed.G.shape[1]
    cone = Cone(given[listed.is_equation], given[~listed.is_equation], len(given), "rows")
    cone.cut(np.delete(np.eye(n, n + 1), kept, axis=0), are_equations=True)
    found = np.vstack([cone.lines, cone.rays])
    A, b, is_equation = found[:, kept], found[:, n], np.arange(len(found)) < len(cone.lines)
    rows, sizes = A.any(axis=1), abs(A).max(axis=1)
    b = b[rows] / sizes[rows]
    return A[rows] / sizes[rows, None], np.where(is_equation[rows], b, -np.inf), b


def vertices(lp: Problem) -> Vertices:
    """All vertices and extreme rays of the feasible set, by the double description method.

    An infeasible problem has none. A set that holds a whole line has no vertex: the line is then
    two opposite rays, and there is a point on each least face. A ray's largest entry is 1 or -1.

    Raises:
        ValueError: It would take over 200,000 of them, or 10^9 comparisons.
    """
    lp = host_problem(lp)
    (listed, unit), n = _scaled_inequalities(lp), lp.shape[1]
    # The cone of all (x, t) with `t >= 0` and `G x >= h t`. Its rays with t > 0 are the vertices.
    normals, axes = np.column_stack([listed.G, -listed.h]), np.eye(n + 1)
    cone = Cone(axes, axes[:0], len(normals) + 1, "vertices")
    cone.cut(axes[n:], are_equations=False)
    cone.cut(normals[listed.is_equation], are_equations=True)
    cone.cut(normals[~listed.is_equation], are_equations=False)

    x, t = cone.rays[:, :n] * unit, cone.rays[:, n]
    lines = cone.lines[:, :n] * unit
    points, rays = x[t > 0] / t[t > 0, None], np.vstack([x[t == 0], lines, -lines])
    rays = rays[: len(rays) if len(points) else 0]
    return Vertices(points + 0.0, rays / abs(rays).max(axis=1, keepdims=True) + 0.0)


def chebyshev_center(lp: Problem, **options: Any) -> tuple[Array, float]:
    """The centre and radius of a largest ball in the feasible set: the point of widest margins.

    Where there are equations or fixed variables, the ball lies within them. The options are those
    of `solve`.

    Raises:
        ValueError: The set is empty, or holds balls of any size; or the solve had no verdict.
    """
    lp = host_problem(lp)
    listed = Inequalities.of(lp, dense=False)
    widths = _lengths_within_equations(listed)
    G, h, is_equation = listed.G, listed.h, listed.is_equation
    anywhere = _without_costs(lp, **options)
    if anywhere.status == Status.INFEASIBLE:
        raise ValueError("lp is infeasible, so it has no centre")
    if widths is None:  # the equations leave one point
        return anywhere.x, 0.0
    found = deepest_point(G, h, widths, is_equation, **options)
    if found.status == Status.UNBOUNDED:
        raise ValueError("lp holds balls of any size, so it has no centre; bound its variables")
    if found.status != Status.OPTIMAL:
        raise ValueError(f"the centre was not found: {found.message}")
    return found.x[:-1], max(float(found.x[-1]), 0.0)


def _lengths_within_equations(listed: Inequalities) -> Array | None:
    """Of each row's part along them; None if they leave no direction."""
    G = listed.G
    lengths = np.sqrt((G * G).sum(axis=1))
    if not listed.is_equation.any():
        return lengths
    memory.require(32 * np.prod(G.shape, dtype=float), "a centre within this problem's equations")
    G = G.toarray() if is_sparse(G) else G
    rows = listed.is_equation & (lengths > 0)
    normals = scipy.linalg.orth((G[rows] / lengths[rows, None]).T)
    within = np.linalg.norm(G - (G @ normals) @ normals.T, axis=1)
    return None if normals.shape[1] == G.shape[1] else within * (within > FLAT * lengths)


def _without_costs(lp: Problem, **options: Any) -> Result:
    options = {"on_interrupt": "raise"} | options
    return solve(lp.replace(c=0 * lp.c), **options)


def _scaled_inequalities(lp: Problem) -> tuple[Inequalities, Array]:
    """Over `x / unit`, with rows whose largest entry is one; and that unit."""
    m, n = lp.shape
    if (m + n) * n > MOST_ENTRIES:
        raise ValueError(f"lp is {m} x {n}, and (m + n) n may be at most {MOST_ENTRIES:,}")
    with np.errstate(all="ignore"):
        unit = power_of_two(model_units(host_model(lp)).x[0])
    listed = Inequalities.of(lp)
    sizes = abs(listed.G * unit).max(axis=1) + ~listed.G.any(axis=1)
    return listed._replace(G=listed.G * unit / sizes[:, None], h=listed.h / sizes), unit


def _indices(keep: Iterable[int | str], lp: Problem) -> Array:
    n, indices = lp.shape[1], []
    places = {name: j for j, name in enumerate(lp.column_names or ())}
    for each in [keep] if isinstance(keep, str | int | np.integer) else keep:
        is_index = (
            isinstance(each, int | np.integer) and not isinstance(each, bool) and -n <= each < n
        )
        if not (is_index or (isinstance(each, str) and each in places)):
            raise ValueError(f"keep has {each!r}, which is not the name or the index of a variable")
        indices.append(places[each] if isinstance(each, str) else each % n)
    if len(set(indices)) != len(indices) or not indices:
        raise ValueError("keep must have at least one variable, and none twice")
    return np.array(indices)
