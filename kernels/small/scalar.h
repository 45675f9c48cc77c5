// The functions that the fused solve needs of a double. cpu/pack.h has them for SIMD packs.
#pragma once

#include "batch.h"

namespace gpulp {
namespace {

#ifdef __CUDACC__
GPULP_FUNCTION double root(double value) { return sqrt(value); }
GPULP_FUNCTION double magnitude(double value) { return fabs(value); }
GPULP_FUNCTION Index bits_of(double value) { return __double_as_longlong(value); }
GPULP_FUNCTION double from_bits(Index bits) { return __longlong_as_double(bits); }
#else
GPULP_FUNCTION double root(double value) { return __builtin_sqrt(value); }
GPULP_FUNCTION double magnitude(double value) { return __builtin_fabs(value); }
GPULP_FUNCTION Index bits_of(double value) { return __builtin_bit_cast(Index, value); }
GPULP_FUNCTION double from_bits(Index bits) { return __builtin_bit_cast(double, bits); }
#endif

GPULP_FUNCTION double entry_as(Index entries, double value) {
    return entries == squared ? value * value : entries == absolute ? magnitude(value) : value;
}

// The sum of term(k) over [begin, end), in four parts that do not wait for each other.
template <class Term>
GPULP_FUNCTION double sparse_dot(int begin, int end, Term term) {
    double sums[4] = {};
    for (; begin + 4 <= end; begin += 4)
        for (int part = 0; part < 4; ++part) sums[part] += term(begin + part);
    for (; begin < end; ++begin) sums[0] += term(begin);
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

// The bits of a positive double, read as a number, are its logarithm to within 0.09.
GPULP_FUNCTION double rough_log2(double value) {
    return bits_of(magnitude(value)) * 0x1p-52 - 1023;
}

// A score with its index in its last bits, so that one search for the largest finds both.
GPULP_FUNCTION double tagged(double score, int index) {
    return from_bits((bits_of(score) & -most_tags) | index);
}
GPULP_FUNCTION int tag_of(double score) { return bits_of(score) & (most_tags - 1); }

// The value or else zero, with no branch for the processor to guess wrongly.
GPULP_FUNCTION double kept_if(bool condition, double value) {
    return from_bits(bits_of(value) & -Index(condition));
}

// A double is a pack of one lane.
GPULP_FUNCTION void store(double* to, double value) { *to = value; }
GPULP_FUNCTION double sum_lanes(double value) { return value; }
GPULP_FUNCTION double largest_lane(double value) { return value; }

// Of the nearest whole exponent.
GPULP_FUNCTION double power_of_two(double log) {
    return from_bits((bits_of(log + (0x1p52 + 1023)) & 0x7ff) << 52);
}

}  // namespace
}  // namespace gpulp
