"""The CUDA tests run on a real GPU if there is one, else on the emulator, else they skip."""

import importlib.util
import os
import signal
import subprocess
import sys

import pytest

import cuda_emulator

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # pytest-xdist already uses the cores
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores Ctrl-C


def _find_cuda():
    """Either "gpu" or "emulator", or the reason why there is neither."""
    if importlib.util.find_spec("cupy") is None:
        return "CuPy is not installed"
    probe = "import cupy, sys; sys.exit(not cupy.is_available())"
    if subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode == 0:
        return "gpu"
    try:
        cuda_emulator.install(device_count=2)
    except (RuntimeError, OSError, subprocess.CalledProcessError) as error:
        return f"there is no GPU, and the emulator does not start: {error}"
    return "emulator"


CUDA = _find_cuda()
collect_ignore = (
    [] if CUDA == "emulator" else ["cuda/test_emulator.py", "cuda/test_emulator_strictness.py"]
)


def pytest_report_header():
    return f"CUDA: {CUDA}"


@pytest.fixture
def cupy():
    if CUDA not in ("gpu", "emulator"):
        pytest.skip(CUDA)
    return importlib.import_module("cupy")


@pytest.fixture
def emulator(cupy):
    """The emulator, whose settings are restored afterwards."""
    if CUDA != "emulator":
        pytest.skip("this needs the emulator's counters or settings")
    saved = dict(vars(cuda_emulator.settings))
    yield cuda_emulator
    vars(cuda_emulator.settings).update(saved)


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=pytest.mark.slow)])
def backend(request):
    if request.param == "cuda":
        request.getfixturevalue("cupy")
    return request.param


@pytest.fixture
def racing_cupy(cupy, monkeypatch):
    """CuPy with no memory pool, so that unset memory is NaN, and with the check for races."""
    monkeypatch.setattr(cuda_emulator.settings, "check_races", True)
    with cupy.cuda.using_allocator(cupy.cuda.memory._malloc):
        yield cupy


@pytest.fixture(params=["forward", "reversed"])
def strict_cupy(request, racing_cupy, monkeypatch):
    """The same, in both thread orders."""
    if CUDA != "emulator" and request.param == "reversed":
        pytest.skip("a GPU chooses its own thread order")
    monkeypatch.setattr(cuda_emulator.settings, "reverse_threads", request.param == "reversed")
    return racing_cupy


@pytest.fixture(autouse=True)
def no_earlier_ctrl_c(monkeypatch):
    monkeypatch.setattr("gpulp._data.interruption._last_absorbed", float("-inf"))


@pytest.fixture(autouse=True)
def auto_means_cpu_on_the_emulator(monkeypatch):
    """The emulator is slow, so only tests that ask for it get it. Its faults end with each test."""
    if CUDA == "emulator":
        monkeypatch.setattr("gpulp._dispatch.placement.saved_by", lambda *given: 0.0)
    yield
    if CUDA == "emulator":
        cuda_emulator.revive_devices()
