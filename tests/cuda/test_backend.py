"""The CUDA backend: devices, memory, failures, and how little it asks of the host."""

import sys

import numpy as np
import pytest
import scipy.sparse

import gpulp
from gpulp import generators
from gpulp._backends import choice
from gpulp._dispatch import placement
from helpers import GENERAL, changed, small_families

LP, X, _, OPTIMUM = generators.planted(8, 20)
FACTORS = np.arange(1, 13)
BATCH = gpulp.Batch(LP.c, LP.A, np.outer(FACTORS, LP.row_lower), np.outer(FACTORS, LP.row_lower))
LARGE = [
    generators.standard_form(120, 300),
    generators.packing(120, 200),
    generators.inequality_form(400, 120),
]


@pytest.fixture
def untested(monkeypatch):
    """As in a new process, where no device has been tried; and every job is worth a GPU."""
    monkeypatch.setattr(choice, "_faults", {})
    monkeypatch.setattr(choice, "_warned", set())
    monkeypatch.setattr(placement, "GPU_FROM", 0)


def counted(emulator, solve, *arguments, **options):
    gpulp.solve(LP, backend="cuda:0")  # the self-test is not counted
    emulator.reset_counters()
    return solve(*arguments, backend="cuda:0", **options), emulator.counters()


@pytest.mark.parametrize("lp", small_families(), ids=lambda lp: lp.name)
@pytest.mark.parametrize(
    "options", [{}, {"precision": "mixed", "structure": "dense"}], ids=["default", "mixed"]
)
def test_cuda_agrees_with_the_cpu(cupy, lp, options):
    there, here = gpulp.solve(lp, backend="cuda", **options), gpulp.solve(lp, backend="cpu")
    assert there.status == here.status and there.objective == pytest.approx(
        here.objective, rel=1e-7
    )


@pytest.mark.parametrize("lp", LARGE, ids=lambda lp: lp.name)
@pytest.mark.parametrize(("precision", "most_syncs"), [("double", 3), ("mixed", 6)])
def test_an_iteration_needs_few_syncs_and_launches(emulator, lp, precision, most_syncs):
    _, setup = counted(emulator, gpulp.solve, lp, precision=precision, max_iterations=0)
    result, whole = counted(emulator, gpulp.solve, lp, precision=precision)
    assert result.status == "optimal"
    assert whole.host_syncs <= most_syncs * result.iterations
    assert (
        precision == "mixed"
        or whole.kernel_launches - setup.kernel_launches <= 80 * result.iterations
    )
    assert whole.bytes_to_host < lp.A.nbytes / 10


def test_they_do_not_grow_with_the_batch(emulator):
    def per_iteration(count):
        batch = changed(gpulp.Batch(**vars(LARGE[0])), c=np.outer(range(1, count + 1), LARGE[0].c))
        first, later = (
            counted(emulator, gpulp.solve_batch, batch, max_iterations=k)[1] for k in (2, 6)
        )
        return (later.host_syncs - first.host_syncs) / 4, (
            later.kernel_launches - first.kernel_launches
        ) / 4

    few, many = per_iteration(2), per_iteration(9)
    assert few == many and many[0] <= 3 and many[1] <= 80


def test_a_is_uploaded_once_even_when_shared_over_chunks(emulator, monkeypatch):
    lp = generators.standard_form(200, 400)
    assert counted(emulator, gpulp.solve, lp)[1].bytes_to_device <= 1.1 * lp.A.nbytes
    monkeypatch.setattr(placement, "gpu_chunk", lambda *given: 1)
    results, counters = counted(
        emulator, gpulp.solve_batch, changed(gpulp.Batch(**vars(lp)), c=np.outer([1, 2], lp.c))
    )
    assert (results.status == "optimal").all() and counters.bytes_to_device <= 1.1 * lp.A.nbytes


def test_cupy_arrays_in_give_cupy_arrays_out(cupy):
    c, A, b = map(cupy.asarray, (LP.c, LP.A, LP.row_lower))
    from cupyx.scipy import sparse

    for matrix in (A, cupy.asfortranarray(A), sparse.csr_matrix(scipy.sparse.csr_matrix(LP.A))):
        for options in ({}, GENERAL, {"backend": "cpu"}, {"crossover": True}):
            result = gpulp.solve(gpulp.Problem(c, matrix, b, b), **options)
            assert result.x.get() == pytest.approx(X, abs=1e-6)
            assert result.backend == options.get("backend", "cuda:0")
    results = gpulp.solve_batch(changed(BATCH, A=A))
    assert results.x.get() == pytest.approx(np.outer(FACTORS, X), abs=1e-5)
    assert gpulp.linprog(c, A_eq=A, b_eq=b).con.get() == pytest.approx(0, abs=1e-7)


