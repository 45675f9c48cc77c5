"""Projections, vertices and centres, against the sources' examples and Qhull."""

import numpy as np
import pytest
import scipy.spatial

import gpulp
from gpulp.polyhedra import chebyshev_center, project, vertices
from helpers import inf, random_problem

CCR = gpulp.Problem(0, [[-1, 2], [2, -7]], row_upper=[3, -15], column_names=["a", "b"])
EMPTY = gpulp.Problem(0, [[1, 1]], row_upper=-1)


def as_set(rows):
    return {tuple(row) for row in np.round(rows, 8) + 0.0}


def normalised(A, b):
    rows = np.column_stack([A, b])
    return as_set(rows / abs(rows).max(axis=1, keepdims=True))


def polytope(m, n, seed=0):
    return gpulp.Problem(0, np.random.default_rng(seed).standard_normal((m, n)), -inf, 1, -inf)


def corners(lp):
    halves = np.column_stack([lp.A, -lp.row_upper])
    return scipy.spatial.HalfspaceIntersection(halves, np.zeros(lp.shape[1])).intersections


def test_murtys_four_rows_of_which_one_is_implied():
    A = [[1, -2, 1], [2, 6, -8], [-1, -1, -2], [-2, -6, 2]]
    lp = gpulp.Problem(0, A, row_upper=[6, -6, 2, 2], lower=-inf)
    rows, sides = np.array([[-3, -1], [2, -6], [-5, 2], [0, -3]]), np.array([8, -1, 7, -2])
    every, pruned = project(lp, [1, 2], prune=False), project(lp, [1, 2])
    assert normalised(every.A, every.row_upper) == normalised(rows, sides)
    assert normalised(pruned.A, pruned.row_upper) == normalised(rows[1:], sides[1:])


def test_chakraborty_chandru_and_raos_wedge():
    shadow, found = project(CCR, ["b"]), vertices(CCR)
    assert normalised(shadow.A, shadow.row_upper) == normalised([[-1]], [-3])
    assert shadow.column_names == ("b",) and as_set(found.points) == {(3, 3)}
    assert as_set(found.rays) == as_set([[1, 1 / 2], [1, 2 / 7]])


def test_the_facets_and_vertices_are_qhulls():
    lp = polytope(30, 6)
    points, shadow = corners(lp), project(lp, [0, 1, 2])
    facets = scipy.spatial.ConvexHull(points[:, :3]).equations
    assert normalised(shadow.A, shadow.row_upper) == normalised(facets[:, :3], -facets[:, 3])
    assert shadow.shape[0] == len(as_set(facets))
    assert as_set(vertices(lp).points) == as_set(points)


@pytest.mark.parametrize("kind", ["plain", "degenerate", "rank-deficient", "unbounded"])
@pytest.mark.parametrize("seed", range(6))
def test_every_objective_has_the_same_optimum_on_each_description(seed, kind):
    lp, keep = random_problem(seed, kind, (8, 7)).replace(maximize=False, offset=0), [4, 0, 2]
    shadow, (points, rays) = project(lp, keep), vertices(lp)
    for costs in np.random.default_rng(seed).standard_normal((5, 3)):
        c = np.bincount(keep, costs, 7)
        least = -inf if (rays @ c < -1e-9).any() else (points @ c).min()
        assert gpulp.solve(lp.replace(c=c)).objective == pytest.approx(least, abs=1e-6)
        assert gpulp.solve(shadow.replace(c=costs)).objective == pytest.approx(least, abs=1e-6)


def test_cubes_and_a_degenerate_polytope():
    assert len(as_set(vertices(gpulp.generators.klee_minty(10)).points)) == 1024
    assert len(vertices(gpulp.generators.klee_minty_cube(10)).points) == 1024
    sums = np.vstack([np.kron(np.eye(4), np.ones(4)), np.tile(np.eye(4), 4)])
    permutations = vertices(gpulp.Problem(0, sums, 1, 1)).points
    assert len(permutations) == len(as_set(permutations)) == 24


def test_an_empty_set():
    assert vertices(EMPTY).points.shape == vertices(EMPTY).rays.shape == (0, 2)
    assert gpulp.solve(project(EMPTY, [0])).status == "infeasible"
    with pytest.raises(ValueError, match="infeasible"):
        chebyshev_center(EMPTY)


def test_what_would_explode_is_refused():
    with pytest.raises(ValueError, match="too many vertices"):
        vertices(gpulp.Problem(np.ones(40), None, upper=1))
    with pytest.raises(ValueError, match="too many rows"):
        project(polytope(60, 14), [0, 1, 2])
    with pytest.raises(ValueError, match="keep has 'c'"):
        project(CCR, ["c"])


def test_centres():
    x, radius = chebyshev_center(gpulp.Problem(0, [[3, 4]], row_upper=12))
    assert [*x, radius] == pytest.approx([1, 1, 1])
    x, radius = chebyshev_center(gpulp.Problem(0, [[1, 1, 1]], 1, 1))
    assert [*x, radius] == pytest.approx([1 / 3, 1 / 3, 1 / 3, 1 / np.sqrt(6)])
    with pytest.raises(ValueError, match="balls of any size"):
        chebyshev_center(CCR)


def test_a_small_set_far_from_the_origin_keeps_its_facets():
    angles = np.linspace(0.1, 0.1 + 2 * np.pi, 90, endpoint=False)
    A = np.column_stack([np.cos(angles), np.sin(angles)])
    lp = gpulp.Problem(0, A, row_upper=1 + A @ [1e7, 1e7], lower=-inf)
    assert project(lp, [0, 1]).shape == (90, 2) and len(vertices(lp).points) == 90
