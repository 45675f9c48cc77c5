// Runs a formula's program. An instruction takes a block of entries, which stays in the L1 cache.
#pragma once

#include "pack.h"
#include "../small/formula.h"

namespace gpulp {
namespace {

inline Pack exponential(Pack pack) {
    return pack_of([&](int lane) { return __builtin_exp(pack[lane]); });
}

inline Pack logarithm(Pack pack) {
    return pack_of([&](int lane) { return __builtin_log(pack[lane]); });
}

class FormulaMachine {
  public:
    explicit FormulaMachine(const FormulaCall& call) : call(call) {}

    void run(Index member) {
        Index first = 0, length = 0;
        int start = -1;  // of the current loop
        const auto enter = [&](int entries, int mask) { count = entries, current_mask = mask; };
        enter(1, 0);
        for (int at = 0; at < call.instructions; ++at) {
            const Instruction& now = call.code[at];
            const Operand& operand = call.operands[now.a];
            switch (now.op) {
                case Op::loop:
                    start = at, length = operand.length;
                    if (length == 0)
                        at = now.b;
                    else
                        enter(smaller<Index>(length, block), -1);
                    break;
                case Op::repeat:
                    if ((first += block) < length)
                        at = start, enter(smaller<Index>(length - first, block), -1);
                    else
                        first = 0, enter(1, 0);
                    break;
                case Op::constant:
                    set_number(now.to, now.value);
                    break;
                case Op::argument:
                    set_number(now.to, operand.value);
                    break;
                case Op::length:
                    set_number(now.to, operand.length);
                    break;
                case Op::load:
                    read(now, operand.at(member, now.plane, first), operand);
                    break;
                case Op::gather:
                    gather(now, operand.at(member, now.plane, 0), operand);
                    break;
                case Op::store:
                    write(now, operand.at(member, now.plane, first), operand);
                    break;
                case Op::sum:
                    accumulate(now, 0.0, Plus());
                    break;
                case Op::most:
                    accumulate(now, -infinity, Most());
                    break;
                case Op::least:
                    accumulate(now, infinity, Least());
                    break;
                case Op::end_sum:
                    combine_lanes(now.to, Plus());
                    break;
                case Op::end_most:
                    combine_lanes(now.to, Most());
                    break;
                case Op::end_least:
                    combine_lanes(now.to, Least());
                    break;
#define X(name, result)                                                                 \
    case Op::name:                                                                      \
        apply(now, [](Pack a, Pack b, Pack c, Pack one, Pack zero) { return result; }); \
        break;
                    GPULP_ARITHMETIC(X)
#undef X
            }
        }
    }

  private:
    static constexpr int block = 256;

    struct Plus {
        template <class T>
        T operator()(T a, T b) const {
            return a + b;
        }
    };
    struct Most {
        template <class T>
        T operator()(T a, T b) const {
            return larger_or_nan(a, b);
        }
    };
    struct Least {
        template <class T>
        T operator()(T a, T b) const {
            return smaller_or_nan(a, b);
        }
    };

    const FormulaCall& call;
    // A number fills a register's first pack, and has a mask of zero: entry j is at `j & mask`.
    // The odd pack keeps the registers from falling into the same sets of the cache.
    alignas(64) double r[most_registers][block + lanes];
    int masks[most_registers];
    const double*
        in[most_registers];   // where each is read: itself, or the array that it was loaded from
    int count, current_mask;  // of what is computed now

    void set_number(int to, double value) {
        store(r[to], pack_of([&](int) { return value; })), masks[to] = 0, in[to] = r[to];
    }

    template <class Result>
    GPULP_FUNCTION void apply(const Instruction& now, Result result) {
        const double *a = in[now.a], *b = in[now.b], *c = in[now.c];
        const int of_a = masks[now.a], of_b = masks[now.b], of_c = masks[now.c], end = count;
        double* const to = r[now.to];
        for (int j = 0; j < end; j += lanes)
            store(to + j, result(load(a + (j & of_a)), load(b + (j & of_b)), load(c + (j & of_c)),
                                 Pack{} + 1, Pack{}));
        masks[now.to] = current_mask, in[now.to] = to;
    }

    // Fills a register from entry(j). The lanes past the end repeat the last entry.
    template <class Entry>
    GPULP_FUNCTION void fill(int to, Entry entry) {
        const int whole = count / lanes * lanes, last = count - 1;
        double* const out = r[to];
        for (int j = 0; j < whole; ++j) out[j] = entry(j);
        if (whole <= last)
            store(out + whole,
                  pack_of([&](int lane) { return double(entry(smaller(whole + lane, last))); }));
        masks[to] = current_mask, in[to] = out;
    }

    void read(const Instruction& now, const char* from, const Operand& operand) {
        const bool is_whole =
            now.type == Type::float64 && operand.stride == 8 && count % lanes == 0;
        if (is_whole && !now.overwrites) {
            in[now.to] = reinterpret_cast<const double*>(from), masks[now.to] = -1;
            return;
        }
        with_type(now.type, [&](auto* typed) {
            using Entry = decltype(typed);
            if (const Index stride = operand.stride; stride == sizeof *typed)
                fill(now.to, [=](int j) { return Entry(from)[j]; });
            else
                fill(now.to, [=](int j) { return *Entry(from + j * stride); });
        });
    }

    void gather(const Instruction& now, const char* from, const Operand& operand) {
        const Index stride = operand.stride, length = operand.length;
        const double* const places = in[now.b];
        with_type(now.type, [&](auto* typed) {
            using Entry = decltype(typed);
            fill(now.to, [=](int j) { return *Entry(from + within(places[j], length) * stride); });
        });
    }

    void write(const Instruction& now, char* to, const Operand& operand) {
        const double* const from = in[now.b];
        const int mask = masks[now.b], end = count;
        with_type(now.type, [&](auto* typed) {
            using Entry = decltype(typed);
            if (const Index stride = operand.stride; stride == sizeof *typed && mask)
                for (int j = 0; j < end; ++j) reinterpret_cast<Entry>(to)[j] = from[j];
            else
                for (int j = 0; j < end; ++j) *Entry(to + j * stride) = from[j & mask];
        });
    }

    // Two chains, since each turn waits for the one before it.
    template <class Combine>
    GPULP_FUNCTION void accumulate(const Instruction& now, double neutral, Combine combine) {
        const double* const from = in[now.a];
        const int mask = masks[now.a], end = count;
        const auto pack = [&](int j) { return load(from + (j & mask)); };
        const Pack none = Pack{} + neutral, places = pack_of([](int lane) { return lane * 1.0; });
        Pack even = none, odd = none;
        int j = 0;
        for (; j + 2 * lanes <= end; j += 2 * lanes)
            even = combine(even, pack(j)), odd = combine(odd, pack(j + lanes));
        for (; j < end; j += lanes) even = combine(even, places < double(end - j) ? pack(j) : none);
        store(r[now.to], combine(load(r[now.to]), combine(even, odd)));
    }

    template <class Combine>
    GPULP_FUNCTION void combine_lanes(int to, Combine combine) {
        double value = r[to][0];
        for (int lane = 1; lane < lanes; ++lane) value = combine(value, r[to][lane]);
        set_number(to, value);
    }
};

inline void run_formula(const FormulaCall& call) {
    FormulaMachine machine(call);
    for (Index member = 0; member < call.members; ++member) machine.run(member);
}

}  // namespace
}  // namespace gpulp
