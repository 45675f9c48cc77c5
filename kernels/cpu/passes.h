// Passes over a dense matrix that would take NumPy several trips through memory.
#pragma once

#include "pack.h"
#include "table.h"
// After the functions on packs, which it uses.
#include "../small/algebra.h"

namespace gpulp {
namespace {

template <Entries Kind, class T>
T entry(T value) {
    if constexpr (Kind == absolute) return magnitude(value);
    return Kind == squared ? value * value : value;
}

constexpr int cache_line = 64, fetched_ahead = 2048, longest_fetched = 8192;  // bytes

// Rows of `width` entries, which are converted to the vectors' type as they are loaded.
template <class Entry>
struct Rows {
    const Entry* first;
    Index width, stride = width;
};

// One turn of a sweep: with Dot, t = C p on the first rows; with Add, out += C^T u on the rows
// before them. Those are still in cache, so the stream from memory never pauses.
template <int Count, Entries Kind, bool Dot, bool Add, class Entry, class T>
void sweep_turn(Rows<Entry> C, const T* p, const T (&pending)[Count], T (&t)[Count],
                T* __restrict out) {
    constexpr int step = sizeof(Pack) / sizeof(T);
    const Index width = C.width, packed = width - width % step;
    auto at = [&](int r, Index j) { return C.first + r * C.stride + j; };
    T u[Count];
    decltype(load(p)) sums[Count] = {};
    for (int r = 0; r < Count; ++r) u[r] = pending[r];
    // Short rows that are read side by side defeat a processor's own prefetching.
    const bool fetch = C.stride * Index(sizeof(Entry)) <= longest_fetched;
    const char* ahead = reinterpret_cast<const char*>(at(Dot ? Count : 0, 0)) + fetched_ahead;
    for (Index j = 0; j < packed; j += step) {
        for (int at = 0; fetch && at < int(Count * step * sizeof(Entry)); at += cache_line)
            __builtin_prefetch(ahead + j * Count * sizeof(Entry) + at, 0, 2);
        if (Dot)
            for (int r = 0; r < Count; ++r) sums[r] += entry<Kind>(load(at(r, j))) * load(p + j);
        if (Add) {
            auto sum = load(out + j);
            for (int r = 0; r < Count; ++r) sum += entry<Kind>(load(at(r - Count, j))) * u[r];
            store(out + j, sum);
        }
    }
    if constexpr (sizeof(Entry) == sizeof(T))  // narrower entries come padded to whole packs
        if (packed < width) {
            const auto rest = [&](int r) {
                return entry<Kind>(load_within(at(r, 0), packed, width));
            };
            if (Dot)
                for (int r = 0; r < Count; ++r) sums[r] += rest(r) * load_within(p, packed, width);
            if (Add) {
                decltype(load(p)) sum{};
                for (int r = 0; r < Count; ++r) sum += rest(r - Count) * u[r];
                store_within(out, packed, width, sum + load_within(out, packed, width));
            }
        }
    for (int r = 0; r < Count; ++r) t[r] = sum_lanes(sums[r]);
}

// The rows [begin, end), whose number is a multiple of Count. `weigh(row, t)` gives the row's u.
template <int Count, Entries Kind, class Entry, class T, class Weigh>
void sweep_blocks(Rows<Entry> C, const T* p, T* out, Index begin, Index end, Weigh weigh) {
    T u[Count] = {}, t[Count] = {};
    for (Index first = begin; first <= end; first += Count) {
        const bool dot = p && first < end, add = out && first > begin;
        const Rows<Entry> rows{C.first + first * C.stride, C.width, C.stride};
        if (dot && add)
            sweep_turn<Count, Kind, true, true>(rows, p, u, t, out);
        else if (dot)
            sweep_turn<Count, Kind, true, false>(rows, p, u, t, out);
        else if (add)
            sweep_turn<Count, Kind, false, true>(rows, p, u, t, out);
        for (int r = 0; r < Count && first < end; ++r) u[r] = weigh(first + r, t[r]);
    }
}

template <Entries Kind, class Entry, class T, class Weigh>
void sweep_rows(Rows<Entry> C, const T* p, T* out, Index begin, Index end, Weigh weigh) {
    constexpr int together = 4;  // enough independent sums to hide the latency of a multiply-add
    const Index blocks_end = end - (end - begin) % together;
    sweep_blocks<together, Kind>(C, p, out, begin, blocks_end, weigh);
    sweep_blocks<1, Kind>(C, p, out, blocks_end, end, weigh);
}

// Keeps the row's t, and returns w t + q.
template <class Entry>
double weighed(const Sweep<Entry>& job, Index row, double t) {
    if (job.t) job.t[row] = t;
    return (job.w ? job.w[row] * t : 0) + (job.q ? job.q[row] : 0);
}

void sweep(const Sweep<double>& job, Index begin, Index end) {
    const auto weigh = [&](Index row, double t) { return weighed(job, row, t); };
    const Rows<double> rows{job.C, job.width};
    if (job.entries == squared)
        sweep_rows<squared>(rows, job.p, job.out, begin, end, weigh);
    else if (job.entries == absolute)
        sweep_rows<absolute>(rows, job.p, job.out, begin, end, weigh);
    else
        sweep_rows<plain>(rows, job.p, job.out, begin, end, weigh);
}

inline double size_of(const double* values, Index begin, Index end) {
    double size = 0;
    for (Index k = begin; values && k < end; ++k) size = larger(magnitude(values[k]), size);
    return size;
}

// The vectors are scaled into float32's range, and what would be subnormal there, which is slow,
// counts as zero. Sums over rows move to doubles before their rounding errors can grow.
void sweep_rounded(const Sweep<float>& job, Index begin, Index end) {
    constexpr Index rows_per_sum = 256;
    constexpr double tiny = 1e-300, negligible = 1e-25;
    const auto rounded = [](double value) {
        return magnitude(value) < negligible ? 0 : float(value);
    };
    float *const p = new float[2 * job.width](), *const sums = p + job.width;
    const double p_size = size_of(job.p, 0, job.width) + tiny;
    for (Index j = 0; job.p && j < job.width; ++j) p[j] = rounded(job.p[j] / p_size);
    for (Index first = begin; first < end; first += rows_per_sum) {
        const Index last = smaller(first + rows_per_sum, end);
        const double size =
            size_of(job.w, first, last) * p_size + size_of(job.q, first, last) + tiny;
        const double scale = 1 / size;
        sweep_rows<plain>(Rows<float>{job.C, job.width}, job.p ? p : nullptr,
                          job.out ? sums : nullptr, first, last, [&](Index row, float t) {
                              return rounded(scale * weighed(job, row, t * p_size));
                          });
        for (Index j = 0; job.out && j < job.width; ++j) job.out[j] += size * sums[j], sums[j] = 0;
    }
    delete[] p;
}

template <class Entry, class T>
void panel(const Panel<Entry, T>& job, Index begin, Index end) {
    const Index width = job.width;
    for (Index k = begin; k < end; ++k) {
        const Entry* __restrict from = job.C + job.rows[k] * width;
        T* __restrict to = job.out + k * width;
        const Entry factor = Entry(job.factors[k]);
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
