"""What work costs on a backend. The solver's choices read these, not the kind of hardware."""

from collections.abc import Mapping
from typing import NamedTuple


class Costs(NamedTuple):
    launch: float  # seconds that the host spends to start an operation on a device
    sync: float  # seconds that it waits to read a result
    bandwidth: float  # bytes per second, in a pass over a matrix
    float32_rate: float  # flops per second, in matrix products
    float64_rate: float
    # The fewest flops in a block of a block-angular matrix that repay the calls made for it.
    least_block_flops: float
    # The most flops in the normal matrix of a lone problem for which the fused solve is the faster.
    most_fused_flops: float

    @property
    def reads_are_free(self) -> bool:
        """Whether the host can look at a result, to skip work, without waiting for it."""
        return self.sync == 0


# Measured on an AVX2 core.
ONE_CORE = Costs(
    launch=0,
    sync=0,
    bandwidth=1.6e10,
    float32_rate=7e10,
    float64_rate=3.5e10,
    least_block_flops=1e5,
    most_fused_flops=1e8,
)

# Estimates, not measurements. The rates are an A100's, as fast in float64 as any card but the
# newest. One call takes all blocks of a stack, and a lone fused solve gets one thread block.
FAST_GPU = Costs(
    launch=2e-5,
    sync=6e-5,
    bandwidth=2e12,
    float32_rate=2e13,
    float64_rate=2e13,
    least_block_flops=1e3,
    most_fused_flops=2e6,
)
HOST_LINK = 1.2e10  # bytes per second, into pinned memory and on to a GPU
NARROW_MULTIPROCESSORS = (60, 70, 72, 75, 80)  # compute capabilities with 64 float32 lanes, not 128
FLOAT64_TENSOR_CORES_FROM = 80  # on cards with half-rate float64, they double it in products


def costs_of_gpu(attributes: Mapping[str, int]) -> Costs:
    """The peaks that follow from `cupy.cuda.Device.attributes`; FAST_GPU's where one is missing."""

    def given(name: str) -> int:
        return attributes.get(name, 0)

    capability = 10 * given("ComputeCapabilityMajor") + given("ComputeCapabilityMinor")
    lanes = given("MultiProcessorCount") * (64 if capability in NARROW_MULTIPROCESSORS else 128)
    float32_rate = 2 * lanes * 1e3 * given("ClockRate") or FAST_GPU.float32_rate
    ratio = given("SingleToDoublePrecisionPerfRatio") or 1
    if ratio == 2 and capability >= FLOAT64_TENSOR_CORES_FROM:
        ratio = 1
    bandwidth = 2 * 1e3 * given("MemoryClockRate") * given("GlobalMemoryBusWidth") / 8
    return FAST_GPU._replace(
        bandwidth=bandwidth or FAST_GPU.bandwidth,
        float32_rate=float32_rate,
        float64_rate=float32_rate / ratio,
    )
