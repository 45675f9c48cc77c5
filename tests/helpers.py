"""Random problems, SciPy's answers to them, and checks that share no code with gpulp's own."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import gpulp

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
CLASSICAL = ["karmarkar", "ye-kojima", "affine", "dual-affine", "barrier"]
INTERIOR = ["auto", "primal-dual", "self-dual", *CLASSICAL]
METHODS = [*INTERIOR, "simplex", "splitting"]
TEACHING = ["pdhg", "sphere", "gravity", "chebyshev", "ellipsoid", "simplices"]
KINDS = ["plain", "degenerate", "rank-deficient", "infeasible", "unbounded"]
VERDICTS = ("optimal", "infeasible", "unbounded")
GENERAL = {"trace": True}  # an option that keeps a small problem from the fused kernel
inf = np.inf


def corpus():
    if "GPULP_CORPUS" not in os.environ:
        pytest.skip("GPULP_CORPUS does not name a folder of public test problems")
    return Path(os.environ["GPULP_CORPUS"])


needs_data = pytest.mark.skipif(
    "GPULP_WORKLOADS" not in os.environ, reason="GPULP_WORKLOADS does not name a folder of data"
)


def dense(A):
    return A.toarray() if scipy.sparse.issparse(A) else A


def changed(lp, **fields):
    return type(lp)(**(vars(lp) | fields))


def _around(rng, values, duals, tight):
    """Bounds of every kind around some values, with duals whose signs suit them."""
    kind = rng.integers(0, 5, len(values))  # lower, upper, both, fixed, none
    room = rng.random((2, len(values))) * (rng.random((2, len(values))) > tight)
    lower = np.where(np.isin(kind, (0, 2, 3)), values - room[0] * (kind != 3), -inf)
    upper = np.where(np.isin(kind, (1, 2, 3)), values + room[1] * (kind != 3), inf)
    return (
        lower,
        upper,
        np.select([kind == 0, kind == 1, kind == 4], [abs(duals), -abs(duals), 0], duals),
    )


def random_problem(seed, kind="plain", shape=None):
    """Every kind of row and bound. It has an optimum unless its kind says otherwise."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    m, n = shape or rng.integers(3, 25, 2)
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < rng.uniform(0.3, 1.5))
    if kind == "degenerate":
        A = A.round()
    if kind in ("rank-deficient", "infeasible"):
        A[-1] = A[0] + 2 * A[1]
    if kind == "rank-deficient":
        A[:, -1] = A[:, 0] - A[:, 1]
    if kind == "unbounded":
        A[:, -1] = -A[:, 0]
    x, tight = rng.integers(-3, 4, n).astype(float), 0.5 * (kind == "degenerate")
    lower, upper, d = _around(rng, x, rng.standard_normal(n) * (rng.random(n) > tight), tight)
    row_lower, row_upper, y = _around(rng, A @ x, rng.standard_normal(m), tight)
    c = y @ A + d
    if kind in ("rank-deficient", "infeasible"):
        row_lower[[0, 1, -1]] = row_upper[[0, 1, -1]] = (A @ x)[[0, 1, -1]]
    if kind == "infeasible":
        row_lower[-1], row_upper[-1] = row_lower[-1] + 0.5, inf
    if kind == "unbounded":
        upper[[0, -1]], c[-1] = inf, -c[0] - 0.5
    sense = rng.choice([1, -1])
    A = scipy.sparse.csr_array(A) if seed % 2 else A
    return gpulp.Problem(
        sense * c, A, row_lower, row_upper, lower, upper, bool(sense < 0), offset=seed % 3
    )


def stacked(problems):
    """A batch of these problems, each turned into a minimisation."""
    rows = [
        (
            lp.c * (-1 if lp.maximize else 1),
            dense(lp.A),
            lp.row_lower,
            lp.row_upper,
            lp.lower,
            lp.upper,
        )
        for lp in problems
    ]
    return gpulp.Batch(*map(np.array, zip(*rows, strict=True)))


def reference(lp):
    """The optimal objective, from SciPy's HiGHS."""
    sense = -1 if lp.maximize else 1
    rows = scipy.optimize.LinearConstraint(lp.A, lp.row_lower, lp.row_upper)
    found = scipy.optimize.milp(sense * lp.c, constraints=rows, bounds=(lp.lower, lp.upper))
    assert found.success, found.message
    return sense * found.fun + lp.offset


def _support(duals, lower, upper, slack):
    """The least of `duals·v` within the bounds. A dual with no bound to point to must be tiny."""
    bounds = np.where(duals > 0, lower, upper)
    assert np.all(abs(duals)[np.isinf(bounds)] <= slack)
    return duals[np.isfinite(bounds)] @ bounds[np.isfinite(bounds)]


def assert_feasible(lp, x):
    assert np.all((lp.lower <= x) & (x <= lp.upper))
    activity = lp.A @ x
    assert np.clip(activity, lp.row_lower, lp.row_upper) == pytest.approx(
        activity, rel=1e-7, abs=1e-7
    )


