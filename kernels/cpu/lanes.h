// The fused solve on the CPU: a team of one thread, with a different LP in each SIMD lane.
#pragma once

#include "pack.h"
#include "table.h"
// After the functions on packs, which it uses.
#include "../small/solve.h"

namespace gpulp {
namespace {

struct OneThread {
    static constexpr int rank = 0, size = 1, tile = 4;

    static void barrier() {}
    template <class Real>
    static Real sum(Real value) {
        return value;
    }
    template <class Real>
    static Real max(Real value) {
        return value;
    }

    template <class Work>
    static GPULP_FUNCTION void each_cell(int rows, int columns, Work work) {
        for (int i = 0; i < rows; ++i)
            for (int j = 0; j < columns; ++j) work(i, j);
    }
};

struct Lanes : OneThread {
    static constexpr int tile_rows = lanes == 8 ? 4 : 2;  // AVX-512 has twice the registers
    Index members[lanes];  // the last member fills the lanes that are left over

    Lanes(Index first, Index count) {
        for (int lane = 0; lane < lanes; ++lane) members[lane] = smaller(first + lane, count - 1);
    }

    static bool any(Mask mask) { return any_lane(mask); }

    static int rows_in_cache(int width) {
        constexpr int cache = 20 * 1024, least = 16;  // fewer would not repay loading a tile
        return larger(least, int(cache / (width * sizeof(Pack))));
    }

    Pack load(const double* first, Index stride) const {
        return pack_of([&](int lane) { return first[members[lane] * stride]; });
    }

    void store(double* first, Index stride, Pack pack) const {
        for (int lane = 0; lane < lanes; ++lane) first[members[lane] * stride] = pack[lane];
    }
};

void solve_in_lanes(const SmallBatch& batch) {
    const Index size = batch.by_rows ? batch.m : batch.core, work = workspace_size(batch);
    Pack* const memory = new Pack[work + row_start(size)]();
    for (Index first = 0; first < batch.count; first += lanes) {
        Lanes team(first, batch.count);
        SmallSolver<Pack, Lanes>(team, batch, memory, memory + work).run();
    }
    delete[] memory;
}

}  // namespace
}  // namespace gpulp
