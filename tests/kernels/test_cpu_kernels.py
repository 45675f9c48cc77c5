"""The compiled kernels, in every instruction set that this processor has, against NumPy."""

import shutil
import subprocess

import numpy as np
import pytest
import scipy.sparse

import gpulp
from gpulp._backends import blas, strips, twins
from gpulp._backends.cpu import CpuBackend
from gpulp._backends.protocol import Entries
from gpulp._compiled import native
from gpulp._newton.ldl import Pattern
from helpers import (
    KINDS,
    ROOT,
    assert_fused_agrees,
    assert_singletons_fold,
    assert_solved,
    assert_tableau_settles,
    count_found_by,
    random_problem,
    stacked,
)


@pytest.fixture(params=native.instruction_sets())
def instruction_set(request, monkeypatch):
    monkeypatch.setattr(native, "instruction_sets", lambda: [request.param])


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 7, 5), (1, 37, 19), (1, 1031, 997)])
def test_passes_match_their_numpy_twins(instruction_set, shape):
    rng, compiled, twin = np.random.default_rng(0), CpuBackend(2), CpuBackend()
    twin.kernels = None
    C, p, w = rng.random(shape), rng.random(shape[::2]), rng.random(shape[:2])
    both = [{"p": p, "q": w, "entries": entries} for entries in Entries]
    for given in ({"p": p}, {"q": w}, {"p": p, "w": w, "q": w}, *both):
        for ours, theirs in zip(compiled.sweep(-C, **given), twin.sweep(-C, **given), strict=True):
            assert ours is theirs or np.allclose(ours, theirs, rtol=1e-12)
    copy = C.transpose(0, 2, 1), np.arange(shape[2]), np.arange(shape[1]), p, w
    assert np.allclose(compiled.scaled_copy(*copy), twin.scaled_copy(*copy), rtol=1e-14)
    for A in (scipy.sparse.csr_array(C[0]), scipy.sparse.csc_array(C[0])):
        for entries, taken in zip(Entries, (-C[0], C[0] ** 2, C[0]), strict=True):
            for backend in (compiled, twin):
                product = backend.sparse_product(backend.adopt_sparse(-A), p, entries)
                assert np.allclose(product, p @ taken.T)
    grams = np.zeros((2, shape[0], shape[2], shape[2]), np.float32)
    compiled.gram(C, w * (w > 0.3), grams[0]), twin.gram(C, w * (w > 0.3), grams[1])
    assert np.allclose(*grams, rtol=1e-5)
    CpuBackend().gram(C, w * (w > 0.3), doubles := np.zeros(grams[1].shape))
    assert np.allclose(doubles, grams[1], rtol=1e-5)


@pytest.mark.parametrize("name", twins.CHECKS)
def test_the_doctors_checks_pass(instruction_set, name):
    assert twins.compare(CpuBackend(), name) < 1e-3


@pytest.mark.parametrize("size", [1e-150, 1.0, 1e100])
def test_a_pass_in_float32_takes_vectors_beyond_its_range(instruction_set, size):
    rng, backend = np.random.default_rng(0), CpuBackend(3)
    C, p, w = rng.random((1, 1531, 397)), size * rng.random((2, 397)), rng.random((2, 1531))
    w[:, ::2] *= 1e-60
    rounded = backend.rounded(C)
    assert rounded.dtype == np.float32
    for given in ({"p": p}, {"q": size * w}, {"p": p, "w": size * w}):
        for ours, exact in zip(*(backend.sweep(M, **given) for M in (rounded, C)), strict=True):
            assert ours is exact or np.allclose(ours, exact, rtol=1e-5, atol=0)


@pytest.mark.parametrize("shape", [(3, 3), (7, 19), (23, 6), (35, 51), (90, 37)])
def test_the_fused_solve_agrees_with_the_general_path(instruction_set, shape):
    assert_fused_agrees(shape, 23, "cpu")


def test_the_fused_solve_settles_ordinary_members_itself(instruction_set):
    batches = [
        stacked([random_problem(seed, shape=shape) for seed in range(100)])
        for shape in ((8, 20), (20, 8), (40, 70))
    ]
    batches.append(gpulp.generators.data_envelopment(100, 6))
    for batch in batches:
        assert count_found_by("fused kernel", gpulp.solve_batch(batch, method="primal-dual")) >= 97


@pytest.mark.parametrize("kind", KINDS[3:])
def test_the_fused_solve_proves_most_verdicts_itself(instruction_set, kind):
    problems = [random_problem(seed, kind, (12, 30)) for seed in range(40)]
    results = gpulp.solve_batch(stacked(problems), method="primal-dual")
    assert (results.status == kind).all() and count_found_by("fused kernel", results) >= 32


@pytest.mark.parametrize("points", [3, 40, 500])
def test_the_fused_solve_folds_singleton_columns(instruction_set, points):
    assert_singletons_fold(points, "cpu")


