// The fused solve on the GPU: a block for each LP, with the factor in shared memory.
#include "../small/solve.h"
#include "member.cuh"

namespace gpulp {

// Each block has its own workspace, and takes members in turn.
extern "C" __global__ void __launch_bounds__(128)
    solve_small(SmallBatch batch, double* workspaces) {
    extern __shared__ double factor[];
    double* const workspace = workspaces + blockIdx.x * workspace_size(batch);
    MemberBlock team;
    for (team.member = blockIdx.x; team.member < batch.count; team.member += gridDim.x)
        SmallSolver<double, MemberBlock>(team, batch, workspace, factor).run();
}

}  // namespace gpulp
