// Dense linear algebra for a team that shares one small problem.
//
// Real is a double, or a SIMD pack with a different problem in each lane. A Team has `rank` and
// `size`, `barrier()`, the reductions `sum` and `max`, and `rows_in_cache(width)`.
#pragma once

#include "scalar.h"

// A loop whose turns are shared among the team.
// Unrolling them all would multiply the time that a GPU's first solve waits for the compiler.
#ifdef __CUDACC__
#define GPULP_ROLLED _Pragma("unroll 1")
#define GPULP_UNROLLED _Pragma("unroll")
#else
#define GPULP_ROLLED
#define GPULP_UNROLLED _Pragma("GCC unroll 8")
#endif
#define GPULP_EACH(k, count) GPULP_ROLLED for (int k = team.rank; k < (count); k += team.size)
// A loop over a tile of sums, which stay in registers only if every such loop is unrolled.
#define GPULP_TILE(k, count) GPULP_UNROLLED for (int k = 0; k < (count); ++k)

namespace gpulp {
namespace {

template <class T>
GPULP_FUNCTION T larger(T a, T b) {
    return a > b ? a : b;
}

template <class T>
GPULP_FUNCTION T smaller(T a, T b) {
    return a < b ? a : b;
}

// Where row i of a packed lower triangle starts.
GPULP_FUNCTION int row_start(int i) { return i * (i + 1) / 2; }

template <class Real>
struct View {
    Real* data;
    int rows, columns, row_step, column_step;

    GPULP_FUNCTION Real& at(int i, int j) const { return data[i * row_step + j * column_step]; }
    GPULP_FUNCTION View transposed() const { return {data, columns, rows, column_step, row_step}; }
};

// use(i, the sum over j of term(A[i, j], v[j])) for each row i.
template <class Real, class Team, class Term, class Use>
GPULP_FUNCTION void row_sums(Team& team, View<Real> A, const Real* v, Term term, Use use) {
    constexpr int tile = Team::tile;  // independent sums hide the latency of a multiply-add
    team.barrier();
    GPULP_EACH (block, (A.rows + tile - 1) / tile) {
        Real sums[tile] = {};
        const Real* rows[tile];
        GPULP_TILE (r, tile) rows[r] = &A.at(smaller(block * tile + r, A.rows - 1), 0);
        for (int j = 0, at = 0; j < A.columns; ++j, at += A.column_step)
            GPULP_TILE (r, tile) sums[r] += term(rows[r][at], v[j]);
        GPULP_TILE (r, tile)
            if (block * tile + r < A.rows) use(block * tile + r, sums[r]);
    }
    team.barrier();
}

// use(i, (A v)[i]) for each row i, with A's entries squared if asked.
template <bool Squared, class Real, class Team, class Use>
GPULP_FUNCTION void product(Team& team, View<Real> A, const Real* v, Use use) {
    row_sums(team, A, v, [](Real a, Real b) { return Squared ? a * a * b : a * b; }, use);
}

// M = C^T diag(w) C + diag(d) as a packed lower triangle. C's rows are contiguous.
template <class Real, class Team>
GPULP_FUNCTION void gram(Team& team, View<Real> C, const Real* w, const Real* d, Real* M) {
    constexpr int high = Team::tile_rows, wide = Team::tile;
    const int size = C.columns, across = (size + wide - 1) / wide, depth = team.rows_in_cache(size);
    team.barrier();
    GPULP_EACH (k, row_start(size)) M[k] = Real{};
    team.barrier();
    GPULP_EACH (i, size) M[row_start(i) + i] = d[i];
    team.barrier();
    for (int first = 0; first < C.rows; first += depth) {
        const int last = smaller(first + depth, C.rows);
        team.each_cell((size + high - 1) / high, across, [&](int down, int along) {
            const int top = down * high, left = along * wide;
            if (left >= top + high) return;
            Real sums[high][wide] = {};
            // A tile at the edge reads into the next row, and its surplus sums are not stored.
            for (int l = first; l < last; ++l) {
                const Real* row = C.data + l * size;
                GPULP_TILE (a, high) {
                    const Real weighted = w[l] * row[top + a];
                    GPULP_TILE (b, wide) sums[a][b] += weighted * row[left + b];
                }
            }
            GPULP_TILE (a, high) {
                const int i = top + a, kept = i < size ? i + 1 - left : 0;
                GPULP_TILE (b, wide)
                    if (b < kept) M[row_start(i) + left + b] += sums[a][b];
            }
        });
    }
    team.barrier();
}

// A pivot that rounding has wiped out gets zero, which drops its dependent row (Wright, 1999).
template <class Real>
GPULP_FUNCTION Real inverse_pivot(Real pivot, Real diagonal) {
    constexpr double lost = 1e-15;
    return pivot > lost * diagonal ? 1.0 / root(pivot) : Real{};
}

// Cholesky in place, with the inverse of each diagonal entry in `inverses`.
template <class Real, class Team>
GPULP_FUNCTION void cholesky(Team& team, Real* M, Real* inverses, int size) {
    constexpr int tile = Team::tile;
    for (int j = 0; j < size; ++j) {
        const Real* own = M + row_start(j);
        const Real diagonal = own[j];
        team.barrier();
        GPULP_EACH (block, (size - j + tile - 1) / tile) {
            Real sums[tile] = {};
            Real* rows[tile];
            GPULP_TILE (r, tile) rows[r] = M + row_start(smaller(j + block * tile + r, size - 1));
            for (int k = 0; k < j; ++k)
                GPULP_TILE (r, tile) sums[r] += rows[r][k] * own[k];
            GPULP_TILE (r, tile)
                if (j + block * tile + r < size) rows[r][j] -= sums[r];
        }
        team.barrier();
        const Real inverse = inverse_pivot(own[j], diagonal);
        if (team.rank == 0) inverses[j] = inverse;
        GPULP_EACH (i, size - j - 1) M[row_start(j + 1 + i) + j] *= inverse;
    }
    team.barrier();
}

// Factors C^T diag(w) C + diag(d). A team may save work within the relative error `slack`.
template <class Real, class Team>
GPULP_FUNCTION void factorise(Team& team, View<Real> C, const Real* w, const Real* d,
                              Real /* slack */, Real* L, Real* inverses) {
    gram(team, C, w, d, L);
    cholesky(team, L, inverses, C.columns);
}

// Overwrites r with the solution of L^T u = r.
template <class Real, class Team>
GPULP_FUNCTION void back_substitute(Team& team, const Real* L, const Real* inverses, Real* r,
                                    int size) {
    for (int j = size - 1; j >= 0; --j) {
        team.barrier();
        const Real u = r[j] * inverses[j];
        GPULP_EACH (i, j) r[i] -= L[row_start(j) + i] * u;
    }
    team.barrier();
    GPULP_EACH (j, size) r[j] *= inverses[j];
    team.barrier();
}

// Overwrites r with the solution of L L^T u = r.
template <class Real, class Team>
GPULP_FUNCTION void cholesky_solve(Team& team, const Real* L, const Real* inverses, Real* r,
                                   int size) {
    for (int j = 0; j < size; ++j) {
        team.barrier();
        const Real u = r[j] * inverses[j];
        GPULP_EACH (i, size - j - 1) r[j + 1 + i] -= L[row_start(j + 1 + i) + j] * u;
    }
    team.barrier();
    GPULP_EACH (j, size) r[j] *= inverses[j];
    back_substitute(team, L, inverses, r, size);
}

}  // namespace
}  // namespace gpulp
