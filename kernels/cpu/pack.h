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

inline Floats load(const short* from) {
#if GPULP_LANES == 8
    return _mm512_cvtepi32_ps(_mm512_cvtepi16_epi32(load_as<__m256i>(from)));
#elif GPULP_LANES == 4
    return _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(load_as<__m128i>(from)));
#else
    return Floats{float(from[0]), float(from[1]), float(from[2]), float(from[3])};
#endif
}

inline void store(double* to, Pack pack) { __builtin_memcpy(to, &pack, sizeof pack); }
inline void store(float* to, Floats pack) { __builtin_memcpy(to, &pack, sizeof pack); }

#if GPULP_LANES == 4
inline __m256i first_words(int count) {
    return _mm256_cmpgt_epi32(_mm256_set1_epi32(count), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
}
#endif

// The pack at `first` of a vector of `count` entries. Past its end, nothing is read or written, and
// the lanes are zero.
template <class T>
GPULP_FUNCTION auto load_within(const T* vector, Index first, Index count) {
    using Loaded = decltype(load(vector));
    constexpr int width = sizeof(Loaded) / sizeof(T);
    if (first + width <= count) return load(vector + first);
#if GPULP_LANES == 8
    const unsigned words = (1u << (count - first) * sizeof(T) / 4) - 1;
    return Loaded(_mm512_maskz_loadu_ps(words, vector + first));
#elif GPULP_LANES == 4
    return Loaded(_mm256_maskload_ps(reinterpret_cast<const float*>(vector + first),
                                     first_words((count - first) * sizeof(T) / 4)));
#else
    Loaded pack{};
    for (int lane = 0; first + lane < count; ++lane) pack[lane] = vector[first + lane];
    return pack;
#endif
}

template <class T, class Stored>
GPULP_FUNCTION void store_within(T* vector, Index first, Index count, Stored pack) {
    constexpr int width = sizeof(Stored) / sizeof(T);
    if (first + width <= count) return store(vector + first, pack);
#if GPULP_LANES == 8
    _mm512_mask_storeu_ps(vector + first, (1u << (count - first) * sizeof(T) / 4) - 1,
                          __m512(pack));
#else  // AVX2's masked store is slow on AMD's processors
    for (int lane = 0; lane < width - 1; ++lane)
        if (first + lane < count) vector[first + lane] = pack[lane];
#endif
}

// In registers. Assigning the lanes one by one would go through memory, and stall.
template <class Entry>
GPULP_FUNCTION Pack pack_of(Entry at) {
#if GPULP_LANES == 8
    return Pack{at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7)};
#elif GPULP_LANES == 4
    return Pack{at(0), at(1), at(2), at(3)};
#else
    return Pack{at(0), at(1)};
#endif
}

#if GPULP_LANES == 8
template <class Combine>
GPULP_FUNCTION __m256d four_lanes(Pack pack, Combine combine) {
    return combine(_mm512_castpd512_pd256(pack), _mm512_extractf64x4_pd(pack, 1));
}
#elif GPULP_LANES == 4
template <class Combine>
GPULP_FUNCTION __m256d four_lanes(Pack pack, Combine) {
    return pack;
}
#endif

// Combines the lanes by halves.
template <class Combine>
GPULP_FUNCTION double reduced(Pack pack, Combine combine) {
#if GPULP_LANES > 2
    const __m256d four = four_lanes(pack, combine);
    const __m128d two = combine(_mm256_castpd256_pd128(four), _mm256_extractf128_pd(four, 1));
    return combine(two[0], two[1]);
#else
    return combine(pack[0], pack[1]);
#endif
}

inline double sum_lanes(Pack pack) {
    return reduced(pack, [](auto a, auto b) { return a + b; });
}

inline float sum_lanes(Floats pack) {
#if GPULP_LANES == 8
    return _mm512_reduce_add_ps(pack);
#else
    using Four = float __attribute__((vector_size(4 * sizeof(float))));
    Four sum = {pack[0], pack[1], pack[2], pack[3]};
    for (int k = 4; k < 2 * lanes; k += 4)
        sum += Four{pack[k], pack[k + 1], pack[k + 2], pack[k + 3]};
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
#endif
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

#if GPULP_LANES > 2
struct Larger {
    __m256d operator()(__m256d a, __m256d b) const { return _mm256_max_pd(a, b); }
    __m128d operator()(__m128d a, __m128d b) const { return _mm_max_pd(a, b); }
    double operator()(double a, double b) const { return a > b ? a : b; }
};
inline double largest_lane(Pack pack) { return reduced(pack, Larger()); }
#else
inline double largest_lane(Pack pack) { return pack[0] > pack[1] ? pack[0] : pack[1]; }
#endif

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
