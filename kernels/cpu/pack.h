// A SIMD register of doubles, as wide as the instruction set being compiled.
#pragma once

#ifdef __SSE2__
#include <immintrin.h>
#endif

#include "../small/batch.h"

namespace gpulp {
namespace {  // internal linkage keeps the linker from mixing instruction sets

constexpr int lanes = GPULP_LANES;
using Pack = double __attribute__((vector_size(lanes * sizeof(double))));
using Mask = decltype(Pack{} < Pack{});
using Bits = unsigned long long __attribute__((vector_size(sizeof(Pack))));
using Floats = float __attribute__((vector_size(sizeof(Pack))));

inline int padded(int length) { return (length + lanes - 1) / lanes * lanes; }

template <class Vector, class T>
Vector load_as(const T* from) {
    Vector pack;
    __builtin_memcpy(&pack, from, sizeof pack);
    return pack;
}
inline Pack load(const double* from) { return load_as<Pack>(from); }
inline Floats load(const float* from) { return load_as<Floats>(from); }

inline void store(double* to, Pack pack) { __builtin_memcpy(to, &pack, sizeof pack); }
inline void store(float* to, Floats pack) { __builtin_memcpy(to, &pack, sizeof pack); }

inline double sum_lanes(Pack pack) {
    using Pair = double __attribute__((vector_size(2 * sizeof(double))));
    Pair sum = {pack[0], pack[1]};
    for (int lane = 2; lane < lanes; lane += 2) sum += Pair{pack[lane], pack[lane + 1]};
    return sum[0] + sum[1];
}

inline float sum_lanes(Floats pack) {
    using Four = float __attribute__((vector_size(4 * sizeof(float))));
    Four sum = {pack[0], pack[1], pack[2], pack[3]};
    for (int k = 4; k < 2 * lanes; k += 4)
        sum += Four{pack[k], pack[k + 1], pack[k + 2], pack[k + 3]};
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

inline bool any_lane(Mask mask) {
#if GPULP_LANES == 8
    return _mm512_movepi64_mask((__m512i)mask);
#elif GPULP_LANES == 4
    return _mm256_movemask_pd((__m256d)mask);
#else
    return mask[0] | mask[1];
#endif
}

// As in small/algebra.h; compilers do not find these instructions by themselves.
#if GPULP_LANES == 8
inline Pack larger(Pack a, Pack b) { return _mm512_max_pd(a, b); }
inline Pack smaller(Pack a, Pack b) { return _mm512_min_pd(a, b); }
#elif GPULP_LANES == 4
inline Pack larger(Pack a, Pack b) { return _mm256_max_pd(a, b); }
inline Pack smaller(Pack a, Pack b) { return _mm256_min_pd(a, b); }
#endif

inline double largest_lane(Pack pack) {
    using Pair = double __attribute__((vector_size(2 * sizeof(double))));
    Pair top = {pack[0], pack[1]};
    for (int lane = 2; lane < lanes; lane += 2) {
        const Pair next = {pack[lane], pack[lane + 1]};
        top = top > next ? top : next;
    }
    return top[0] > top[1] ? top[0] : top[1];
}

inline Pack root(Pack pack) {
    for (int lane = 0; lane < lanes; ++lane) pack[lane] = __builtin_sqrt(pack[lane]);
    return pack;
}

inline Pack magnitude(Pack pack) { return (Pack)((Bits)pack << 1 >> 1); }

// See small/scalar.h. Adding 2^52 moves between integers and doubles, which AVX2 cannot convert.
inline Pack rough_log2(Pack pack) {
    const Pack shift = Pack{} + 0x1p52;
    return ((Pack)((Bits)pack >> 12 | (Bits)shift) - shift) * 0x1p-40 - 1023.0;
}

inline Pack tagged(Pack score, int first) {
    Bits tags;
    for (int lane = 0; lane < lanes; ++lane) tags[lane] = lane;
    return (Pack)(((Bits)score & ~(most_tags - 1ull)) | (tags + first));
}

inline Pack power_of_two(Pack log) { return (Pack)((Bits)(log + (0x1p52 + 1023)) << 52); }

}  // namespace
}  // namespace gpulp
