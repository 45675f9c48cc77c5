// The dense tableau on the GPU: a warp for each LP, with the tableau in shared memory.
#include "../small/tableau.h"
#include "member.cuh"

namespace gpulp {

// Each block has its own workspace, and takes members in turn.
extern "C" __global__ void __launch_bounds__(warp)
    solve_tableaus(SmallBatch batch, double* workspaces) {
    extern __shared__ double tableau[];
    const Index work = workspace_size(batch);
    double* const workspace = workspaces + blockIdx.x * (work + edges_size(batch.m, batch.n));
    MemberBlock team;
    for (team.member = blockIdx.x; team.member < batch.count; team.member += gridDim.x) {
        Shelf<double> shelf{workspace, batch.m + batch.n};
        double* const matrix = workspace + vector_count * shelf.length;
        SmallProblem<double, MemberBlock> lp(team, batch, matrix, shelf);
        lp.load(shelf.take());
        const auto pick = [](double value) { return value; };
        SmallTableau<MemberBlock>(team, batch, tableau, workspace + work)
            .run(lp, pick, team.member);
    }
}

}  // namespace gpulp
