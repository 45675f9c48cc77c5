// The compiled simplex method as its callers see it; gpulp/_vertex/engine.py explains each call.
//
// The variables are v = (x, w), with A x - w = 0, in the user's own units. Times its factor, each
// is a term of one folded variable, its home: t_q for column q of the core C, or r_i = (C t)_i.
#pragma once

#include "../small/batch.h"

namespace gpulp {

enum Label : signed char { basic, at_lower, at_upper, at_zero };

// The rows, or the columns, of a matrix. If it is dense, `starts` and `indices` are null.
struct Lines {
    int count, length;
    double* entries;
    const int *starts, *indices;
};

// As SuperLU gives them: row i of the matrix is row row_order[i] of L U, and likewise the columns.
// L and U are by columns, with their diagonals.
struct SparseFactors {
    Lines L, U;
    const int *row_order, *column_order;
};

struct Libraries {
    void (*getrf)(const int* m, const int* n, double* A, const int* lda, int* pivots, int* info);
    void (*getri)(const int* n, double* A, const int* lda, const int* pivots, double* work,
                  const int* size, int* info);
    void (*getrs)(const char* transposed, const int* n, const int* count, const double* A,
                  const int* lda, const int* pivots, double* B, const int* ldb, int* info);
    // For a matrix by columns. Returns false if it is singular. The factors last until the next
    // call.
    bool (*sparse_lu)(void* context, const Lines& matrix, SparseFactors& factors);
    void* context;
};

struct FoldedProblem {
    Lines rows, columns;  // of the scaled core
    int n;
    const int* homes;       // (n + m): q for a column of the core, or their number + i for row i
    const double* factors;  // (n + m): zero for an empty column
    double objective_unit;
    Libraries libraries;
};

// Problems that follow one another. Each array has a contiguous row for each of them.
struct Members {
    const double* A;  // null if they share the engine's
    const double *c, *lower, *upper, *row_lower, *row_upper;
    const Label* starts;  // null to start from the last member's basis
    double *x, *y;
    double* rays;  // as in SmallBatch
    Label* labels;
    Ending* endings;
    Index* pivots;
    double* work;
};

// Work is a count of operations, each weighted by about the nanoseconds that it takes.
struct Limits {
    Index pivots;
    double work;
};

class Simplex {
  public:
    virtual ~Simplex() = default;
    virtual void pose(const double* c, const double* lower, const double* upper) = 0;
    virtual void load(const Label* labels) = 0;  // null for the basis of the row activities
    virtual void purify(const double* scores, const Label* labels, const double* v,
                        const double* y) = 0;
    virtual void tighten(double share) = 0;
    virtual Ending optimise(Limits) = 0;
    virtual void vertex(double* x, double* y, Label* labels) = 0;
    virtual void ray(double* out) = 0;
    virtual bool is_beyond_rounding() const = 0;
    virtual bool has_ties() const = 0;
    virtual Limits spent() const = 0;
    // Solves the members in this order, and returns how many it has finished when `pause_after`
    // work is done. The next call goes on with the one that it was in the middle of.
    virtual Index follow(const Members&, const Index* order, Index count, bool cold, Limits each,
                         double pause_after) = 0;
    bool is_midway = false;
};

}  // namespace gpulp
