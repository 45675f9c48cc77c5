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

// The bits of a positive double, read as a number, are its logarithm to within 0.09.
GPULP_FUNCTION double rough_log2(double value) {
    return bits_of(magnitude(value)) * 0x1p-52 - 1023;
}

// Of the nearest whole exponent.
GPULP_FUNCTION double power_of_two(double log) {
    return from_bits((bits_of(log + (0x1p52 + 1023)) & 0x7ff) << 52);
}

}  // namespace
}  // namespace gpulp
