"""Each CUDA kernel against its NumPy twin, at the edges of warps, blocks and grids."""

import importlib

import numpy as np
import pytest
import scipy.sparse

import gpulp
from gpulp._backends import choice, twins
from gpulp._backends.cpu import CpuBackend
from gpulp._backends.protocol import Entries
from helpers import ROOT, assert_fused_agrees, assert_singletons_fold, assert_tableau_settles

pytest.importorskip("cupy")
cuda_kernels = importlib.import_module("gpulp._compiled.cuda_kernels")

SHAPES = [(1, 1, 1), (2, 31, 33), (3, 32, 64), (1, 257, 5), (1, 3, 2049), (65537, 1, 2)]


def assert_twins(cupy, method, *arguments, **named):
    def there(value):
        if isinstance(value, tuple):
            return tuple(map(there, value))
        return cupy.asarray(value) if isinstance(value, np.ndarray) else value

    twin = CpuBackend()
    twin.kernels = None
    expected = getattr(twin, method)(*arguments, **named)
    found = getattr(choice.cuda_backend(0), method)(
        *there(arguments), **{key: there(value) for key, value in named.items()}
    )
    for ours, theirs in (
        zip(found, expected, strict=True) if isinstance(found, tuple) else [(found, expected)]
    ):
        np.testing.assert_allclose(ours.get(), theirs, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_passes_over_matrices(strict_cupy, shape):
    rng, (count, m, n) = np.random.default_rng(0), shape
    C, p, w = rng.random(shape), rng.random((count, n)), rng.random((count, m))
    for matrix in (C[:1],) if count > 100 else (C, C[:1]):
        assert_twins(strict_cupy, "sweep", matrix, p, w, w)
        for entries in (Entries.SQUARED, Entries.ABSOLUTE):
            assert_twins(strict_cupy, "sweep", matrix - 0.5, p=p, q=w, entries=entries)
    assert_twins(strict_cupy, "scaled_copy", C, np.arange(m)[::-1].copy(), np.arange(n), w, p)
    counts, _ = choice.cuda_backend(0).pattern(strict_cupy.asarray(C * (C > 0.7)))
    assert (counts == (C > 0.7).any(axis=0).sum(axis=0)).all()
    gpu, A = choice.cuda_backend(0), scipy.sparse.csr_array(-C[0] * (C[0] > 0.4))
    for entries, taken in zip(Entries, (A, A.power(2), abs(A)), strict=True):
        product = gpu.sparse_product(gpu.adopt_sparse(A), strict_cupy.asarray(p), entries)
        np.testing.assert_allclose(product.get(), p @ taken.T)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", SHAPES[:4], ids=str)
def test_gram_and_cholesky_with_a_status_for_each_member(strict_cupy, shape, dtype, monkeypatch):
    monkeypatch.setattr("gpulp._backends.cuda.PANEL_BYTES", 1)
    rng, gpu, cupy, (count, m, n) = (
        np.random.default_rng(0),
        choice.cuda_backend(0),
        strict_cupy,
        shape,
    )
    C, w, r = rng.standard_normal(shape), rng.random((count, m)), rng.random((count, n))
    M, expected = cupy.empty((count, n, n), dtype), np.einsum("bli,bl,blj->bij", C, w, C)
    gpu.gram(cupy.asarray(C), cupy.asarray(w), M)
    np.testing.assert_allclose(
        np.triu(M.get()), np.triu(expected), atol=1e-3 if dtype == np.float32 else 1e-11
    )
    expected += np.eye(n)
    expected[1:2] *= -1
    M = cupy.asarray(expected, dtype)
    assert gpu.cholesky(M).tolist() == [member == 1 for member in range(count)]
    np.testing.assert_allclose(
        expected[0] @ gpu.cholesky_solve(M, cupy.asarray(r))[0].get(), r[0], atol=1e-3
    )


@pytest.mark.parametrize("name", twins.CHECKS)
def test_the_doctors_checks_pass(strict_cupy, name):
    assert twins.compare(choice.cuda_backend(0), name) < 1e-3


def test_a_wrong_library_fails_the_doctors_check(cupy, monkeypatch):
    monkeypatch.setattr("gpulp._backends.cuda_blas.potrs", lambda L, r: None)
    with pytest.raises(RuntimeError, match="differs from NumPy"):
        twins.compare(choice.cuda_backend(0), "gram, cholesky")


def test_the_check_for_races_notices_a_removed_barrier(emulator, racing_cupy, monkeypatch):
    """Without it, a warp may start the next reduction while another still reads the last one."""
    barrier, source = "barrier();\n        if (rank % warp == 0)", cuda_kernels.source("formula")
    assert source.count(barrier) == 1
    broken = source.replace(barrier, "if (rank % warp == 0)")
    module = racing_cupy.RawModule(code=broken, options=cuda_kernels.OPTIONS)
    monkeypatch.setattr(cuda_kernels, "_kernel", lambda _, name, device: module.get_function(name))
    with pytest.raises(RuntimeError, match="a race at"):
        twins.compare(choice.cuda_backend(0), "formula")


def test_blocks_take_further_members_in_turn(strict_cupy, monkeypatch):
    monkeypatch.setattr("gpulp._compiled.cuda_kernels.MOST_BLOCKS", 2)
    twins.compare(choice.cuda_backend(0), "formula")
    assert_fused_agrees((4, 6), 7, "cuda")


@pytest.mark.parametrize("shape", [(7, 19), (23, 6), (33, 40)])
def test_the_fused_solve_agrees_with_the_general_path(strict_cupy, shape):
    assert_fused_agrees(shape, 5, "cuda")


@pytest.mark.parametrize("shape", [(3, 9), (9, 5), (12, 37)])
def test_the_tableau_settles_every_kind_itself(strict_cupy, shape):
    assert_tableau_settles(shape, 5, "cuda")


def test_the_fused_solve_folds_singleton_columns(strict_cupy):
    assert_singletons_fold(40, "cuda")


@pytest.mark.parametrize(
    ("method", "kernel"), [("auto", "solve_tableaus"), ("primal-dual", "solve_small")]
)
def test_a_small_batch_is_one_launch_for_a_chunk(emulator, method, kernel):
    batch = gpulp.generators.data_envelopment(20, 4)
    gpulp.solve_batch(batch, backend="cuda:0", method=method)
    emulator.reset_counters()
    assert (gpulp.solve_batch(batch, backend="cuda:0", method=method).status == "optimal").all()
    launched = emulator.counters().by_name
    assert launched[kernel] == 1 and not any("potrf" in name for name in launched)


@pytest.mark.parametrize("capability", ["75", "80", "86", "90", "120"])
@pytest.mark.parametrize(
    "name", sorted(path.stem for path in (ROOT / "kernels" / "cuda").glob("*.cu"))
)
@pytest.mark.slow
def test_every_kernel_compiles_for_each_generation(cupy, name, capability):
    from cupy_backends.cuda.libs import nvrtc

    program = nvrtc.createProgram(cuda_kernels.source(name), f"{name}.cu", [], [])
    for template in cuda_kernels.PANELS.values() if name == "matrices" else ():
        nvrtc.addNameExpression(program, template)
    nvrtc.compileProgram(program, [*cuda_kernels.OPTIONS, f"-arch=sm_{capability}"])
    assert nvrtc.getCUBIN(program).startswith(b"\x7fELF")
