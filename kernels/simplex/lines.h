// Sums of a few rows or columns, which is the only product that a pivot needs.
#pragma once

#include <algorithm>
#include <new>
#include <vector>

#include "../cpu/passes.h"
#include "../small/pivots.h"
#include "interface.h"

namespace gpulp {
namespace {

// Being local, it also keeps the linker from sharing a vector's code between instruction sets.
template <class T>
struct Aligned {
    using value_type = T;
    static constexpr std::align_val_t alignment{cache_line};

    Aligned() = default;
    template <class Other>
    Aligned(const Aligned<Other>&) {}
    T* allocate(size_t count) {
        return static_cast<T*>(operator new(count * sizeof(T), alignment));
    }
    void deallocate(T* memory, size_t) { operator delete(memory, alignment); }
    bool operator==(const Aligned&) const { return true; }
    bool operator!=(const Aligned&) const { return false; }
};

template <class T>
using Vector = std::vector<T, Aligned<T>>;

struct Move {
    int index;
    double amount;
};
using Moves = Vector<Move>;

// The work of one multiply-add, and of one entry of a vector in all the passes of a pivot.
constexpr double dense_work = 0.12, sparse_work = 1, vector_work = 1.5;

template <int Count>
void add_some_lines(const double* entries, Index stride, int length, const Move* moves,
                    double* __restrict out) {
    const double* lines[Count];
    double amounts[Count];
    GPULP_TILE (l, Count)
        lines[l] = entries + moves[l].index * stride, amounts[l] = moves[l].amount;
    int k = 0;
    for (; k + lanes <= length; k += lanes) {
        Pack sum = load(out + k);
        GPULP_TILE (l, Count) sum += amounts[l] * load(lines[l] + k);
        store(out + k, sum);
    }
    for (; k < length; ++k)
        GPULP_TILE (l, Count) out[k] += amounts[l] * lines[l][k];
}

// out += the sum of amount * line[index]. Returns the work.
inline double add_dense_lines(const double* entries, Index stride, int length, const Moves& moves,
                              double* out) {
    const Move *next = moves.data(), *end = next + moves.size();
    for (; end - next >= 8; next += 8) add_some_lines<8>(entries, stride, length, next, out);
    for (; end - next >= 3; next += 3) add_some_lines<3>(entries, stride, length, next, out);
    for (; next < end; ++next) add_some_lines<1>(entries, stride, length, next, out);
    return dense_work * moves.size() * length;
}

inline double add_lines(const Lines& lines, const Moves& moves, double* __restrict out) {
    if (!lines.starts)
        return add_dense_lines(lines.entries, lines.length, lines.length, moves, out);
    Index touched = 0;
    for (const auto [line, amount] : moves) {
        const int begin = lines.starts[line], end = lines.starts[line + 1];
        for (int k = begin; k < end; ++k) out[lines.indices[k]] += amount * lines.entries[k];
        touched += end - begin;
    }
    return sparse_work * touched;
}

// Of padded vectors.
inline void add_multiple(double* __restrict out, double multiple, const double* v, int length) {
    for (int k = 0; k < length; k += lanes) store(out + k, load(out + k) + multiple * load(v + k));
}

inline double largest_entry(const double* v, int length) {
    Pack top{};
    int k = 0;
    for (; k + lanes <= length; k += lanes) top = larger(top, magnitude(load(v + k)));
    return larger(largest_lane(top), size_of(v, k, length));
}

}  // namespace
}  // namespace gpulp
