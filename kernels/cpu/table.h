// The CPU kernels, as a table of functions that is compiled once for each instruction set.
#pragma once

#include "../simplex/interface.h"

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
    double (*longest_step)(const double* s, const double* ds, Index length);
    void (*summarise)(const Summarised&, Index member);
    void (*narrow_gram)(const double* C, int length, int size, const double* w, double* M);
    void (*solve_in_lanes)(const SmallBatch&);
    void (*solve_alone)(const SmallBatch&);
    void (*solve_tableaus)(const SmallBatch&);
    void (*check_points)(const CheckedBatch&);
    Simplex* (*new_simplex)(const FoldedProblem&);
};

extern const Table baseline, avx2, avx512;

}  // namespace gpulp
