// The dense tableau on the CPU. Members are loaded and scaled across the SIMD lanes, and then each
// pivots alone, with SIMD along its rows.
#pragma once

#include "lanes.h"
// After the functions on packs, which it uses.
#include "../small/tableau.h"

namespace gpulp {
namespace {

struct AlongRows : OneThread {
    using Wide = Pack;
    static constexpr int width = lanes;

    static Pack wide(const double* from) { return load(from); }

    static int padded(int length) {
        constexpr int grain = lanes > tile ? lanes : tile;
        return (length + grain - 1) / grain * grain;
    }

    // to[r] += the sum of the lanes of packs[r]
    static void add_sums(double* to, const Pack (&packs)[tile]) {
#if GPULP_LANES > 2
        __m256d fours[tile];
        GPULP_TILE (r, tile) fours[r] = four_lanes(packs[r], [](auto a, auto b) { return a + b; });
        const __m256d low = _mm256_hadd_pd(fours[0], fours[1]),
                      high = _mm256_hadd_pd(fours[2], fours[3]);
        const __m256d crossed = _mm256_permute2f128_pd(low, high, 0x21);
        _mm256_storeu_pd(to, _mm256_loadu_pd(to) + crossed + _mm256_blend_pd(low, high, 0b1100));
#else
        GPULP_TILE (r, tile) to[r] += sum_lanes(packs[r]);
#endif
    }
};

// So that loading it does not wait for memory. A longer matrix is a stream that needs no help.
inline void prefetch_member(const SmallBatch& batch, Index member) {
    constexpr int most_entries = 2048, line = 8;
    const auto fetch = [&](const double* all, Index stride) {
        for (int k = 0; k < smaller<Index>(stride, most_entries); k += line)
            __builtin_prefetch(all + member * stride + k, 0, 2);
    };
    if (member >= batch.count) return;
    fetch(batch.A, batch.member_stride), fetch(batch.c, batch.n);
    fetch(batch.lower, batch.n), fetch(batch.upper, batch.n);
    fetch(batch.row_lower, batch.m), fetch(batch.row_upper, batch.m);
}

void solve_tableaus(const SmallBatch& batch) {
    const Index work = workspace_size(batch), size = tableau_size(batch.m, batch.n);
    Pack* const memory = new Pack[work + (size + edges_size(batch.m, batch.n)) / lanes + 1];
    double* const tableau = reinterpret_cast<double*>(memory + work);
    for (Index first = 0; first < batch.count; first += lanes) {
        Lanes together(first, batch.count);
        Shelf<Pack> shelf{memory, batch.m + batch.n};
        SmallProblem<Pack, Lanes> lp(together, batch, memory + vector_count * shelf.length, shelf);
        lp.load(shelf.take());
        for (int lane = 0; lane < smaller<Index>(lanes, batch.count - first); ++lane) {
            AlongRows team;
            prefetch_member(batch, first + lanes + lane);
            const auto pick = [lane](const Pack& pack) {
                return reinterpret_cast<const double*>(&pack)[lane];
            };
            SmallTableau(team, batch, tableau, tableau + size).run(lp, pick, first + lane);
        }
    }
    delete[] memory;
}

}  // namespace
}  // namespace gpulp
