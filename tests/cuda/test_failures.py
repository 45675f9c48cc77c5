"""A GPU that is missing, old, full, broken, or inherited through a fork."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpulp
from gpulp import generators
from gpulp._backends import choice
from gpulp._dispatch import chunk, placement
from gpulp._dispatch.gpu_threads import GpuQueue
from helpers import changed, on_the_emulator

LP, X, _, OPTIMUM = generators.planted(8, 20)
FACTORS = np.arange(1, 13)
BATCH = gpulp.Batch(LP.c, LP.A, np.outer(FACTORS, LP.row_lower), np.outer(FACTORS, LP.row_lower))


@pytest.fixture(autouse=True)
def untested(monkeypatch):
    """As in a new process, where no device has been tried; and every job is worth a GPU."""
    monkeypatch.setattr(choice, "_faults", {})
    monkeypatch.setattr(choice, "_warned", set())
    monkeypatch.setattr(placement, "_forgone", 0.0)
    monkeypatch.setattr(placement, "saved_by", lambda *given: 1e9)


def leave_free(emulator, cupy, size):
    cupy.get_default_memory_pool().free_all_blocks()
    free, total = cupy.cuda.runtime.memGetInfo()
    emulator.settings.memory_bytes = total - free + size


def ruin_the_device(cupy):
    source = 'extern "C" __global__ void ruin(double* x) { *x = 1; }'
    cupy.RawKernel(source, "ruin")((1,), (1,), (np.uint64(8),))


def test_auto_starts_the_gpu_once_that_would_have_paid(cupy, monkeypatch):
    monkeypatch.setattr(placement, "saved_by", lambda *given: 0.4 * placement.START_UP_SECONDS)
    assert [gpulp.solve(LP).backend for _ in range(3)] == ["cpu", "cpu", "cuda:0"]
    monkeypatch.setattr(placement, "_forgone", 0.0)
    assert gpulp.solve(LP).backend == "cuda:0"
    monkeypatch.setattr(placement, "saved_by", lambda *given: -1.0)
    assert gpulp.solve(LP).backend == "cpu"


def test_a_chunk_that_runs_out_of_memory_is_retried_in_halves(emulator, cupy, monkeypatch):
    lp = generators.standard_form(120, 300)
    batch = changed(gpulp.Batch(**vars(lp)), c=np.outer(range(1, 9), lp.c))
    gpulp.solve_batch(BATCH, backend="cuda:0", trace=True)  # which makes the handles
    leave_free(emulator, cupy, 8 * lp.A.nbytes)
    monkeypatch.setattr(placement, "gpu_chunk", lambda *given: 8)
    results = gpulp.solve_batch(batch, backend="cuda:0", trace=True)
    assert {result.backend for result in results} == {"cuda:0"}
    assert results.objective == pytest.approx(
        gpulp.solve(lp, backend="cpu").objective * FACTORS[:8]
    )


def test_a_problem_that_cannot_fit_goes_to_the_cpu_or_says_why(emulator, cupy):
    lp = generators.mangasarian(2, 4, blocks=2000)
    leave_free(emulator, cupy, 2**26)
    assert gpulp.solve(lp, structure="sparse").backend == "cpu"
    with pytest.raises(gpulp.BackendError, match=r"normal matrix needs 0\.\d+ GiB"):
        gpulp.solve(lp, backend="cuda", structure="sparse")


def test_an_order_beyond_32_bits_is_refused(cupy, monkeypatch):
    gpulp.solve(LP, backend="cuda")
    monkeypatch.setattr("gpulp._backends.cuda_blas.LARGEST_ORDER", 7)
    assert gpulp.solve(LP, trace=True).backend == "cpu"
    with pytest.raises(gpulp.BackendError, match=r"order 8 .* 32-bit"):
        gpulp.solve(LP, backend="cuda", trace=True)


def test_a_device_that_is_full_at_first_works_later(emulator, racing_cupy):
    cupy = racing_cupy  # which has no pool to draw on
    leave_free(emulator, cupy, 0)
    with pytest.warns(UserWarning, match="no free memory"):
        assert gpulp.solve(LP).backend == "cpu"
    with pytest.raises(gpulp.BackendError, match="no free memory"):
        gpulp.solve(LP, backend="cuda")
    leave_free(emulator, cupy, 2**30)
    assert gpulp.solve(LP).backend == "cuda:0"


def test_handles_take_the_memory_that_cupys_pool_holds(emulator):
    program = """
