"""Arrays of other libraries, such as PyTorch and JAX, as NumPy's or CuPy's."""

import importlib
from typing import Any

import numpy as np

from .._arrays import on_device
from .errors import BackendError

# DLPack's types of device.
HOST = (1, 3)  # ordinary and pinned memory
CUDA = (2, 13)  # device and managed memory


def shared(name: str, value: Any) -> Any:
    """A view of the same memory through DLPack; any other value as it is.

    CuPy names its current stream to the producer, which makes that wait for its own work.
    """
    if isinstance(value, np.ndarray) or on_device(value) or not hasattr(value, "__dlpack_device__"):
        return value
    value = value.detach() if getattr(value, "requires_grad", False) else value
    try:
        kind, number = value.__dlpack_device__()
        if kind in HOST:
            return np.from_dlpack(value)
        if kind in CUDA:
            with (cupy := _cupy(name)).cuda.Device(number):
                return cupy.from_dlpack(value)
        cause = "it is neither on the CPU nor on a CUDA device"
    except BackendError:
        raise
    except (BufferError, RuntimeError, TypeError, ValueError) as error:
        if _converts_itself(value):
            return np.asarray(value)
        cause = str(error)
    raise ValueError(
        f"{name} cannot be read through DLPack ({cause}); pass a dense float32 or float64 array"
    )


def _converts_itself(value: Any) -> bool:
    try:
        return bool(np.asarray(value).dtype.kind in "biuf")
    except (RuntimeError, TypeError):
        return False


def _cupy(name: str) -> Any:
    try:
        return importlib.import_module("cupy")
    except ImportError:
        raise BackendError(
            f"{name} is on a GPU, which needs CuPy; install the cuda13 or cuda12 extra"
        ) from None
