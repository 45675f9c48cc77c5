// The fused solve on the GPU: a block for each LP, with the factor in shared memory.
#include "../small/solve.h"
#include "block.cuh"

namespace gpulp {

struct MemberBlock : Block {
    static constexpr int tile = 1, tile_rows = 2;
    Index member;

    static GPULP_FUNCTION bool any(bool condition) { return condition; }
    static GPULP_FUNCTION int rows_in_cache(int) { return 1 << 30; }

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

// Each block has `room` doubles of workspace, and takes members in turn.
extern "C" __global__ void __launch_bounds__(128)
    solve_small(const double* A, const double* c, const double* lower, const double* upper,
                const double* row_lower, const double* row_upper, Index member_stride,
                Index row_stride, Index column_stride, Index count, Index m, Index n, Index by_rows,
                Index max_iterations, double tol, double* x, double* y, double* iterations,
                double* workspace, Index room) {
    extern __shared__ double factor[];
    const SmallBatch batch{A,
                           c,
                           lower,
                           upper,
                           row_lower,
                           row_upper,
                           member_stride,
                           row_stride,
                           column_stride,
                           count,
                           int(m),
                           int(n),
                           int(by_rows),
                           int(max_iterations),
                           tol,
                           x,
                           y,
                           iterations};
    MemberBlock team;
    for (team.member = blockIdx.x; team.member < count; team.member += gridDim.x)
        SmallSolver<double, MemberBlock>(team, batch, workspace + blockIdx.x * room, factor).run();
}

}  // namespace gpulp
