// The arguments of the kernels that the CPU and the GPU share.
#pragma once

#ifdef __CUDACC__
#define GPULP_FUNCTION __device__ __forceinline__
#else
#define GPULP_FUNCTION inline __attribute__((always_inline))
#endif

namespace gpulp {

using Index = long long;

// Minimise c.x over row_lower <= A x <= row_upper and lower <= x <= upper, for each member.
// All but A are contiguous, with one row for each member.
struct SmallBatch {
    const double *A, *c, *lower, *upper, *row_lower, *row_upper;
    Index member_stride, row_stride, column_stride;  // of A
    Index count;
    int m, n;
    int by_rows;  // factor the m x m normal matrix, not the n x n one
    int max_iterations;
    double tol;
    double *x, *y, *iterations;
};

// A batch of points of the general path, and room for their summaries.
struct Summarised {
    const double *rhs, *c, *lower, *upper, *x, *y, *residual, *d;
    Index m, n;
    double near_multiple;
    double* out;
};

constexpr double endless = 1e300;  // beyond any finite bound

// What a product takes in place of a matrix's entries; see Entries in gpulp/_backends/protocol.py.
enum Entries { plain, squared, absolute };

// Besides its factor, a solve needs some vectors, a copy of A, and room for a tile to read past it.
constexpr int vector_count = 23;
static GPULP_FUNCTION Index workspace_size(const SmallBatch& batch) {
    return Index(vector_count) * (batch.m + batch.n) + Index(batch.m) * batch.n + 4;
}

}  // namespace gpulp
