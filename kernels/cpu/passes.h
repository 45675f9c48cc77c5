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

// One turn of a sweep: with Dot, t = C p on the rows from `first`; with Add, out += C^T u on the
// rows before them. Those are still in cache, so the stream from memory never pauses.
template <int Rows, bool Squared, bool Dot, bool Add>
void sweep_turn(const Sweep& job, Index first, double (&pending)[Rows]) {
    const Index width = job.width, packed = width - width % lanes;
    const double *C = job.C + first * width, *p = job.p;
    double* __restrict out = job.out;
    auto at = [&](int r, Index j) { return C + r * width + j; };
    double u[Rows];
    Pack sums[Rows] = {};
    for (int r = 0; r < Rows; ++r) u[r] = pending[r];
    for (Index j = 0; j < packed; j += lanes) {
        if (Dot)
            for (int r = 0; r < Rows; ++r) sums[r] += entry<Squared>(load(at(r, j))) * load(p + j);
        if (Add) {
            Pack sum = load(out + j);
            for (int r = 0; r < Rows; ++r) sum += entry<Squared>(load(at(r - Rows, j))) * u[r];
            store(out + j, sum);
        }
    }
    for (int r = 0; r < Rows; ++r) {
        double t = sum_lanes(sums[r]);
        for (Index j = packed; j < width; ++j) {
            if (Dot) t += entry<Squared>(*at(r, j)) * p[j];
            if (Add) out[j] += entry<Squared>(*at(r - Rows, j)) * u[r];
        }
        if (Dot) job.t[first + r] = t;
    }
}

// The rows [begin, end), whose number is a multiple of Rows.
template <int Rows, bool Squared>
void sweep_blocks(const Sweep& job, Index begin, Index end) {
    double u[Rows] = {};
    for (Index first = begin; first <= end; first += Rows) {
        const bool dot = job.p && first < end, add = job.out && first > begin;
        if (dot && add)
            sweep_turn<Rows, Squared, true, true>(job, first, u);
        else if (dot)
            sweep_turn<Rows, Squared, true, false>(job, first, u);
        else if (add)
            sweep_turn<Rows, Squared, false, true>(job, first, u);
        for (Index r = 0, row = first; r < Rows && first < end; ++r, ++row)
            u[r] = (job.w ? job.w[row] * job.t[row] : 0) + (job.q ? job.q[row] : 0);
    }
}

template <bool Squared>
void sweep_range(const Sweep& job, Index begin, Index end) {
    constexpr int together = 4;  // enough independent sums to hide the latency of a multiply-add
    const Index blocks_end = end - (end - begin) % together;
    sweep_blocks<together, Squared>(job, begin, blocks_end);
    sweep_blocks<1, Squared>(job, blocks_end, end);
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
    constexpr Index tile =
        32;  // a tile of A and one of the copy fit in L1, so transposing is cheap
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
