"""Finding out which GPUs there are, and whether they work."""

import importlib
import re
import sys
import threading
import warnings
from collections.abc import Callable
from typing import Any

from .._data.errors import BackendError

INSTALL = (
    'install gpulp with its CUDA extra, `pip install ".[cuda13]"` (or cuda12 for a driver older '
    "than 580), and run `gpulp doctor`"
)

_lock = threading.RLock()
_faults: dict[int, str | None] = {}  # by device: what is wrong with it, once it has been tested
_warned: set[int] = set()


def require_backend_name(name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"auto|cpu|cuda(:[0-9]+)?", name):
        raise ValueError(f"backend is {name!r}; it must be one of auto, cpu, cuda, cuda:N")


def is_device_error(error: BaseException) -> bool:
    """Whether CuPy or a CUDA library raised it."""
    return type(error).__module__.startswith(("cupy", "cuda.")) and not isinstance(
        error, MemoryError
    )


def device_count() -> int:
    """At least one, or BackendError says why not."""
    try:
        cupy = importlib.import_module("cupy")
    except ImportError as error:
        raise BackendError(f"CuPy cannot be imported ({_one_line(error)}); {INSTALL}") from None
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        count, cause = 0, _one_line(error)
    else:
        cause = "none is visible"
    if count == 0:
        raise BackendError(
            f"there is no CUDA device ({cause}); install the NVIDIA driver, check "
            "CUDA_VISIBLE_DEVICES, or use the cpu backend"
        )
    return count


def gpus(name: str, every: bool, self_test: Callable[[Any], None], home: int | None) -> list[Any]:
    """The working CUDA backends that a name allows: `every` one, or else the `home` or current one.

    If there is none, `auto` gives an empty list, and `cuda` raises BackendError.
    """
    try:
        count = device_count()
    except BackendError:
        if name == "auto":
            return []
        raise
    first = sys.modules["cupy"].cuda.runtime.getDevice() if home is None else home
    if ":" in name:
        first, every = int(name.partition(":")[2]), False
        if first >= count:
            raise BackendError(f"there is no {name}; the devices are cuda:0 to cuda:{count - 1}")
    devices = [first, *(device for device in range(count) if every and device != first)]
    working = [backend for device in devices if (backend := _tested(device, self_test))]
    if not working and name != "auto":
        raise BackendError(f"cuda:{first} does not work ({_faults[first]}); {INSTALL}")
    for device in devices:
        _warn_once(device)
    return working


def cuda_backend(device: int) -> Any:
    return importlib.import_module("gpulp._backends.cuda").CudaBackend(device)


def _tested(device: int, self_test: Callable[[Any], None]) -> Any:
    with _lock:
        if _faults.get(device):
            return None
        try:
            backend = cuda_backend(device)
            if device not in _faults:
                self_test(backend)
        except Exception as error:  # libraries load late, and fail in many ways
            _faults[device] = _one_line(error)
            return None
        _faults[device] = None
        return backend


def report_failure(device: int, error: BaseException) -> None:
    """A CUDA error usually ruins the context, so the device is not used again."""
    _faults[device] = _one_line(error)
    _warn_once(device)


def has_failed(device: int) -> bool:
    return bool(_faults.get(device))


def _warn_once(device: int) -> None:
    with _lock:
        if has_failed(device) and device not in _warned:
            _warned.add(device)
            text = f"cuda:{device} does not work ({_faults[device]}), so gpulp goes on without it"
            warnings.warn(f"{text}; run `gpulp doctor`", stacklevel=2)


def _one_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
