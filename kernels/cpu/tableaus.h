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
#if GPULP_LANES == 4
        const Pack low = _mm256_hadd_pd(packs[0], packs[1]),
                   high = _mm256_hadd_pd(packs[2], packs[3]);
        const Pack crossed = _mm256_permute2f128_pd(low, high, 0x21);
        gpulp::store(to, load(to) + crossed + _mm256_blend_pd(low, high, 0b1100));
#else
        GPULP_TILE (r, tile) to[r] += sum_lanes(packs[r]);
#endif
    }
};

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
            const auto pick = [lane](const Pack& pack) { return pack[lane]; };
            SmallTableau(team, batch, tableau, tableau + size).run(lp, pick, first + lane);
        }
    }
    delete[] memory;
}

}  // namespace
}  // namespace gpulp
