// The fused solve for one LP at a time, with SIMD along its rows. Past a few dozen rows this beats
// LPs across lanes: A stays in cache, and each LP saves work by its own progress.
#pragma once

#include "lanes.h"
#include "square.h"

namespace gpulp {
namespace {

constexpr double float_error = 1e-6;  // of a normal matrix that is formed in float32
constexpr double float_pivot =
    5e-3;  // the least share of its diagonal entry that a pivot keeps there

struct Alone : OneThread {
    Index member;
    Square& normal;
    double* vector;  // room for a product
    bool in_float = true;

    static bool any(bool condition) { return condition; }
    double load(const double* first, Index stride) const { return first[member * stride]; }
    void store(double* first, Index stride, double value) const { first[member * stride] = value; }
};

template <bool Squared, class Use>
void product(Alone& team, View<double> A, const double* v, Use use) {
    double* const out = team.vector;
    constexpr Entries entries = Squared ? squared : plain;
    if (A.column_step == 1 && A.row_step == A.columns) {
        sweep({A.data, A.columns, v, nullptr, nullptr, out, nullptr, entries}, 0, A.rows);
    } else {
        for (int i = 0; i < A.rows; ++i) out[i] = 0;
        sweep({A.data, A.rows, nullptr, nullptr, v, nullptr, out, entries}, 0, A.columns);
    }
    for (int i = 0; i < A.rows; ++i) use(i, out[i]);
}

// The weight that `rank` weights exceed, to within a factor of two; zero if there are too few.
inline double weight_at_rank(const double* w, int count, int rank, double top) {
    constexpr int octaves = 128;
    int counts[octaves] = {};
    const double top_log = rough_log2(top);
    for (int l = 0; l < count; ++l) ++counts[smaller(int(top_log - rough_log2(w[l])), octaves - 1)];
    for (int octave = 0; octave < octaves - 1; ++octave)
        if ((rank -= counts[octave]) <= 0) return top * power_of_two(-1.0 - octave);
    return 0;
}

// Within the relative `slack`, the lightest rows are left out, and float32 does until the pivots
// show that the matrix is too ill-conditioned for it.
inline void factorise(Alone& team, View<double> C, const double* w, const double* d, double slack,
                      double*, double* inverses) {
    double top = 1e-300;
    for (int l = 0; l < C.rows; ++l) top = larger(w[l], top);
    const double least = top < endless ? slack * weight_at_rank(w, C.rows, C.columns, top) : 0;
    team.in_float &= slack > float_error && least > 1e-20 * top;  // clear of underflow
    if (team.in_float) {
        team.normal.form<float>(C, w, least, top);
        team.in_float = team.normal.factor(d, inverses) > float_pivot;
    }
    if (team.in_float) return;
    team.normal.form<double>(C, w, least, top);
    team.normal.factor(d, inverses);
}

inline void cholesky_solve(Alone& team, double*, double* inverses, double* r, int) {
    team.normal.solve(inverses, r);
}

void solve_alone(const SmallBatch& batch) {
    Square normal(batch.by_rows ? batch.m : batch.core);
    const Index work = workspace_size(batch);
    Pack* const memory = new Pack[(work + batch.m + batch.n) / lanes + 1];
    double* const workspace = reinterpret_cast<double*>(memory);
    for (Index member = 0; member < batch.count; ++member) {
        Alone team{{}, member, normal, workspace + work};
        SmallSolver<double, Alone>(team, batch, workspace, nullptr).run();
    }
    delete[] memory;
}

}  // namespace
}  // namespace gpulp
