"""Another library's arrays on the GPU come in through DLPack."""

import numpy as np
import pytest

import gpulp
from gpulp._api.smoothed import Smoothed
from helpers import reference


class Foreign:
    """An array that speaks DLPack alone. It notes the streams that it is asked to order."""

    def __init__(self, array):
        self.array, self.streams = array, []

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()

    def __dlpack__(self, stream=None, **wishes):
        self.streams.append(stream)
        return self.array.__dlpack__(stream=stream, **wishes)


def test_there_is_no_copy_and_the_producer_is_told_the_stream(cupy):
    lp = gpulp.generators.standard_form(5, 12)
    A = Foreign(cupy.asarray(lp.A))
    with cupy.cuda.Stream() as stream:
        shared = gpulp.Problem(Foreign(cupy.asarray(lp.c)), A, lp.row_lower, lp.row_upper)
        result = gpulp.solve(shared, backend="cuda")
        assert shared.A.data.ptr == A.array.data.ptr and set(A.streams) == {stream.ptr}
    assert isinstance(result.x, cupy.ndarray) and result.objective == pytest.approx(reference(lp))


@pytest.mark.slow
def test_the_central_path_and_its_derivative_stay_on_the_device(cupy):
    lp, rng = gpulp.generators.standard_form(4, 9), np.random.default_rng(0)
    given = lp.c + rng.random((2, 9)), lp.A, lp.row_lower, lp.row_upper
    gradients = rng.random((2, 9)), rng.random((2, 4))
    on_host = Smoothed(gpulp.Batch(*given), 0.1)
    on_gpu = Smoothed(gpulp.Batch(*map(cupy.asarray, given)), 0.1)
    assert on_gpu.x.get() == pytest.approx(on_host.x)
    found = on_gpu.adjoint(*map(cupy.asarray, gradients))
    for ours, expected in zip(found, on_host.adjoint(*gradients), strict=True):
        assert ours.get() == pytest.approx(expected)
