// The CPU kernels, as a table of functions that is compiled once for each instruction set.
#pragma once

#include "../simplex/interface.h"
#include "../small/program.h"

namespace gpulp {

// One pass over the rows of C:  t = C p,  out += C^T (w t + q).  Null pointers drop their terms.
template <class Entry>
struct Sweep {
    const Entry* C;
    Index width;
    const double *p, *w, *q;
    double *t, *out;
    Entries entries;  // plain, unless they are doubles
};

// out[k, :] = factors[k] * C[rows[k], :]
template <class Entry, class T>
struct Panel {
    const Entry* C;
    Index width;
    const Index* rows;
    const double* factors;
    T* out;
};

// out[k, l] = row_scale[k] * A[rows[k] * row_stride + columns[l] * column_stride] * column_scale[l]
struct ScaledCopy {
    const double* A;
    Index row_stride, column_stride, width;
    const Index *rows, *columns;
    const double *row_scale, *column_scale;
    double* out;
};

// factors[k] * C[rows[k], :] is about units[k] * whole[k, :], which `rounded` gets as well.
struct Quantised {
    const double* C;
    Index width, stride;  // the latter of `whole`
    const Index* rows;
    const double* factors;
    short* whole;
    float *units, *rounded;
};

// One side's variables in the splitting method; see Half in gpulp/_backends/splitting.py.
struct Half {
    const float *breaks, *slopes, *anchor;
    float *z, *v;
    Index count;
    int pieces;

    GPULP_FUNCTION void move(Index j, float share, float target) const {
        z[j] = anchor[j] + share * (target - anchor[j]);
    }

    GPULP_FUNCTION float reflect(Index j) const {
        float u = breaks[pieces * count + j];
        for (Index at = (pieces - 1) * count + j; at >= 0; at -= count) {
            const float unblocked = z[j] - slopes[at];
            u = unblocked < u ? unblocked : u;
            u = breaks[at] > u ? breaks[at] : u;
        }
        return v[j] = 2 * u - z[j];
    }
};

// Moves the longer side by M p, unless p is null, and adds M^T v to the sums.
struct SplitPass {
    const short* M;
    const float* units;  // of each row
    Index stride;        // a whole number of packs, to which p and the sums are padded too
    Half half;
    float sign, share;
    const float* p;
    float* sums;
};

// Points for the check. All arrays are contiguous, with one row for each member.
struct CheckedBatch {
    const double* A;              // m x n, or n x m if flipped
    const int *starts, *indices;  // if A is sparse, and so holds only its entries
    Index member_stride;
    bool flipped;
    Index count;
    int m, n;
    const double *c, *lower, *upper, *row_lower, *row_upper, *offset;
    // See gpulp/_check:
    double tol, rounding, most_hidden, large, share_of_large, out_of_reach, ignored;
    const double *given_x, *given_y;
    double *x, *y;  // those, clipped
    double* d;
    double* found;  // the three errors over their allowances, the objective, and the doubt
};
constexpr int check_fields = 5;

// Each pass works on the rows [begin, end), so that threads can share a job.
struct Table {
    void (*sweep)(const Sweep<double>&, Index begin, Index end);
    void (*sweep_rounded)(const Sweep<float>&, Index begin, Index end);
    void (*panel64)(const Panel<double, double>&, Index begin, Index end);
    void (*panel32)(const Panel<double, float>&, Index begin, Index end);
    void (*panel_rounded)(const Panel<float, float>&, Index begin, Index end);
    void (*scaled_copy)(const ScaledCopy&, Index begin, Index end);
    void (*run_formula)(const FormulaCall&);
    void (*narrow_gram)(const double* C, int length, int size, const double* w, double* M);
    void (*solve_in_lanes)(const SmallBatch&);
    void (*solve_alone)(const SmallBatch&);
    void (*solve_tableaus)(const SmallBatch&);
    void (*check_points)(const CheckedBatch&);
    void (*split_rows)(const SplitPass&, Index begin, Index end);
    void (*quantise)(const Quantised&, Index begin, Index end);
    void (*add_symmetric)(const float* M, Index order, const float* p, float* out, Index begin,
                          Index end);
    Simplex* (*new_simplex)(const FoldedProblem&);
};

extern const Table baseline, avx2, avx512;

}  // namespace gpulp
