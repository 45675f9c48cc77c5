// Passes over a dense matrix that would take NumPy several trips through memory.
#pragma once

#include "pack.h"
#include "table.h"

namespace gpulp {
namespace {

template <bool Squared, class T>
T entry(T value) {
    return Squared ? value * value : value;
}

// Rows [first, first + Rows) of a sweep. They are still in cache for the second product, during
// which the next rows are fetched.
template <int Rows, bool Squared>
void sweep_rows(const Sweep& job, Index first) {
    const Index width = job.width, packed = width - width % lanes;
    const double* C = job.C + first * width;
    double u[Rows] = {};
    if (job.p) {
        Pack sums[Rows] = {};
        for (Index j = 0; j < packed; j += lanes) {
            const Pack p = load(job.p + j);
            for (int r = 0; r < Rows; ++r) sums[r] += entry<Squared>(load(C + r * width + j)) * p;
        }
        for (int r = 0; r < Rows; ++r) {
            double t = sum_lanes(sums[r]);
            for (Index j = packed; j < width; ++j) t += entry<Squared>(C[r * width + j]) * job.p[j];
            job.t[first + r] = t;
            if (job.w) u[r] = job.w[first + r] * t;
        }
    }
    if (!job.out) return;
    if (job.q)
        for (int r = 0; r < Rows; ++r) u[r] += job.q[first + r];
    double* out = job.out;
    for (Index j = 0; j < packed; j += lanes) {
        Pack sum = load(out + j);
        for (int r = 0; r < Rows; ++r) sum += entry<Squared>(load(C + r * width + j)) * u[r];
        store(out + j, sum);
        for (int line = 0; line < Rows * lanes; line += 8)
            __builtin_prefetch(C + Rows * (width + j) + line, 0, 2);
    }
    for (Index j = packed; j < width; ++j)
        for (int r = 0; r < Rows; ++r) out[j] += entry<Squared>(C[r * width + j]) * u[r];
}

template <bool Squared>
void sweep_range(const Sweep& job, Index begin, Index end) {
    constexpr int together = 4;  // enough independent sums to hide the latency of a multiply-add
    Index row = begin;
    for (; row + together <= end; row += together) sweep_rows<together, Squared>(job, row);
    for (; row < end; ++row) sweep_rows<1, Squared>(job, row);
}

void sweep(const Sweep& job, Index begin, Index end) {
    (job.squared ? sweep_range<true> : sweep_range<false>)(job, begin, end);
}

template <class T>
void panel(const Panel<T>& job, Index begin, Index end) {
    const Index width = job.width;
    for (Index k = begin; k < end; ++k) {
        const double* __restrict from = job.C + job.rows[k] * width;
        T* __restrict to = job.out + k * width;
        const double factor = job.factors[k];
        for (Index j = 0; j < width; ++j) to[j] = T(factor * from[j]);
    }
}

void scaled_copy(const ScaledCopy& job, Index begin, Index end) {
    constexpr Index tile = 32;  // a tile of A and one of the copy fit in L1, so transposing is cheap
    const Index across = job.column_stride == 1 ? job.width : tile;
    for (Index top = begin; top < end; top += tile)
        for (Index left = 0; left < job.width; left += across) {
            const Index right = left + across < job.width ? left + across : job.width;
            for (Index k = top; k < top + tile && k < end; ++k) {
                const double* from = job.A + job.rows[k] * job.row_stride;
                const double scale = job.row_scale[k];
                for (Index l = left; l < right; ++l)
                    job.out[k * job.width + l] =
                        scale * from[job.columns[l] * job.column_stride] * job.column_scale[l];
            }
        }
}

}  // namespace
}  // namespace gpulp
