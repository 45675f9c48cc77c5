// Runs any formula's program, so that one compiled kernel does all the work on vectors.
#include "../small/formula.h"
#include "block.cuh"

namespace gpulp {
namespace {

GPULP_FUNCTION double exponential(double value) { return exp(value); }
GPULP_FUNCTION double logarithm(double value) { return log(value); }

GPULP_FUNCTION double read(Type type, const char* from) {
    double value = 0;
    with_type(type, [&](auto* typed) { value = *decltype(typed)(from); });
    return value;
}

GPULP_FUNCTION void write(Type type, char* to, double value) {
    with_type(type, [&](auto* typed) { *decltype(typed)(to) = value; });
}

GPULP_FUNCTION double combined(Op op, double a, double b) {
    if (op == Op::sum || op == Op::end_sum) return a + b;
    return op == Op::most || op == Op::end_most ? larger_or_nan(a, b) : smaller_or_nan(a, b);
}

}  // namespace

// Each member's entries are dealt out to `parts` blocks; to one, if the program has a reduction.
// All threads of a block take the same instructions, and each has its own copy of every number.
extern "C" __global__ void __launch_bounds__(512) run_formula(FormulaCall call, Index parts) {
    const Block team;
    const double one = 1, zero = 0;
    double r[most_registers];
    for (Index task = blockIdx.x; task < call.members * parts; task += gridDim.x) {
        const Index member = task / parts, first = task % parts * team.size;
        Index j = 0, length = 1;
        int start = -1;  // of the current loop
        for (int at = 0; at < call.instructions; ++at) {
            const Instruction now = call.code[at];
            switch (now.op) {
                case Op::loop:
                    start = at, j = first + team.rank, length = call.operands[now.a].length;
                    if (first >= length) at = now.b - 1;
                    break;
                case Op::repeat:
                    j += parts * team.size;
                    if (j - team.rank < length)
                        at = start;
                    else
                        start = -1, j = 0, length = 1;
                    break;
                case Op::constant:
                    r[now.to] = now.value;
                    break;
                case Op::argument:
                    r[now.to] = call.operands[now.a].value;
                    break;
                case Op::length:
                    r[now.to] = call.operands[now.a].length;
                    break;
                case Op::load:
                case Op::gather: {
                    const Operand from = call.operands[now.a];
                    const Index k = now.op == Op::load ? j : within(r[now.b], from.length);
                    r[now.to] = j < length ? read(now.type, from.at(member, now.plane, k)) : 0;
                    break;
                }
                case Op::store:
                    if (start < 0 && now.overwrites) team.barrier();  // all have read the number
                    if (member > 0 && call.operands[now.a].member_stride == 0) break;  // shared
                    if (start < 0 ? first + team.rank == 0 : j < length)
                        write(now.type, call.operands[now.a].at(member, now.plane, j), r[now.b]);
                    break;
                case Op::sum:
                case Op::most:
                case Op::least:
                    if (j < length) r[now.to] = combined(now.op, r[now.to], r[now.a]);
                    break;
                case Op::end_sum:
                case Op::end_most:
                case Op::end_least:
                    r[now.to] = team.reduce(
                        r[now.to], [&](double a, double b) { return combined(now.op, a, b); });
                    break;
#define X(name, result)                                        \
    case Op::name: {                                           \
        const double a = r[now.a], b = r[now.b], c = r[now.c]; \
        r[now.to] = result;                                    \
        break;                                                 \
    }
                    GPULP_ARITHMETIC(X)
#undef X
            }
        }
    }
}

}  // namespace gpulp