def assert_optimal(lp, result):
    assert result.status == "optimal", result.message
    sense = -1 if lp.maximize else 1
    assert_feasible(lp, result.x)
    assert result.objective == pytest.approx(lp.c @ result.x + lp.offset)
    assert result.y @ lp.A + result.reduced_costs == pytest.approx(lp.c, abs=1e-9)
    dual = _support(sense * result.y, lp.row_lower, lp.row_upper, 0)
    dual += _support(sense * result.reduced_costs, lp.lower, lp.upper, 1e-7 * (1 + abs(lp.c).max()))
    assert sense * dual + lp.offset == pytest.approx(result.objective, rel=1e-6, abs=1e-6)


def assert_infeasible(lp, result):
    assert result.status == "infeasible", result.message
    y = result.certificate
    rounding = 1e-8 * (abs(y) @ abs(lp.A)).max()
    assert (
        _support(y, lp.row_lower, lp.row_upper, 0)
        + _support(-y @ lp.A, lp.lower, lp.upper, rounding)
        > 0
    )


def assert_unbounded(lp, result):
    assert result.status == "unbounded", result.message
    sense, ray = -1 if lp.maximize else 1, result.certificate
    assert_feasible(lp, result.x)
    assert sense * lp.c @ ray < 0 and result.objective == -sense * inf
    for change, lower, upper in (
        (ray, lp.lower, lp.upper),
        (lp.A @ ray, lp.row_lower, lp.row_upper),
    ):
        assert np.all(abs(change)[np.isfinite(np.where(change > 0, upper, lower))] < 1e-7)


def assert_solved(lp, result, kind):
    if kind == "infeasible":
        assert_infeasible(lp, result)
    elif kind == "unbounded":
        assert_unbounded(lp, result)
    else:
        assert_optimal(lp, result)
        assert result.objective == pytest.approx(reference(lp), rel=1e-6, abs=1e-6)


def assert_verdict(lp, answer, within=1e-6, **options):
    """Alone and in a batch. The answer is the optimal objective, or else the status."""
    arrays = np.tile(lp.c, (3, 1)), lp.A, lp.row_lower, lp.row_upper, lp.lower, lp.upper
    for result in (gpulp.solve(lp, **options), *gpulp.solve_batch(gpulp.Batch(*arrays), **options)):
        assert result.status == (answer if isinstance(answer, str) else "optimal"), result.message
        if result.status == "optimal":
            assert result.objective == pytest.approx(answer, rel=1e-6, abs=within)


def small_families():
    g = gpulp.generators
    return [
        g.standard_form(30, 90),
        g.inequality_form(120, 15),
        g.planted(20, 50).problem,
        g.packing(20, 60),
        g.zero_sum_game(25, 30),
        g.basis_pursuit(20, 120),
        g.quantile_regression(150, 6),
        g.cvar(150, 10),
        g.minimax_fit(80, 6),
        g.data_envelopment(30, 5)[3],
        g.hilbert(8),
        g.klee_minty(8),
        g.mangasarian(10, 16, blocks=4, links=3),
        g.two_stage(6, 5, 12),
    ]


def assert_same_problem(read, lp):
    assert type(read) is type(lp)
    for key, value in vars(lp).items():
        assert np.array_equal(dense(getattr(read, key)), dense(value)), key


def assert_fused_agrees(shape, count, backend):
    """Both kernels with the general path, on a batch with infeasible and unbounded members."""
    batch = stacked([random_problem(seed, KINDS[seed % 5], shape) for seed in range(count)])
    general = gpulp.solve_batch(batch, **GENERAL)
    for method in ("auto", "primal-dual"):
        fused = gpulp.solve_batch(batch, backend=backend, method=method)
        assert list(fused.status) == list(general.status)
        assert fused.objective == pytest.approx(general.objective, rel=1e-7, abs=1e-7, nan_ok=True)


def count_found_by(phrase, results):
    return sum(phrase in result.message for result in results)


def assert_tableau_settles(shape, count, backend):
    kinds = [KINDS[seed % 5 if min(shape) > 2 else 0] for seed in range(count)]
    batch = stacked([random_problem(seed, kind, shape) for seed, kind in enumerate(kinds)])
    results = gpulp.solve_batch(batch, backend=backend, threads=1)
    assert count_found_by("dense tableau", results) >= 0.95 * count
    for lp, result, kind in zip(batch, results, kinds, strict=True):
        assert_solved(lp, result, kind)


def assert_singletons_fold(points, backend):
    """Unfolded, the normal matrix of 500 points would be too large for the kernel."""
    fits = [gpulp.generators.quantile_regression(points, 4, seed) for seed in range(3)]
    results = gpulp.solve_batch(stacked(fits), backend=backend, method="primal-dual", threads=1)
    assert count_found_by("fused kernel", results) == 3
    for lp, result in zip(fits, results, strict=True):
        assert_solved(lp, result, "plain")


def on_the_emulator(program, **settings):
    """Run it in a new process, which must succeed."""
    program = f"import cuda_emulator; cuda_emulator.install(**{settings!r})\n{program}"
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done
