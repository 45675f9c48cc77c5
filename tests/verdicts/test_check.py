"""The check itself, given wrong points and certificates."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

import families
import gpulp
from gpulp import Problem
from gpulp._backends.cpu import CpuBackend
from gpulp._check import compiled, points
from gpulp._check.certificates import conflict, is_improving_ray
from gpulp._check.exact import exact_product, exact_total
from gpulp._check.sums import rounded_sums
from gpulp._model.model import adopt_matrix, model_of
from helpers import changed, inf, stacked

TOL = 1e-8


@pytest.fixture(autouse=True)
def infinities_are_expected():
    with np.errstate(all="ignore"):
        yield


@pytest.fixture(params=["compiled", "numpy", "sparse"])
def model(request):
    """A function that gives a problem to one of the check's three paths."""

    def made(lp):
        backend = CpuBackend()
        if request.param == "numpy":
            backend.kernels = None
        A = scipy.sparse.csr_array(lp.A) if request.param == "sparse" else lp.A
        return model_of(lp, adopt_matrix(backend, A))

    return made


def rows(*vectors):
    return [np.array([vector], float) for vector in vectors]


def passes(model, x, y):
    return points.assess(model, *rows(x, y), TOL).is_optimal(TOL)[0]


def is_farkas(model, y):
    return conflict(model, *rows(y), np.nan * model.c, TOL).beyond_all_rows[0]


def is_ray(model, ray):
    return is_improving_ray(model, *rows(ray), np.nan * model.row_lower, TOL)[0]


# Salhi's example 4.1 as a minimisation, and its optimum.
LP = Problem([-2, -3, -1], [[1, 1, 1], [1, 4, 7]], row_upper=[3, 9])
X, Y = np.array([1.0, 2, 0]), np.array([-5 / 3, -1 / 3])
WRONG = {
    "a row is missed": ([1 + 1e-6, 2, 0], Y),
    "the objective is short": (X * (1 - 1e-6), Y),
    "a cost is missed": (X, [Y[0] + 1e-6, Y[1]]),
    "the duals are too large": (X, Y * (1 + 1e-6)),
    "another vertex": ([3, 0, 0], [-2, 0]),
    "the duals have the wrong sign": (X, -Y),
    "x is not a number": ([np.nan, 2, 0], Y),
    "y is not a number": (X, [np.nan, Y[1]]),
    "x is infinite": ([inf, 2, 0], Y),
}


def unchanged(x, y):
    return LP, x, y


def with_unused_bounds(x, y):
    return changed(LP, upper=1e20, row_lower=-1e20), x, y


def with_an_unpaid_cost(x, y):
    return Problem([*LP.c, 1e15], np.c_[LP.A, [-1, -1]], row_upper=LP.row_upper), [*x, 0], y


def with_tiny_entries(x, y):
    A = np.r_[np.c_[LP.A, [1e-40, 1e-40]], [[1e-40, 1e-40, 1e-40, 1]]]
    return Problem([*LP.c, 1], A, row_upper=[3, 9, 1]), [*x, 0], [*y, 0]


def with_an_offset(x, y):
    return changed(LP, offset=1e12), x, y


def in_units(rows, columns):
    def in_other_units(x, y):
        R, C = 2.0 ** np.array(rows), 2.0 ** np.array(columns)
        return Problem(LP.c * C, LP.A * R[:, None] * C, -inf, LP.row_upper * R), x / C, y / R

    return in_other_units


@pytest.mark.parametrize(
    "change",
    [
        unchanged,
        with_unused_bounds,
        with_an_unpaid_cost,
        with_tiny_entries,
        with_an_offset,
        in_units([-30, 20], [0, 0, 0]),
        in_units([0, 0], [25, -25, 3]),
        in_units([-40, -40], [40, 40, 40]),
    ],
)
def test_the_optimum_passes_and_no_wrong_point_does(model, change):
    lp, x, y = change(X, Y)
    assert passes(model(lp), x, y)
    for name, point in WRONG.items():
        lp, x, y = change(*map(np.array, point))
        assert not passes(model(lp), x, y), name


def test_a_miss_is_allowed_up_to_tol(model):
    lp = model(Problem(0, [[1, 1]], 3, 3))
    assert passes(lp, [1, 2 + 3.9 * TOL], [0]) and not passes(lp, [1, 2 + 4.1 * TOL], [0])


def test_a_small_problem_has_small_allowances(model):
    lp = model(Problem(0, [[1, 1]], 3e-12, 3e-12))
    assert passes(lp, [1e-12, 2e-12], [0]) and not passes(lp, [0, 0], [0])


def test_the_gap_counts_what_a_miss_is_worth(model):
    """The rows are met within tol, but at duals of 1e9 that is worth the whole objective."""
    lp = model(Problem([0, 1], [[1, 1e-9], [1, 0]], [1 + 1e-9, -inf], [inf, 1]))
    assert not passes(lp, [1, 0], [1e9, -1e9])


