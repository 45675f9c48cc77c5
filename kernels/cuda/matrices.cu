// Passes over dense and sparse matrices. A member stride of zero shares an array among members.
#include "../small/scalar.h"
#include "block.cuh"

namespace gpulp {

// out[b, k, l] = row_scale[b, k] * A[b, rows[k], columns[l]] * column_scale[b, l]
extern "C" __global__ void scaled_copy(const double* A, Index member_stride, Index row_stride,
                                       Index column_stride, const Index* rows, const Index* columns,
                                       const double* row_scale, const double* column_scale,
                                       Index members, Index height, Index width, double* out) {
    GPULP_GRID (cell, members * height * width) {
        const Index l = cell % width, k = cell / width % height, b = cell / width / height;
        out[cell] = row_scale[b * height + k] * column_scale[b * width + l] *
                    A[b * member_stride + rows[k] * row_stride + columns[l] * column_stride];
    }
}

// out[b, k, :] = sqrt(weights[b, first + k]) * C[b, first + k, :], in the type of the factor.
template <class T>
__global__ void panel(const double* C, Index member_stride, const double* weights, Index length,
                      Index first, Index members, Index height, Index width, T* out) {
    // A warp for each row takes one square root and one division, and reads whole cache lines.
    GPULP_GRID (thread, members * height * warp) {
        const Index line = thread / warp, b = line / height, row = first + line % height;
        const double factor = sqrt(weights[b * length + row]);
        const double* from = C + b * member_stride + row * width;
        for (Index j = thread % warp; j < width; j += warp)
            out[line * width + j] = T(factor * from[j]);
    }
}

// found[0, j] = the rows in which any member has an entry in column j; found[1, j] = the last one.
// Each thread takes a column's rows in one of the slices.
extern "C" __global__ void pattern(const double* A, Index member_stride, Index row_stride,
                                   Index column_stride, Index members, Index height, Index width,
                                   Index slices, int* found) {
    GPULP_GRID (thread, slices * width) {
        const Index j = thread % width;
        int count = 0, last = 0;
        for (Index i = thread / width; i < height; i += slices) {
            const double* entry = A + i * row_stride + j * column_stride;
            Index b = 0;
            while (b < members && entry[b * member_stride] == 0) ++b;
            if (b < members) ++count, last = i;
        }
        atomicAdd(found + j, count), atomicMax(found + width + j, last);
    }
}

// The sum over each group of `team` neighbouring lanes, in its first lane. The whole warp calls it.
GPULP_FUNCTION double team_sum(double value, int team) {
    for (int offset = team / 2; offset > 0; offset /= 2)
        value += __shfl_down_sync(0xffffffff, value, offset);
    return value;
}

GPULP_FUNCTION Index whole_warps(Index threads) { return (threads + warp - 1) / warp * warp; }

// out[b, i] = the sum over j of C[b, i, j] v[b, j], with `team` threads for each sum.
// cuBLAS does this for plain entries.
extern "C" __global__ void dense_product(const double* C, Index member_stride, Index row_stride,
                                         Index column_stride, Index entries, const double* v,
                                         Index members, Index height, Index width, Index team,
                                         double* out) {
    GPULP_GRID (thread, whole_warps(members * height * team)) {
        const Index line = thread / team, b = line / height;
        double sum = 0;
        for (Index j = thread % team; b < members && j < width; j += team) {
            const double entry =
                C[b * member_stride + line % height * row_stride + j * column_stride];
            sum += entry_as(entries, entry) * v[b * width + j];
        }
        sum = team_sum(sum, team);
        if (b < members && thread % team == 0) out[line] = sum;
    }
}

// out[b, :] = A x[b, :] for a CSR matrix, with `team` threads for each row.
extern "C" __global__ void sparse_product(const Index* starts, const int* columns,
                                          const double* values, Index entries, const double* x,
                                          Index members, Index height, Index width, Index team,
                                          double* out) {
    GPULP_GRID (thread, whole_warps(members * height * team)) {
        const Index line = thread / team, b = line / height, row = line % height;
        double sum = 0;
        for (Index k = starts[row] + thread % team; b < members && k < starts[row + 1]; k += team)
            sum += entry_as(entries, values[k]) * x[b * width + columns[k]];
        sum = team_sum(sum, team);
        if (b < members && thread % team == 0) out[line] = sum;
    }
}

}  // namespace gpulp
