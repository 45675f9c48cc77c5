// Ratio tests, sums and norms of the vectors of an iteration. A block takes members in turn.
#include "../small/vectors.h"
#include "block.cuh"

#define GPULP_MEMBERS(b) for (Index b = blockIdx.x; b < members; b += gridDim.x)

namespace gpulp {

extern "C" __global__ void longest_steps(const double* s, const double* ds, Index members,
                                         Index length, double* out) {
    const Block team;
    GPULP_MEMBERS (b) {
        const double step = longest_step(team, s + b * length, ds + b * length, length);
        if (team.rank == 0) out[b] = step;
    }
}

// The sum of (s + primal * ds) (z + dual * dz).
extern "C" __global__ void products_after(const double* s, const double* ds, const double* primal,
                                          const double* z, const double* dz, const double* dual,
                                          Index members, Index length, double* out) {
    const Block team;
    GPULP_MEMBERS (b) {
        double sum = 0;
        GPULP_ENTRIES (j, length) {
            const Index k = b * length + j;
            sum += (s[k] + primal[b] * ds[k]) * (z[k] + dual[b] * dz[k]);
        }
        sum = team.sum(sum);
        if (team.rank == 0) out[b] = sum;
    }
}

extern "C" __global__ void summaries(const double* rhs, const double* c, const double* lower,
                                     const double* upper, const double* x, const double* y,
                                     const double* residual, const double* d, Index members,
                                     Index m, Index n, double near_multiple, double* out) {
    const Summarised vectors{rhs, c, lower, upper, x, y, residual, d, m, n, near_multiple, out};
    GPULP_MEMBERS (b) summarise(Block(), vectors, b);
}

}  // namespace gpulp