def test_a_small_cost_on_a_large_quantity_is_not_ignored(model):
    lp = Problem([-1, -1e-9], [[1, 0], [0, 1]], row_upper=[1, 1e9])
    assert not passes(model(lp), [1, 0], [-1, 0]) and passes(model(lp), [1, 1e9], [-1, -1e-9])
    assert passes(model(changed(lp, row_upper=1)), [1, 0], [-1, 0])


@pytest.mark.parametrize("size", [1e12, 1e17, 1e30])
def test_a_huge_point_does_not_vouch_for_itself(model, size):
    conflict = Problem(0, [[1, -1], [1, -1]], [1e-3, -inf], [inf, 0])
    assert not passes(model(conflict), [size, size], [0, 0])
    assert passes(model(changed(conflict, row_lower=[0, -inf])), [size, size], [0, 0])


def test_farkas_vectors(model):
    def rows_apart(gap):
        return model(Problem(0, [[1, 2], [1, 2]], [1 + gap, -inf], [inf, 1], lower=-inf))

    assert is_farkas(rows_apart(1e-6), [1, -1]) and is_farkas(rows_apart(1e-6), [1e-99, -1e-99])
    for wrong in ([-1, 1], [1, -1 + 1e-10], [1, -1 - 1e-10], [0, 0], [np.nan, -1], [inf, -inf]):
        assert not is_farkas(rows_apart(1.0), wrong)
    assert not is_farkas(rows_apart(TOL), [1, -1])  # feasible within tol


def test_rounding_noise_is_no_farkas_vector(model):
    """The third row is three times the first and twice the second; (2, 2, 3, 2, 1) is feasible."""
    A = [[-1.0, 0, 2, -2, 0], [0, 1, 1, -1, -3], [-3, 2, 8, -8, -6]]
    lp, rng = model(Problem(0, A, 0, 0, [2, 0, -1000, 0, 0], 1000)), np.random.default_rng(0)
    for _ in range(200):
        y = np.array([3, 2, -1]) * rng.standard_normal() * (1 + 4e-16 * rng.standard_normal(3))
        assert not is_farkas(lp, y)


def test_rays(model):
    lp = Problem([-1, 0], [[1, -1]], -inf, 1)
    assert is_ray(model(lp), [1, 1]) and is_ray(model(lp), [1e-99, 2e-99])
    for wrong in ([1, 1 - 1e-10], [0, 1], [-1, -1], [0, 0], [np.nan, 1]):
        assert not is_ray(model(lp), wrong)
    assert not is_ray(model(changed(lp, upper=1e30)), [1, 1])
    assert not is_ray(model(changed(lp, c=[-1, 1 - TOL])), [1, 1])  # bounded within tol


@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csr_array])
def test_exact_sums_agree_with_fractions(storage):
    rng = np.random.default_rng(0)
    A, parts = (rng.standard_normal(s) * 10.0 ** rng.integers(-20, 20, s) for s in ((5, 8), (2, 8)))
    rounded = A @ parts.sum(axis=0)
    x = [Fraction(a) + Fraction(b) for a, b in parts.T]
    products = [sum(Fraction(a) * v for a, v in zip(row, x, strict=True)) for row in A]
    errors = [float(p - Fraction(r)) for p, r in zip(products, rounded, strict=True)]
    found = exact_total(exact_product(storage(A), parts), -rounded)
    assert found == pytest.approx(errors, rel=1e-15, abs=0)


@pytest.mark.parametrize("family", families.FAMILIES.values(), ids=families.FAMILIES)
@pytest.mark.parametrize("shared", [None, np.asfortranarray, scipy.sparse.csr_array])
def test_the_compiled_twin_follows_the_specification(family, shared):
    rng = np.random.default_rng(0)
    batch = stacked([family(rng, (5, 7)) for _ in range(40)])
    A = shared(batch.A[0]) if shared else batch.A
    model = model_of(changed(batch, A=A), adopt_matrix(CpuBackend(), A), count=40)
    results = gpulp.solve_batch(batch, max_iterations=30)
    for error in (1e-9, 1e-6, 1.0):
        x, y = (
            np.nan_to_num(v) + error * rng.standard_normal(v.shape) for v in (results.x, results.y)
        )
        twin = compiled.measured(model, x, y, TOL)
        if twin is None:
            pytest.skip("the kernels are not built")
        specified = points.measured(model, rounded_sums(model, x, y), TOL, points.AT_WORST)
        assert np.array_equal(twin.x, specified.x) and np.array_equal(twin.y, specified.y)
        # The sums are added in another order, which moves a figure by less than its allowance.
        assert twin.errors == pytest.approx(specified.errors, rel=1e-3, abs=0.5)
