"""The CUDA backend: devices, streams, and how little it asks of the host."""

import functools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse

import gpulp
from gpulp import generators
from gpulp._arrays import to_host
from gpulp._backends import choice
from gpulp._dispatch import chunk, cluster, placement
from gpulp._dispatch.chunk import Source
from helpers import GENERAL, changed, small_families

LP, X, _, OPTIMUM = generators.planted(8, 20)
FACTORS = np.arange(1, 13)
BATCH = gpulp.Batch(LP.c, LP.A, np.outer(FACTORS, LP.row_lower), np.outer(FACTORS, LP.row_lower))
LARGE = [
    generators.standard_form(120, 300),
    generators.packing(120, 200),
    generators.inequality_form(400, 120),
]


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
        or whole.kernel_launches - setup.kernel_launches <= 40 * result.iterations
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
    assert few == many and many[0] <= 3 and many[1] <= 40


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


def test_a_stream_chosen_by_use_is_worked_in_and_stays_current(emulator, cupy):
    gpulp.solve(LP, backend="cuda:0")
    stream = cupy.cuda.Stream(non_blocking=True).use()
    try:
        emulator.reset_counters()
        assert gpulp.solve(LARGE[0], backend="cuda:0").status == "optimal"
        assert gpulp.solve_batch(BATCH, backend="cuda:0").objective == pytest.approx(
            OPTIMUM * FACTORS
        )
        assert cupy.cuda.get_current_stream() is stream
        assert set(emulator.counters().by_stream) == {stream.ptr}
    finally:
        cupy.cuda.Stream.null.use()


def test_later_batches_make_no_new_handles(emulator):
    def handles():
        gpulp.solve_batch(BATCH, backend="cuda:0", trace=True)
        return emulator.counters().handles_created

    assert handles() == handles() == handles()


def test_a_callback_may_solve_a_batch_on_the_same_gpu(cupy):
    inner = []

    def callback(progress):
        inner[:] = inner or gpulp.solve_batch(BATCH, backend="cuda:0")

    gpulp.solve_batch(BATCH, backend="cuda:0", callback=callback)
    assert [each.status for each in inner] == ["optimal"] * len(BATCH)


def unrelated(count, shape=(6, 14)):
    planted = [generators.planted(*shape, seed=seed) for seed in range(count)]
    c, A, b = (np.array([getattr(p.problem, k) for p in planted]) for k in ("c", "A", "row_lower"))
    return gpulp.Batch(c, A, b, b), np.array([each.objective for each in planted])


def test_a_batch_streams_through_two_small_pinned_buffers(emulator, monkeypatch):
    """The emulator sends them as late as it may, so a missing wait would spoil the answers."""
    monkeypatch.setattr("gpulp._backends.cuda_upload.BUFFER_BYTES", 400)  # less than one A
    monkeypatch.setattr("gpulp._backends.cuda_upload.LEAST_BUFFERED", 100)
    monkeypatch.setattr("gpulp._dispatch.estimates.MOST_MEMBERS", 4)
    from gpulp._backends import cuda_upload

    monkeypatch.setattr(
        cuda_upload, "_uploader", functools.cache(cuda_upload._uploader.__wrapped__)
    )
    batch, optima = unrelated(14)
    A = batch.A.copy()
    A[9, 5, 2] = np.nan
    results = gpulp.solve_batch(changed(batch, A=A), backend="cuda:0")
    assert results[9].status == "invalid" and "A[9, 5, 2] is nan" in results[9].message
    assert np.delete(results.objective, 9) == pytest.approx(np.delete(optima, 9))


def test_a_large_matrix_is_never_pinned_whole(emulator):
    gpu, A = choice.cuda_backend(0), np.random.default_rng(0).random((3000, 2000))
    emulator.reset_counters()
    with gpu.activated():
        assert (gpu.adopt(A).get() == A).all()
    assert emulator.counters().pinned_bytes <= 2**24


