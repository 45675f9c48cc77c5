// Ratio tests, sums and norms of one member's vectors, for a thread block or for one CPU thread.
#pragma once

#include "algebra.h"

#define GPULP_ENTRIES(k, length) for (Index k = team.rank; k < (length); k += team.size)

namespace gpulp {
namespace {

constexpr int summary_fields = 9;

// The largest step that keeps s + step * ds >= 0; infinite if nothing blocks.
template <class Team>
GPULP_FUNCTION double longest_step(Team team, const double* s, const double* ds, Index length) {
    double rate = 0;
    GPULP_ENTRIES (k, length) rate = larger(-ds[k] / s[k], rate);  // 0/0, with no bound, loses
    return 1 / team.max(rate);
}

// The fields of Summary in gpulp/_backends/summary.py, in their order, for member b.
template <class Team>
GPULP_FUNCTION void summarise(Team team, const Summarised& v, Index b) {
    auto raise = [](double& top, double value) { top = top > value || top != top ? top : value; };
    double objective = 0, primal = 0, dual = 0, gap = 0, x_size = 0, y_size = 0;
    double farkas_value = 0, farkas_error = 0, ray_error = 0;
    GPULP_ENTRIES (j, v.n) {
        const Index k = b * v.n + j;
        const double x = v.x[k], d = v.d[k], lower = v.lower[k], upper = v.upper[k];
        const double size = magnitude(x), above = x - lower, below = upper - x;
        const double reach = v.near_multiple * (1 + size), ray = d - v.c[k];
        const double distance = d > 0 ? above : below;
        objective += v.c[k] * x;
        raise(x_size, size), raise(primal, -smaller(above, below));
        gap += magnitude(d) * (distance < reach ? magnitude(distance) : size);
        if (lower < upper && !(distance < reach)) raise(dual, magnitude(d));
        if ((ray > 0 ? above : below) < reach)
            farkas_value += ray * (ray > 0 ? lower : upper);
        else
            raise(farkas_error, magnitude(ray));
        if (magnitude(x > 0 ? upper : lower) < endless) raise(ray_error, size);
    }
    GPULP_ENTRIES (row, v.m) {
        const Index i = b * v.m + row;
        raise(primal, magnitude(v.residual[i])), raise(y_size, magnitude(v.y[i]));
        raise(ray_error, magnitude(v.rhs[i] - v.residual[i]));
        gap += magnitude(v.y[i] * v.residual[i]), farkas_value += v.rhs[i] * v.y[i];
    }
    const double fields[summary_fields] = {
        team.sum(objective),    team.max(primal),       team.max(dual),
        team.sum(gap),          team.max(x_size),       team.max(y_size),
        team.sum(farkas_value), team.max(farkas_error), team.max(ray_error)};
    for (int field = 0; field < summary_fields && team.rank == 0; ++field)
        v.out[b * summary_fields + field] = fields[field];
}

}  // namespace
}  // namespace gpulp
