// Ratio tests, sums and norms of the vectors of an iteration. A block takes members in turn.
#include "block.cuh"

#define GPULP_MEMBERS(b) for (Index b = blockIdx.x; b < members; b += gridDim.x)
#define GPULP_ENTRIES(k, length) \
    for (Index k = b * (length) + team.rank; k < (b + 1) * (length); k += team.size)

namespace gpulp {

// The largest step that keeps s + step * ds >= 0; infinite if nothing blocks.
extern "C" __global__ void longest_step(const double* s, const double* ds, Index members,
                                        Index length, double* out) {
    const Block team;
    GPULP_MEMBERS (b) {
        double rate = 0;
        GPULP_ENTRIES (k, length) rate = fmax(rate, -ds[k] / s[k]);
        rate = team.max(rate);
        if (team.rank == 0) out[b] = 1 / fabs(rate);
    }
}

// The sum of (s + primal * ds) (z + dual * dz).
extern "C" __global__ void products_after(const double* s, const double* ds, const double* primal,
                                          const double* z, const double* dz, const double* dual,
                                          Index members, Index length, double* out) {
    const Block team;
    GPULP_MEMBERS (b) {
        double sum = 0;
        GPULP_ENTRIES (k, length) sum += (s[k] + primal[b] * ds[k]) * (z[k] + dual[b] * dz[k]);
        sum = team.sum(sum);
        if (team.rank == 0) out[b] = sum;
    }
}

// The fields of Summary in gpulp/_backends/summary.py, in their order.
extern "C" __global__ void summarise(const double* rhs, const double* c, const double* lower,
                                     const double* upper, const double* x, const double* y,
                                     const double* residual, const double* d, Index members,
                                     Index m, Index n, double near_multiple, double* out) {
    const Block team;
    auto raise = [](double& top, double value) { top = Block::keeping_nan(top, value); };
    GPULP_MEMBERS (b) {
        double objective = 0, primal = 0, dual = 0, gap = 0, x_size = 0, y_size = 0;
        double farkas_value = 0, farkas_error = 0, ray_error = 0;
        GPULP_ENTRIES (k, n) {
            const double size = fabs(x[k]), above = x[k] - lower[k], below = upper[k] - x[k];
            const double reach = near_multiple * (1 + size), ray = d[k] - c[k];
            const double distance = d[k] > 0 ? above : below;
            objective += c[k] * x[k];
            raise(x_size, size), raise(primal, -fmin(above, below));
            gap += fabs(d[k]) * (distance < reach ? fabs(distance) : size);
            if (lower[k] < upper[k] && !(distance < reach)) raise(dual, fabs(d[k]));
            if ((ray > 0 ? above : below) < reach)
                farkas_value += ray * (ray > 0 ? lower[k] : upper[k]);
            else
                raise(farkas_error, fabs(ray));
            if (isfinite(x[k] > 0 ? upper[k] : lower[k])) raise(ray_error, size);
        }
        GPULP_ENTRIES (i, m) {
            raise(primal, fabs(residual[i])), raise(y_size, fabs(y[i]));
            raise(ray_error, fabs(rhs[i] - residual[i]));
            gap += fabs(y[i] * residual[i]), farkas_value += rhs[i] * y[i];
        }
        const double fields[] = {
            team.sum(objective),    team.max(primal),       team.max(dual),
            team.sum(gap),          team.max(x_size),       team.max(y_size),
            team.sum(farkas_value), team.max(farkas_error), team.max(ray_error)};
        constexpr int count = sizeof fields / sizeof *fields;
        for (int field = 0; field < count && team.rank == 0; ++field)
            out[b * count + field] = fields[field];
    }
}

}  // namespace gpulp
