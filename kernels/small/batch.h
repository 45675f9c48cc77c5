// The arguments of the kernels that the CPU and the GPU share.
#pragma once

#ifdef __CUDACC__
#define GPULP_FUNCTION __device__ __forceinline__
#else
#define GPULP_FUNCTION inline __attribute__((always_inline))
#endif

namespace gpulp {

using Index = long long;

// Of a run of pivots; see Ending in gpulp/_vertex/engine.py.
enum Ending : signed char { paused, optimal, infeasible, unbounded, stuck, over_limit };

// Minimise c.x over row_lower <= A x <= row_upper and lower <= x <= upper, for each member.
// All but A are contiguous, with one row for each member. gpulp/_backends/small.py mirrors it.
struct SmallBatch {
    const double *A, *c, *lower, *upper, *row_lower, *row_upper;
    // See Folding there; they are null if no column is folded.
    const int *order, *homes, *starts;
    double *x, *y;
    double* rays;  // for a member that may have no optimum: an improving ray, then a Farkas vector
    double* iterations;
    Ending* endings;
    Index member_stride, row_stride, column_stride;  // of A
    Index count;
    double tol;
    int m, n, core;
    int by_rows;  // factor the normal matrix of the rows, not that of the core's columns
    int max_iterations;
};

constexpr double endless = 1e300;  // beyond any finite bound
#ifdef __CUDACC__
#define infinity __longlong_as_double(0x7ffLL << 52)  // NVRTC has no constant for it
#else
constexpr double infinity = __builtin_inf();
#endif
constexpr Index most_tags = 4096;  // see `tagged`; no side of a tableau is longer

// What a product takes in place of a matrix's entries; see Entries in gpulp/_backends/protocol.py.
enum Entries { plain, squared, absolute };

// Besides its factor, a solve needs some vectors, a copy of A, and room for a tile to read past it.
constexpr int vector_count = 25;
static GPULP_FUNCTION Index workspace_size(const SmallBatch& batch) {
    return Index(vector_count) * (batch.m + batch.n) + Index(batch.m) * batch.core + 4;
}

}  // namespace gpulp
