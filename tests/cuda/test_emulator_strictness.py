"""The emulator's rules for races, streams, faults, handles and forks."""

import threading

import cupy as cp
import cupyx
import numpy as np
import pytest
from cupy.cuda import runtime

from helpers import on_the_emulator

pytestmark = pytest.mark.slow


def launch(body, blocks=1):
    source = f"""extern "C" __global__ void k(volatile int* x) {{
        __shared__ volatile int s[64]; int t = threadIdx.x; {body} }}"""
    cp.RawKernel(source, "k")((blocks,), (64,), (cp.zeros(128, "i4"),))
    runtime.deviceSynchronize()


@pytest.mark.parametrize(
    ("body", "blocks", "is_race"),
    [
        ("s[t] = 1; x[t] = s[63 - t];", 1, True),
        ("s[t] = 1; __syncthreads(); x[t] = s[63 - t];", 1, False),
        ("s[t] = 1; __syncthreads(); x[t] = s[0]; s[t] = 2;", 1, True),
        ("s[t] = 1; __syncwarp(); x[t] = s[t ^ 1];", 1, False),
        ("s[t] = 1; __syncwarp(); x[t] = s[t ^ 32];", 1, True),
        ("s[t] = 1; x[t] = __shfl_xor_sync(~0, t, 1); x[t] = s[t ^ 1];", 1, True),
        ("x[0] = 1;", 1, True),
        ("atomicAdd((int*)x, 1);", 2, False),
        ("atomicAdd((int*)x, 1); s[t] = x[0];", 1, True),
        ("((volatile char*)x)[t] = 1;", 1, False),
        ("s[t] = 1; x[64 * blockIdx.x + t] = s[t];", 2, False),
        ("__syncthreads(); x[t] = 1; __syncthreads();", 2, True),
    ],
)
def test_races(strict_cupy, body, blocks, is_race):
    if is_race:
        with pytest.raises(RuntimeError, match="a race at"):
            launch(body, blocks)
    else:
        launch(body, blocks)
        assert cp.ones(1).get() == 1


def test_a_fault_surfaces_late_and_ruins_only_its_device_for_good():
    x = cp.ones(4)
    cp.RawKernel('extern "C" __global__ void k(int* x) { *x = 1; }', "k")(
        (1,), (1,), (np.uint64(8),)
    )
    for call in (runtime.deviceSynchronize, x.get, lambda: x + 1, runtime.deviceSynchronize):
        with pytest.raises(RuntimeError, match="out of bounds"):
            call()
    with cp.cuda.Device(1):
        assert cp.ones(1).get() == 1


def test_an_upload_from_pinned_memory_runs_as_late_as_it_may(racing_cupy):
    source, target, side = cupyx.zeros_pinned(4), cp.empty(4), cp.cuda.Stream(non_blocking=True)
    target.data.copy_from_host_async(source.ctypes.data, source.nbytes, side)
    sent = side.record()
    assert np.isnan(target.get()).all()
    source[:] = 5
    cp.cuda.Stream.null.wait_event(sent)
    assert (target.get() == 5).all()


def test_work_is_counted_by_stream(emulator):
    a = cp.ones((3, 3))
    emulator.reset_counters()
    with cp.cuda.Stream() as stream:
        (a + 1) @ a
    assert emulator.counters().by_stream == {stream.ptr: 2}


def test_each_threads_handle_costs_memory(emulator):
    def make():
        try:
            cp.cuda.device.get_cublas_handle()
        except RuntimeError as error:
            errors.append(str(error))

    errors, (free, total) = [], runtime.memGetInfo()
    emulator.settings.memory_bytes = total - free + 2**20
    (thread := threading.Thread(target=make)).start(), thread.join()
    assert "ALLOC_FAILED" in errors[0]


def test_cupys_default_accelerators_are_on(emulator):
    a = np.random.default_rng(0).random((3, 4000))
    emulator.reset_counters()
    assert cp.asarray(a).max() == a.max() and cp.asarray(a).argmin() == a.argmin()
    assert cp.asarray(a > 0.5).any()
    used = emulator.counters().by_name
    assert used["cub_device_reduce"] == 2 and any("cub_any" in name for name in used)


def test_the_card_is_a_setting_and_a_forked_child_cannot_use_it():
    program = """
import os, cupy
device = cupy.cuda.Device()
print(device.compute_capability, device.attributes["SingleToDoublePrecisionPerfRatio"], flush=True)
if os.fork() == 0:
    try:
        cupy.empty(9)
    except RuntimeError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""
    said = on_the_emulator(program, compute_capability=90, float64_ratio=2).stdout
    assert said.startswith("90 2") and "InitializationError" in said