def test_the_next_chunk_is_uploaded_while_one_is_solved_and_no_more(cupy, monkeypatch):
    monkeypatch.setattr("gpulp._dispatch.estimates.MOST_MEMBERS", 2)
    uploaded, original, ahead = [], Source.stacks, set()
    arrived = [threading.Event() for _ in range(4)]

    def stacks(source, members, backend):
        found = original(source, members, backend)
        uploaded.append(members.start // 2), arrived[members.start // 2].set()
        return found

    def callback(progress):
        if (now := progress.member // 2) < 3:
            assert arrived[now + 1].wait(60)
            ahead.add(max(uploaded) - now)

    monkeypatch.setattr(Source, "stacks", stacks)
    gpulp.solve_batch(unrelated(8)[0], backend="cuda:0", callback=callback, threads=8)
    assert uploaded == [0, 1, 2, 3] and ahead == {1}


def test_ctrl_c_keeps_the_finished_chunks(cupy, monkeypatch):
    def callback(progress):
        if progress.member == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr("gpulp._dispatch.estimates.MOST_MEMBERS", 4)
    results = gpulp.solve_batch(BATCH, backend="cuda:0", callback=callback)
    assert results.status.tolist() == ["optimal"] * 4 + ["interrupted"] * 8


def test_an_executors_worker_gets_tasks_for_its_gpu_and_keeps_a(emulator, monkeypatch):
    monkeypatch.setattr(placement, "saved_by", lambda costs, work, threads: work.members - 10.0)
    monkeypatch.setattr(placement, "cpu_chunk", lambda *given: 1)
    monkeypatch.setattr("gpulp._dispatch.cluster.LEAST_TASK", 1)
    lp, sizes, work = generators.standard_form(60, 200), [], cluster.work
    monkeypatch.setattr(cluster, "work", lambda *given: sizes.append(len(given[3])) or work(*given))
    batch = changed(gpulp.Batch(**vars(lp)), c=np.outer(FACTORS, lp.c))
    gpulp.solve(LP, backend="cuda:0")
    adopted, adopt = [], chunk.adopt_matrix
    monkeypatch.setattr(
        chunk, "adopt_matrix", lambda on, A: adopted.append(A.shape) or adopt(on, A)
    )
    with ThreadPoolExecutor(1) as pool:
        results = gpulp.solve_batch(batch, executor=pool, method="primal-dual", trace=True)
    assert {each.backend for each in results} == {"cuda:0"} and sizes == [3] * 4
    assert (results.status == "optimal").all() and adopted == [lp.A.shape]


def test_dense_columns_of_a_sparse_matrix_are_added_by_one_product(emulator):
    rng, m = np.random.default_rng(0), 200
    band = scipy.sparse.diags_array([np.ones(m), rng.random(m - 1)], offsets=[0, 1])
    A = scipy.sparse.hstack([band, band.T, rng.random((m, 3))], format="csr")
    b = A @ rng.random(A.shape[1])
    lp = gpulp.Problem(rng.random(A.shape[1]), A, b, b)
    result, counters = counted(emulator, gpulp.solve, lp, structure="sparse")
    assert result.objective == pytest.approx(gpulp.solve(lp).objective, rel=1e-7)
    assert counters.by_name["cublasDsyrk"] > 0 and counters.bytes_to_device < 8 * m * m


def test_arrays_on_a_device_that_is_not_current(emulator, cupy):
    with cupy.cuda.Device(1):
        c, A, b = cupy.asarray(LP.c), cupy.asarray(LP.A), cupy.asarray(BATCH.row_lower)
        narrow = A.astype("f4")
    batch = gpulp.Batch(c, A, b, b)
    results = gpulp.solve_batch(batch)
    for again in (
        gpulp.solve_batch(batch, start=results),
        gpulp.solve_batch(iter(batch)),
        results[FACTORS > 0],
        gpulp.solve_batch(batch[FACTORS > 0]),
    ):
        assert again.objective == pytest.approx(OPTIMUM * FACTORS) and again.x.device.id == 1
    assert gpulp.sensitivity(batch[0], results[0]).cost.shape == (len(c), 2)
    assert gpulp.linprog(c, A_eq=narrow, b_eq=b[0]).fun == pytest.approx(OPTIMUM, rel=1e-4)
    assert len(gpulp.solve_batch(batch[:0], backend="cuda")) == 0 and cupy.cuda.Device().id == 0


@pytest.mark.parametrize("dtype", ["f4", "i8", "?"])
def test_a_users_method_may_give_any_type(cupy, dtype):
    class Probe(gpulp.PrimalDual):
        def start(self, form, system):
            x, y = form.xp.ones(form.c.shape, dtype), form.xp.ones(form.b.shape, dtype)
            system.factor(x)
            seen.append([to_host(v) for v in (form.point(x, y).residual, *system.solve(x, y))])
            return super().start(form, system)

    seen = []
    for backend in ("cpu", "cuda"):
        gpulp.solve(LP, Probe(), backend, max_iterations=1)
    for here, there in zip(seen[0], seen[-1], strict=True):
        assert there == pytest.approx(here)
