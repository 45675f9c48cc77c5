// One problem's normal matrix in a padded square, with SIMD along its rows: forming it, Cholesky
// and solves. BLAS would spend as long on packing so small a matrix as on the arithmetic.
#pragma once

#include "passes.h"

namespace gpulp {
namespace {

constexpr int strip_rows = lanes == 8 ? 8 : 4;  // AVX-512 has twice the registers
constexpr int panel_rows = 128;

// Rows of `size` entries, padded with zeros. Of a symmetric matrix, the upper triangle is kept.
template <class T>
struct Padded {
    typedef T Vector __attribute__((vector_size(sizeof(Pack)), may_alias));
    static constexpr int width = sizeof(Vector) / sizeof(T), line = cache_line / sizeof(T);

    T* data;
    int size;
    // An odd number of cache lines spreads a column over all sets of the cache.
    int pitch = ((size + line - 1) / line | 1) * line, packs = (size + width - 1) / width;

    T* operator[](int row) const { return data + row * pitch; }
    Vector* packed(int row) const { return reinterpret_cast<Vector*>((*this)[row]); }
};

template <int Sign, int Wide, class T>
GPULP_FUNCTION void add_tile(Padded<T> P, int depth, int top, int left, Padded<T> out) {
    typename Padded<T>::Vector sums[strip_rows][Wide];
    GPULP_TILE (a, strip_rows)
        GPULP_TILE (b, Wide) sums[a][b] = out.packed(top + a)[left + b];
    for (int l = 0; l < depth; ++l)
        GPULP_TILE (a, strip_rows)
            GPULP_TILE (b, Wide) sums[a][b] += T(Sign) * (P[l][top + a] * P.packed(l)[left + b]);
    GPULP_TILE (a, strip_rows)
        GPULP_TILE (b, Wide) out.packed(top + a)[left + b] = sums[a][b];
}

// out += Sign P^T P, from P's first `depth` rows, in the strip of out's rows that starts at `top`.
template <int Sign, class T>
void add_strip(Padded<T> P, int depth, int top, Padded<T> out) {
    constexpr int wide = 3;  // the sums, three packs and one factor fill the registers
    int left = top / P.width;
    for (; left + wide <= P.packs; left += wide) add_tile<Sign, wide>(P, depth, top, left, out);
    if (left + 2 == P.packs) add_tile<Sign, 2>(P, depth, top, left, out);
    if (left + 1 == P.packs) add_tile<Sign, 1>(P, depth, top, left, out);
}

// Room for a normal matrix of some order, and for what forming it takes.
class Square {
  public:
    explicit Square(int size)
        : size(size),
          pitch(Padded<double>{nullptr, size}.pitch),
          memory(new Pack[pitch * (2 * pitch + panel_rows + 1) / lanes]()),
          U{reinterpret_cast<double*>(memory), size} {}
    Square(const Square&) = delete;
    ~Square() { delete[] memory; }

    double& at(int i, int j) const { return U[i][j]; }

    // C^T diag(w) C from the rows whose weight is above `least`, formed in T. `top` scales the
    // weights into T's range.
    template <class T>
    void form(View<double> C, const double* w, double least, double top) {
        const Padded<T> sums{reinterpret_cast<T*>(U[pitch]), size};
        const Padded<T> panel{reinterpret_cast<T*>(U[2 * pitch]), size};
        __builtin_memset(U[pitch], 0, sizeof(T) * sums.pitch * pitch);
        for (int l = 0; l < C.rows;) {
            int depth = 0;
            for (; l < C.rows && depth < panel_rows; ++l) {
                if (w[l] <= least) continue;
                const double factor = root(w[l] / top), *__restrict from = C.data + l * size;
                panel.packed(depth)[panel.packs - 1] = typename Padded<T>::Vector{};
                T* __restrict to = panel[depth++];
                for (int j = 0; j < size; ++j) to[j] = T(factor * from[j]);
                for (int j = panel.packs * panel.width; j % strip_rows; ++j) to[j] = 0;
            }
            for (int row = 0; row < size; row += strip_rows) add_strip<1>(panel, depth, row, sums);
        }
        for (int i = 0; i < size || i % strip_rows; ++i)
            for (int j = i - i % strip_rows; j < U.packs * lanes; ++j) U[i][j] = top * sums[i][j];
    }

    // As `cholesky` in small/algebra.h, for the matrix plus diag(d). What is kept is the part of
    // L^T above its diagonal. Returns the least share of its diagonal entry that a pivot has kept.
    double factor(const double* d, double* inverses) {
        double* const diagonal = U[2 * pitch + panel_rows];
        double kept = 1;
        for (int j = 0; j < size; ++j) diagonal[j] = U[j][j] += d[j];
        for (int top = 0; top < size; top += strip_rows) {
            add_strip<-1>(U, top, top, U);
            const int end = smaller(top + strip_rows, size);
            for (int j = top; j < end; ++j) {
                kept = smaller(U[j][j] / diagonal[j], kept);
                const double inverse = inverses[j] = inverse_pivot(U[j][j], diagonal[j]);
                for (int k = j / lanes; k < U.packs; ++k) U.packed(j)[k] *= inverse;
                for (int i = j + 1; i < end; ++i) subtract(U.packed(i), U[j][i], j);
                for (int i = top; i <= j; ++i) U[j][i] = 0;
            }
        }
        return kept;
    }

    // Overwrites r with the solution of L L^T u = r.
    void solve(const double* inverses, double* r) const {
        double* const u = U[2 * pitch + panel_rows];
        Row const packed = U.packed(2 * pitch + panel_rows);
        for (int j = 0; j < pitch; ++j) u[j] = j < size ? r[j] : 0;
        for (int j = 0; j < size; ++j) subtract(packed, r[j] = u[j] * inverses[j], j);
        for (int j = size - 1; j >= 0; --j) {
            Pack sum{};
            for (int k = U.packs - 1; k >= j / lanes; --k) sum += U.packed(j)[k] * packed[k];
            r[j] = u[j] = (r[j] - sum_lanes(sum)) * inverses[j];
        }
    }

  private:
    using Row = Padded<double>::Vector*;

    const int size, pitch;
    Pack* const memory;
    const Padded<double> U;  // then the sums, the panel and one vector

    GPULP_FUNCTION void subtract(Row from, double times, int row) const {
        for (int k = row / lanes; k < U.packs; ++k) from[k] -= times * U.packed(row)[k];
    }
};

// The lower triangle of C^T diag(w) C in a square M, for the general path's narrow matrices.
void narrow_gram(const double* C, int length, int size, const double* w, double* M) {
    Square square(size);
    square.form<double>({const_cast<double*>(C), length, size, size, 1}, w, 0, 1);
    for (int i = 0; i < size; ++i)
        for (int j = 0; j <= i; ++j) M[i * size + j] = square.at(j, i);
}

}  // namespace
}  // namespace gpulp
