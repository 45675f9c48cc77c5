"""Finding out which GPUs there are, whether they work, and what to say if they do not."""

import ctypes.util
import importlib
import os
import re
import sys
import threading
import warnings
from typing import Any

from .._data.errors import BackendError
from . import twins

INSTALL = (
    'install gpulp with its CUDA extra, `pip install ".[cuda13]"` (or cuda12, for a driver older '
    "than 580 or a card as old as a V100), and run `gpulp doctor`"
)
FORKED = (
    "CUDA cannot be used in a process that was forked after its parent had used it; start workers "
    'with `multiprocessing.get_context("spawn")`'
)
LOST = "only a new process can use it again, and `gpulp doctor` tests it"
OLDEST_FOR_CUDA_13 = 75  # compute capability

_lock = threading.RLock()
_faults: dict[int, str | None] = {}  # by device: what is wrong with it, once it has been tested
_warned: set[str] = set()
_was_inherited = False  # whether a parent had used CUDA before it forked this process


def _after_fork() -> None:
    global _lock, _was_inherited
    _lock, _was_inherited = threading.RLock(), _was_inherited or bool(_faults)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class NoDevice(BackendError):
    """There is no CuPy or no GPU, which `auto` passes over in silence."""


def require_backend_name(name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"auto|cpu|cuda(:[0-9]+)?", name):
        raise ValueError(f"backend is {name!r}; it must be one of auto, cpu, cuda, cuda:N")


def is_shortage(error: BaseException) -> bool:
    """Whether memory ran out, on the host or on a device."""
    if isinstance(error, MemoryError):
        return True
    return is_device_error(error) and bool(
        re.search("MemoryAllocation|OUT_OF_MEMORY|ALLOC_FAILED", str(error))
    )


def is_device_error(error: BaseException) -> bool:
    """Whether CuPy or a CUDA library raised it."""
    is_theirs = type(error).__module__.startswith(("cupy", "cuda.", "nvmath"))
    return is_theirs and not isinstance(error, MemoryError)


def is_in_use() -> bool:
    """Whether this process has started a GPU, and so compiled and loaded what it needs."""
    return None in _faults.values()


def device_count() -> int:
    """At least one, or BackendError says why not."""
    if _was_inherited:
        raise BackendError(FORKED)
    try:
        cupy = importlib.import_module("cupy")
    except Exception as error:  # it looks for CUDA as it loads, which fails in many ways
        is_missing = isinstance(error, ModuleNotFoundError) and error.name == "cupy"
        remedy = INSTALL if is_missing else f"activate its conda environment, or {INSTALL}"
        kind = NoDevice if is_missing or not _has_driver() else BackendError
        raise kind(f"CuPy cannot be imported ({_one_line(error)}); {remedy}") from None
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        if _is_from_fork(error):
            raise BackendError(f"{FORKED} ({_one_line(error)})") from None
        count, cause = 0, _one_line(error)
    else:
        cause = "none is visible"
    if count == 0:
        raise NoDevice(
            f"there is no CUDA device ({cause}); install the NVIDIA driver, check "
            "CUDA_VISIBLE_DEVICES, or use the cpu backend"
        )
    return count


def _has_driver() -> bool:
    return bool(ctypes.util.find_library("nvcuda" if os.name == "nt" else "cuda"))


def _is_from_fork(error: BaseException) -> bool:
    return bool(re.search("cudaErrorInitializationError|CUDA_ERROR_NOT_INITIALIZED", str(error)))


def gpus(name: str, every: bool, home: int | None = None) -> list[Any]:
    """The working CUDA backends that a name allows: `every` one, or else the `home` or current one.

    If there is none, `auto` gives an empty list, and `cuda` raises BackendError.
    """
    return _working(name, _devices(name, every, home))


def _devices(name: str, every: bool, home: int | None) -> list[int]:
    try:
        count = device_count()
        first = sys.modules["cupy"].cuda.runtime.getDevice() if home is None else home
        if ":" in name:
            first, every = int(name.partition(":")[2]), False
            if first >= count:
                raise BackendError(
                    f"there is no {name}; the devices are cuda:0 to cuda:{count - 1}"
                )
    except Exception as error:
        if not (isinstance(error, BackendError) or is_device_error(error)):
            raise
        cause = str(error) if isinstance(error, BackendError) else _complaint(0, error)
        if name != "auto":
            raise BackendError(cause) from None
        if not isinstance(error, NoDevice):
            warn_once(f"gpulp goes on without a GPU: {cause}")
        return []
    return [first, *(device for device in range(count) if every and device != first)]


def _working(name: str, devices: list[int]) -> list[Any]:
    found = [_tested(device) for device in devices]
    complaints = [each for each in found if isinstance(each, str)]
    if complaints and len(complaints) == len(found) and name != "auto":
        raise BackendError(complaints[0])
    for complaint in complaints:
        warn_once(f"{complaint}. gpulp goes on without it")
    return [each for each in found if not isinstance(each, str)]


def cuda_backend(device: int) -> Any:
    return importlib.import_module("gpulp._backends.cuda").CudaBackend(device)


def _tested(device: int) -> Any:
    """Its backend, or a complaint. A device that is only full is tested again the next time."""
    with _lock:
        if fault := _faults.get(device):
            return fault
        try:
            backend = cuda_backend(device)
            if device not in _faults:
                backend.start()
                twins.self_test(backend)
        except Exception as error:  # libraries load late, and fail in many ways
            if is_shortage(error):
                return f"cuda:{device} has no free memory; see what holds it with `nvidia-smi`"
            _faults[device] = _complaint(device, error)
            return _faults[device]
        _faults[device] = None
        return backend


def _complaint(device: int, error: BaseException) -> str:
    return f"cuda:{device} does not work ({_one_line(error)}); {_remedy(device, error)}"


def _remedy(device: int, error: BaseException) -> str:
    if _is_from_fork(error):
        return FORKED
    try:
        cuda = sys.modules["cupy"].cuda
        capability = int(cuda.Device(device).compute_capability)
        if capability < OLDEST_FOR_CUDA_13 and cuda.nvrtc.getVersion()[0] >= 13:
            return (
                f"CUDA 13 cannot compile for its compute capability, {capability / 10}: uninstall "
                'cupy-cuda13x, and run `pip install ".[cuda12]"`'
            )
    except Exception:  # then CuPy itself is at fault
        pass
    return INSTALL


def survives(backend: Any, error: BaseException, quietly: bool = False) -> bool:
    """Whether the device still answers after an error. If not, it is never used again."""
    if backend.recover():
        return True
    _faults[backend.device] = f"{backend.name} does not work ({_one_line(error)}); {LOST}"
    if not quietly:
        warn_once(f"{_faults[backend.device]}. gpulp goes on without it")
    return False


def was_any_lost() -> bool:
    """Whether a device has failed after it had passed its test."""
    return any(fault and fault.endswith(LOST) for fault in _faults.values())


def has_failed(device: int) -> bool:
    return bool(_faults.get(device))


def warn_once(text: str) -> None:
    with _lock:
        if text not in _warned:
            _warned.add(text)
            warnings.warn(text, stacklevel=2)


def _one_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