import cupy, gpulp
cupy.empty(2**26 - 2**20, "u1")  # which the pool keeps
result = gpulp.solve(gpulp.generators.packing(5, 9), backend="cuda", trace=True)
assert (result.status, result.backend) == ("optimal", "cuda:0")
"""
    on_the_emulator(program, memory_bytes=2**26)


def test_a_fault_in_mid_batch_loses_no_member(emulator, cupy, monkeypatch):
    def fail_late(progress):
        if progress.member == 8 and isinstance(progress.x, cupy.ndarray):
            ruin_the_device(cupy)

    monkeypatch.setattr(placement, "gpu_chunk", lambda *given: 4)
    with pytest.warns(UserWarning, match="cuda:0 does not work") as caught:
        results = gpulp.solve_batch(BATCH, backend="cuda:0", callback=fail_late)
        assert gpulp.solve(LP).backend == "cpu"
    assert len(caught) == 1
    assert [result.backend for result in results] == ["cuda:0"] * 8 + ["cpu"] * 4
    assert results.objective == pytest.approx(OPTIMUM * FACTORS)


def test_answers_on_a_device_that_fails_keep_their_objectives(emulator, cupy, monkeypatch):
    def fail_late(progress):
        if progress.member == 8:
            ruin_the_device(cupy)

    monkeypatch.setattr(placement, "gpu_chunk", lambda *given: 4)
    with pytest.warns(UserWarning, match="cuda:0 does not work"):
        batch = changed(BATCH, A=cupy.asarray(BATCH.A))
        results = gpulp.solve_batch(batch, backend="cuda:0", callback=fail_late)
    assert results.status.tolist() == ["optimal"] * 8 + ["invalid"] * 4
    assert results.objective[:8] == pytest.approx(OPTIMUM * FACTORS[:8])
    assert "lost with the device" in results[0].message and "failed" in results[8].message


@pytest.mark.parametrize(("failures", "used"), [(1, "cuda:0"), (2, "cpu")])
@pytest.mark.filterwarnings("ignore:cuda.0 failed twice")
def test_an_error_that_the_device_survives_does_not_disable_it(cupy, failures, used):
    left = [failures]

    def fail(progress):
        if left[0] and isinstance(progress.x, cupy.ndarray):
            left[0] -= 1
            raise cupy.cuda.cublas.CUBLASError(13)

    results = gpulp.solve_batch(BATCH, backend="cuda:0", callback=fail)
    assert results.objective == pytest.approx(OPTIMUM * FACTORS) and results[0].backend == used
    assert gpulp.solve(LP).backend == "cuda:0"


def test_a_broken_gpu_gives_one_warning_under_auto_and_an_error_under_cuda(cupy, monkeypatch):
    def missing(*given):
        raise ImportError("libcusolver.so: cannot open shared object file")

    monkeypatch.setattr("gpulp._backends.cuda_blas.potrf", missing)
    with pytest.warns(UserWarning, match="libcusolver") as caught:
        assert [gpulp.solve(LP).backend for _ in range(2)] == ["cpu", "cpu"]
    assert len(caught) == 1
    with pytest.raises(gpulp.BackendError, match=r"libcusolver.*cuda13"):
        gpulp.solve(LP, backend="cuda")


@pytest.mark.filterwarnings("error")
def test_without_cupy_auto_is_quiet_and_cuda_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert gpulp.solve(LP).backend == "cpu"
    with pytest.raises(gpulp.BackendError, match="cuda13"):
        gpulp.solve(LP, backend="cuda")


@pytest.mark.filterwarnings("ignore:gpulp goes on without a GPU")
def test_any_failure_to_import_cupy_is_a_backend_error(monkeypatch, tmp_path):
    (tmp_path / "cupy.py").write_text("raise TypeError('expected str, not NoneType')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    assert gpulp.solve(LP).backend == "cpu"
    with pytest.raises(gpulp.BackendError, match=r"TypeError.*activate its conda environment"):
        gpulp.solve(LP, backend="cuda")


def test_a_card_that_cuda_13_has_dropped_is_sent_to_cuda_12(emulator):
    program = """
import gpulp
try:
    gpulp.solve(gpulp.generators.packing(5, 9), backend="cuda")
except gpulp.BackendError as error:
    print(error)
"""
    said = on_the_emulator(program, compute_capability=70).stdout
    assert "compute capability, 7.0" in said and '".[cuda12]"' in said and "[cuda13]" not in said


@pytest.mark.parametrize(
    "in_parent",
    [
        "import gpulp; gpulp.solve(gpulp.generators.packing(5, 9), backend='cuda', trace=True)",
        "import cupy; cupy.empty(9)",
    ],
    ids=["by gpulp", "by CuPy"],
)
def test_a_forked_child_is_told_to_spawn(emulator, in_parent):
    program = f"""
import os
{in_parent}
if os.fork() == 0:
    import gpulp
    gpulp._dispatch.placement.saved_by = lambda *given: 1e9
    lp = gpulp.generators.packing(5, 9)
    print(gpulp.solve(lp).backend, gpulp.solve_batch([lp])[0].status, flush=True)
    try:
        gpulp.solve(lp, backend="cuda")
    except gpulp.BackendError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""
    done = on_the_emulator(program)
    assert done.stdout.startswith("cpu optimal") and "spawn" in done.stdout
    assert done.stderr.count("spawn") == 1


@pytest.mark.parametrize("with_executor", [False, True])
@pytest.mark.filterwarnings("ignore:cuda.. does not work")
def test_a_fault_among_problems_of_many_shapes_loses_none(emulator, cupy, with_executor):
    def fail_late(progress):
        if progress.member == 2 and isinstance(progress.x, cupy.ndarray):
            ruin_the_device(cupy)

    planted = [generators.planted(3 + seed, 20, seed) for seed in range(9)]
    with ThreadPoolExecutor(1) as pool:
        problems, executor = [each.problem for each in planted], pool if with_executor else None
        results = gpulp.solve_batch(
            problems, executor, backend="cuda:0", callback=fail_late, threads=1
        )
    assert results.objective == pytest.approx([each.objective for each in planted])
    assert (results[0].backend, results[8].backend) == ("cuda:0", "cpu")


def test_a_member_that_fits_alone_is_not_crowded_out_by_the_next_upload(cupy, monkeypatch):
    def crowded(model, *given):
        if queue[0].arrived or (queue[0]._has_room and not failed):
            failed.append(True)
            raise MemoryError
        return settle(model, *given)

    queue, failed, settle, submit = [], [], chunk.settle, GpuQueue.submit
    monkeypatch.setattr(GpuQueue, "submit", lambda *given: queue.append(given[0]) or submit(*given))
    monkeypatch.setattr(chunk, "settle", crowded)
    monkeypatch.setattr(placement, "gpu_chunk", lambda *given: 1)
    assert gpulp.solve_batch(BATCH, backend="cuda:0").objective == pytest.approx(OPTIMUM * FACTORS)
    assert len(failed) == 1
