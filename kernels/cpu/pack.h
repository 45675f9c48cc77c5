// A SIMD register of doubles, as wide as the instruction set being compiled.
#pragma once

namespace gpulp {
namespace {  // internal linkage keeps the linker from mixing instruction sets

constexpr int lanes = GPULP_LANES;
using Pack = double __attribute__((vector_size(lanes * sizeof(double))));

inline Pack load(const double* from) {
    Pack pack;
    __builtin_memcpy(&pack, from, sizeof pack);
    return pack;
}

inline void store(double* to, Pack pack) { __builtin_memcpy(to, &pack, sizeof pack); }

inline double sum_lanes(Pack pack) {
    double sum = 0;
    for (int lane = 0; lane < lanes; ++lane) sum += pack[lane];
    return sum;
}

}  // namespace
}  // namespace gpulp
