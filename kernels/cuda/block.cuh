// A thread block as a team, and loops over a whole grid. Blocks are whole warps.
#pragma once

#include "../small/batch.h"

// A loop whose turns are shared among all threads of the grid, with 64-bit indices.
#define GPULP_GRID(k, count)                                                  \
    for (Index k = Index(blockIdx.x) * blockDim.x + threadIdx.x; k < (count); \
         k += Index(gridDim.x) * blockDim.x)

namespace gpulp {

constexpr int warp = 32;

struct Block {
    const int rank = threadIdx.x, size = blockDim.x;

    GPULP_FUNCTION void barrier() const { __syncthreads(); }

    // Every thread gets the same result.
    template <class Combine>
    GPULP_FUNCTION double reduce(double value, Combine combine) const {
        __shared__ double of_warps[warp];
        for (int offset = warp / 2; offset > 0; offset /= 2)
            value = combine(value, __shfl_down_sync(0xffffffff, value, offset));
        barrier();
        if (rank % warp == 0) of_warps[rank / warp] = value;
        barrier();
        value = of_warps[0];
        for (int other = 1; other < size / warp; ++other) value = combine(value, of_warps[other]);
        return value;
    }

    GPULP_FUNCTION double sum(double value) const {
        return reduce(value, [](double a, double b) { return a + b; });
    }

    GPULP_FUNCTION double max(double value) const {
        return reduce(value, [](double a, double b) { return keeping_nan(a, b); });
    }

    // The larger of two; unlike fmax, it does not hide a NaN.
    static GPULP_FUNCTION double keeping_nan(double a, double b) { return a > b || a != a ? a : b; }
};

}  // namespace gpulp
