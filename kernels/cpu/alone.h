// The fused solve for one LP at a time, with SIMD along its rows. Past a few dozen rows this beats
// LPs across lanes: A stays in cache, and each LP saves work by its own progress.
#pragma once

#include "lanes.h"
#include "passes.h"

namespace gpulp {
namespace {

constexpr double float_error = 1e-6;  // of a normal matrix that is formed in float32
constexpr double float_pivot =
    5e-3;  // the least share of its diagonal entry that a pivot keeps there

struct Alone : OneThread {
    Index member;
    double *sums, *panel, *vector;  // room for a normal matrix, some rows of A, and a product
    bool in_float = true;

    static constexpr int panel_rows = 64;

    static bool any(bool condition) { return condition; }
    double load(const double* first, Index stride) const { return first[member * stride]; }
    void store(double* first, Index stride, double value) const { first[member * stride] = value; }
};

// Sums over contiguous entries, so they go a pack at a time.
template <int Count>
GPULP_FUNCTION void add_dots(Alone&, double* const (&rows)[Count], const double* v, int length,
                             double (&sums)[Count]) {
    Pack packs[Count] = {};
    int k = 0;
    for (; k + lanes <= length; k += lanes)
        for (int r = 0; r < Count; ++r) packs[r] += load(rows[r] + k) * load(v + k);
    for (int r = 0; r < Count; ++r) sums[r] += sum_lanes(packs[r]);
    for (; k < length; ++k)
        for (int r = 0; r < Count; ++r) sums[r] += rows[r][k] * v[k];
}

template <bool Squared, class Use>
void product(Alone& team, View<double> A, const double* v, Use use) {
    double* const out = team.vector;
    if (A.column_step == 1 && A.row_step == A.columns) {
        sweep({A.data, A.columns, v, nullptr, nullptr, out, nullptr, Squared}, 0, A.rows);
    } else {
        for (int i = 0; i < A.rows; ++i) out[i] = 0;
        sweep({A.data, A.rows, nullptr, nullptr, v, nullptr, out, Squared}, 0, A.columns);
    }
    for (int i = 0; i < A.rows; ++i) use(i, out[i]);
}

// out += panel^T panel, in the tiles that touch the lower triangle. Both have rows of `pitch`
// entries, a whole number of tiles. BLAS would spend as long on packing so small a matrix.
template <class T>
void add_square(const T* panel, int depth, int size, int pitch, T* out) {
    typedef T Vector __attribute__((vector_size(sizeof(Pack)), aligned(sizeof(T)), may_alias));
    constexpr int high = 4, wide = 2, width = sizeof(Vector) / sizeof(T);
    for (int left = 0; left < size; left += wide * width)
        for (int top = left; top < size; top += high) {
            auto cell = [&](int a, int b) { return (Vector*)(out + (top + a) * pitch + left) + b; };
            Vector sums[high][wide];
            for (int a = 0; a < high; ++a)
                for (int b = 0; b < wide; ++b) sums[a][b] = *cell(a, b);
            for (const T* row = panel; row < panel + depth * pitch; row += pitch)
                for (int a = 0; a < high; ++a)
                    for (int b = 0; b < wide; ++b)
                        sums[a][b] += row[top + a] * ((const Vector*)(row + left))[b];
            for (int a = 0; a < high; ++a)
                for (int b = 0; b < wide; ++b) *cell(a, b) = sums[a][b];
        }
}

inline int pitch_for(int size) { return (size + 4 * lanes - 1) / (4 * lanes) * (4 * lanes); }

// The lower triangle of C^T diag(w) C, from the rows whose weight is above `least`, formed in T.
template <class T>
void weighted_gram(Alone& team, View<double> C, const double* w, double least, double top,
                   double* M) {
    const int size = C.columns, pitch = pitch_for(size);
    T *const sums = reinterpret_cast<T*>(team.sums), *const panel =
                                                         reinterpret_cast<T*>(team.panel);
    __builtin_memset(sums, 0, sizeof(T) * pitch * pitch);
    for (int l = 0; l < C.rows;) {
        int depth = 0;
        for (; l < C.rows && depth < Alone::panel_rows; ++l) {
            if (w[l] <= least) continue;
            const double factor = root(w[l] / top), *__restrict from = C.data + l * size;
            T* __restrict to = panel + depth++ * pitch;
            for (int j = 0; j < size; ++j) to[j] = T(factor * from[j]);
            for (int j = size; j < pitch; ++j) to[j] = 0;
        }
        add_square(panel, depth, size, pitch, sums);
    }
    for (int i = 0; i < size; ++i)
        for (int j = 0; j <= i; ++j) M[row_start(i) + j] = top * sums[i * pitch + j];
}

// The forward substitution goes by rows, which are contiguous.
inline void cholesky_solve(Alone& team, double* L, double* inverses, double* r, int size) {
    for (int i = 0; i < size; ++i) {
        double sum[1] = {};
        add_dots(team, {L + row_start(i)}, r, i, sum);
        r[i] = (r[i] - sum[0]) * inverses[i];
    }
    back_substitute(team, L, inverses, r, size);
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
                      double* L, double* inverses) {
    const int size = C.columns;
    double top = 1e-300;
    for (int l = 0; l < C.rows; ++l) top = larger(w[l], top);
    const double least = top < endless ? slack * weight_at_rank(w, C.rows, size, top) : 0;
    team.in_float &= slack > float_error && least > 1e-20 * top;  // clear of underflow
    (team.in_float ? weighted_gram<float> : weighted_gram<double>)(team, C, w, least, top, L);
    double* const diagonal = team.vector;
    for (int i = 0; i < size; ++i) diagonal[i] = L[row_start(i) + i] += d[i];
    cholesky(team, L, inverses, size);
    for (int i = 0; i < size && team.in_float; ++i)
        if (!(L[row_start(i) + i] > float_pivot * diagonal[i])) {
            team.in_float = false;
            return factorise(team, C, w, d, slack, L, inverses);
        }
}

// The lower triangle of C^T diag(w) C in a square M, for the general path's narrow matrices.
void narrow_gram(const double* C, int length, int size, const double* w, double* M) {
    const int pitch = pitch_for(size), own = pitch * (pitch + Alone::panel_rows);
    Pack* const memory = new Pack[(own + row_start(size)) / lanes + 1];
    double* const sums = reinterpret_cast<double*>(memory);
    Alone team{{}, 0, sums, sums + pitch * pitch, nullptr};
    weighted_gram<double>(team, {const_cast<double*>(C), length, size, size, 1}, w, 0, 1,
                          sums + own);
    for (int i = 0; i < size; ++i)
        for (int j = 0; j <= i; ++j) M[i * size + j] = sums[own + row_start(i) + j];
    delete[] memory;
}

void solve_alone(const SmallBatch& batch) {
    const Index size = batch.by_rows ? batch.m : batch.n, pitch = pitch_for(size);
    const Index work = workspace_size(batch), own = pitch * (pitch + Alone::panel_rows);
    Pack* const memory = new Pack[(own + work + row_start(size) + batch.m + batch.n) / lanes + 1];
    double *const sums = reinterpret_cast<double*>(memory), *const factor = sums + own + work;
    for (Index member = 0; member < batch.count; ++member) {
        Alone team{{}, member, sums, sums + pitch * pitch, factor + row_start(size)};
        SmallSolver<double, Alone>(team, batch, sums + own, factor).run();
    }
    delete[] memory;
}

}  // namespace
}  // namespace gpulp