@pytest.mark.parametrize("shape", [(2, 2), (3, 9), (8, 20), (21, 7), (33, 50)])
def test_the_tableau_settles_every_kind_itself(instruction_set, shape):
    assert_tableau_settles(shape, 45, "cpu")


def test_a_members_answer_does_not_depend_on_its_neighbours(instruction_set):
    problems = [random_problem(seed, KINDS[seed % 5], (6, 11)) for seed in range(20)]
    order = np.random.default_rng(0).permutation(20)
    first, second = (
        gpulp.solve_batch(stacked([problems[k] for k in each])) for each in (range(20), order)
    )
    assert list(first.status[order]) == list(second.status)
    assert first.objective[order] == pytest.approx(
        second.objective, rel=1e-7, abs=1e-7, nan_ok=True
    )


def test_without_the_kernels_it_says_so_once_and_gives_the_same_answers(monkeypatch):
    problems = [random_problem(seed, kind) for seed, kind in enumerate(KINDS)]
    monkeypatch.setattr(native, "extension", None)
    native._warn_once.cache_clear()
    with pytest.warns(UserWarning, match="slower NumPy path") as caught:
        results = [gpulp.solve(lp) for lp in problems]
    assert len(caught) == 1
    for lp, result, kind in zip(problems, results, KINDS, strict=True):
        assert_solved(lp, result, kind)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("g++"), reason="there is no g++")
def test_the_kernels_are_clean_under_the_sanitizers(tmp_path):
    sources = [
        ROOT / "tests" / "kernels" / "sanitize.cpp",
        ROOT / "kernels" / "cpu" / "instruction_set.cpp",
    ]
    wide = (
        ["-mavx2", "-mfma", "-DGPULP_LANES=4"]
        if "avx2" in native.instruction_sets()
        else ["-DGPULP_LANES=2"]
    )
    flags = [
        "-std=c++17",
        "-O1",
        "-fsanitize=address,undefined",
        "-fno-sanitize-recover=all",
        "-DGPULP_TABLE=baseline",
        *wide,
    ]
    subprocess.run(
        ["g++", *flags, f"-I{ROOT / 'kernels'}", *sources, "-o", tmp_path / "sanitize"], check=True
    )
    finished = subprocess.run(
        [tmp_path / "sanitize"],
        capture_output=True,
        text=True,
        env={"ASAN_OPTIONS": "detect_leaks=0"},
    )
    assert (finished.returncode, finished.stderr) == (0, "")


@pytest.mark.parametrize("compiled", [True, False])
def test_the_pattern_of_a_factor_is_that_of_cholesky_in_its_order(compiled, monkeypatch):
    if not compiled:
        monkeypatch.setattr(native, "extension", None)
    line = scipy.sparse.diags_array([-1, 2.5, -1], offsets=[-1, 0, 1], shape=(20, 20))
    grid = scipy.sparse.kronsum(line, line).toarray()
    pattern = Pattern.of(scipy.sparse.csc_array(np.triu(grid)))
    ordered, banded = (np.linalg.cholesky(M) for M in (grid[np.ix_(*[pattern.order] * 2)], grid))
    assert np.array_equal(pattern.counts(), np.count_nonzero(ordered, axis=0) - 1)
    assert np.count_nonzero(ordered) < 0.6 * np.count_nonzero(banded)


@pytest.mark.parametrize(("threads", "order"), [(1, 1), (1, 600), (2, 385), (3, 601), (5, 192)])
def test_linear_algebra_in_strips(threads, order, monkeypatch):
    monkeypatch.setattr(strips, "LARGEST_UNBLOCKED", 100)
    monkeypatch.setattr(strips, "LEAST_FLOPS", 1e3)
    rng, team = np.random.default_rng(0), strips.Strips(threads)
    C, M = rng.standard_normal((700, order)), np.zeros((order, order))
    team.gram(C, M, accumulate=False)
    assert np.allclose(np.tril(M), np.tril(C.T @ C))
    assert team.cholesky(M) and np.allclose(np.tril(M), np.linalg.cholesky(C.T @ C))
    assert np.allclose(team.inverse(M), np.linalg.inv(C.T @ C))
    assert not team.cholesky(np.diag(np.append(np.ones(order - 1), -1)))
    assert np.allclose(team.product(C[:9], C, True), C[:9] @ C.T)
    assert np.allclose(team.product(C[:9], M, False), C[:9] @ M)
    K = C[:order]
    swaps = team.lu(factors := K.copy())
    for transposed in (False, True):
        team.lu_solve(factors, swaps, U := C[:7].copy(), transposed)
        assert np.allclose(U @ (K if transposed else K.T), C[:7])


def test_a_large_matrix_is_orthogonalised_in_blocks():
    C = np.random.default_rng(0).standard_normal((700, 600))
    Q, R = blas.qr(C.copy())
    assert np.allclose(Q @ R, C) and np.allclose(Q.T @ Q, np.eye(600))
