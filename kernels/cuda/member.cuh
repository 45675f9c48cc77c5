// A thread block as the team of one small LP at a time.
#pragma once

#include "../small/algebra.h"
#include "block.cuh"

namespace gpulp {

struct MemberBlock : Block {
    static constexpr int tile = 1, tile_rows = 2;
    static constexpr int width = 1;
    using Wide = double;
    Index member;

    static GPULP_FUNCTION bool any(bool condition) { return condition; }
    static GPULP_FUNCTION int rows_in_cache(int) { return 1 << 30; }

    // An odd stride puts the rows of a tableau in different banks of shared memory.
    static GPULP_FUNCTION int padded(int length) { return length | 1; }
    static GPULP_FUNCTION double wide(const double* from) { return *from; }
    static GPULP_FUNCTION void add_sums(double* to, const double (&sums)[tile]) { *to += sums[0]; }

    template <class Work>
    GPULP_FUNCTION void each_cell(int rows, int columns, Work work) const {
        GPULP_ROLLED for (int cell = rank; cell < rows * columns; cell += size)
            work(cell / columns, cell % columns);
    }

    GPULP_FUNCTION double load(const double* first, Index stride) const {
        return first[member * stride];
    }
    GPULP_FUNCTION void store(double* first, Index stride, double value) const {
        first[member * stride] = value;
    }
};

}  // namespace gpulp
