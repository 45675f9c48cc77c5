// The columns that a tableau has dropped: those of fixed variables, which never enter again.
//
// Each is kept as the edge that it was when it left: a direction in which A x - w stays zero, with
// a one for its own variable. Together with the tableau, the edges span all such directions.
#pragma once

#include "algebra.h"

namespace gpulp {
namespace {

template <class Team>
class RetiredEdges {
  public:
    // `room` takes two rows of m + 1 doubles for each edge.
    GPULP_FUNCTION RetiredEdges(Team& team, int m, double* room) : team(team), m(m), room(room) {}

    // The `basic` variables move by `scale * column` as this one moves by one.
    GPULP_FUNCTION void add(int variable, const int* basic, const double* column, double scale) {
        double* __restrict const entries = rates(count);
        int* __restrict const movers = variables(count++);
        GPULP_EACH (i, m) entries[i] = scale * column[i], movers[i] = basic[i];
        if (team.rank == 0) movers[m] = variable;
    }

    // Finds the retired entries of u = [A, -I]^T y, which is orthogonal to every edge.
    GPULP_FUNCTION void complete(double* u) {
        team.barrier();
        for (int edge = count - 1; team.rank == 0 && edge >= 0; --edge) {
            const double* const entries = rates(edge);
            const int* const movers = variables(edge);
            u[movers[m]] = -sparse_dot(0, m, [&](int i) { return entries[i] * u[movers[i]]; });
        }
        team.barrier();
    }

    // Moves v along the edges, until its retired variables are as good as zero.
    GPULP_FUNCTION void cancel(double* v) {
        for (int edge = 0; edge < count; ++edge) {
            team.barrier();
            const double amount = v[variables(edge)[m]];
            GPULP_EACH (i, m) v[variables(edge)[i]] -= amount * rates(edge)[i];
        }
        team.barrier();
    }

  private:
    Team& team;
    const int m;
    double* const room;
    int count = 0;

    GPULP_FUNCTION double* rates(int edge) const { return room + 2 * edge * (m + 1); }
    GPULP_FUNCTION int* variables(int edge) const {
        return reinterpret_cast<int*>(rates(edge) + m);
    }
};

}  // namespace
}  // namespace gpulp