def test_cupy_arrays_make_no_trip_through_the_host(emulator, cupy):
    lp = changed(
        LARGE[0],
        **{
            key: cupy.asarray(getattr(LARGE[0], key))
            for key in ("c", "A", "row_lower", "row_upper")
        },
    )
    _, counters = counted(emulator, gpulp.solve, lp)
    assert counters.bytes_to_host + counters.bytes_to_device < lp.A.nbytes / 10


def test_the_callers_device_and_stream_are_respected(emulator, cupy):
    streams = []
    with cupy.cuda.Device(1), cupy.cuda.Stream() as stream:
        lp = changed(LP, A=cupy.asarray(LP.A))
        assert gpulp.solve(LP, backend="cuda").backend == "cuda:1"
        gpulp.solve_batch(
            BATCH,
            backend="cuda:1",
            callback=lambda _: streams.append(cupy.cuda.get_current_stream()),
        )
    assert set(streams) == {stream}
    for backend, used in (("auto", "cuda:1"), ("cuda:0", "cuda:0")):
        result = gpulp.solve(lp, backend=backend)
        assert (result.backend, result.x.device.id, cupy.cuda.Device().id) == (used, 1, 0)
    with pytest.raises(gpulp.BackendError, match="there is no cuda:2"):
        gpulp.solve(LP, backend="cuda:2")


def test_a_batch_spreads_over_all_devices(emulator):
    results = gpulp.solve_batch(BATCH, backend="cuda")
    assert {result.backend for result in results} == {"cuda:0", "cuda:1"}
    assert results.objective == pytest.approx(OPTIMUM * FACTORS)


def test_a_chunk_that_runs_out_of_memory_is_retried_in_halves(emulator, cupy, monkeypatch):
    lp = LARGE[0]
    batch = changed(gpulp.Batch(**vars(lp)), c=np.outer(range(1, 9), lp.c))
    gpulp.solve(LP, backend="cuda:0")
    cupy.get_default_memory_pool().free_all_blocks()
    free, total = cupy.cuda.runtime.memGetInfo()
    emulator.settings.memory_bytes = total - free + 8 * lp.A.nbytes
    assert placement.gpu_chunk(batch, 8, [choice.cuda_backend(0)]) < 8
    monkeypatch.setattr(placement, "gpu_chunk", lambda *given: 8)
    results = gpulp.solve_batch(batch, backend="cuda:0")
    assert {result.backend for result in results} == {"cuda:0"}
    assert results.objective == pytest.approx(gpulp.solve(lp).objective * np.arange(1, 9))


def test_a_sparse_problem_that_cannot_fit_goes_to_the_cpu_or_says_why(emulator, untested):
    lp = generators.mangasarian(2, 4, blocks=2000)
    emulator.settings.memory_bytes = 2**26
    assert gpulp.solve(lp, structure="sparse").backend == "cpu"
    with pytest.raises(gpulp.BackendError, match=r"normal matrix needs 0\.\d+ GiB"):
        gpulp.solve(lp, backend="cuda", structure="sparse")


def test_a_device_error_in_mid_batch_loses_no_member(cupy, untested, monkeypatch):
    def fail_late(progress):
        if progress.member == 8 and isinstance(progress.x, cupy.ndarray):
            raise cupy.cuda.runtime.CUDARuntimeError(700)

    monkeypatch.setattr(placement, "gpu_chunk", lambda *given: 4)
    with pytest.warns(UserWarning, match="cuda:0 does not work"):
        results = gpulp.solve_batch(BATCH, backend="cuda:0", callback=fail_late)
    assert [result.backend for result in results] == ["cuda:0"] * 8 + ["cpu"] * 4
    assert results.objective == pytest.approx(OPTIMUM * FACTORS)


def test_auto_uses_the_gpu_only_for_a_large_job(cupy, monkeypatch):
    monkeypatch.setattr(placement, "GPU_FROM", 1e6)
    assert [gpulp.solve(lp).backend for lp in (LP, LARGE[0])] == ["cpu", "cuda:0"]


def test_a_broken_gpu_gives_one_warning_under_auto_and_an_error_under_cuda(
    cupy, untested, monkeypatch
):
    def missing(*given):
        raise ImportError("libcusolver.so: cannot open shared object file")

    monkeypatch.setattr("gpulp._backends.cuda_blas.potrf", missing)
    with pytest.warns(UserWarning, match="libcusolver") as caught:
        assert [gpulp.solve(LP).backend for _ in range(2)] == ["cpu", "cpu"]
    assert len(caught) == 1
    with pytest.raises(gpulp.BackendError, match=r"libcusolver.*cuda13"):
        gpulp.solve(LP, backend="cuda")


@pytest.mark.filterwarnings("error")
def test_without_cupy_auto_is_quiet_and_cuda_says_what_to_install(untested, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert gpulp.solve(LP).backend == "cpu"
    with pytest.raises(gpulp.BackendError, match="cuda13"):
        gpulp.solve(LP, backend="cuda")
