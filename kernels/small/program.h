// The programs that gpulp/_formulas compiles from NumPy code; its program.py mirrors this file.
#pragma once

#include "batch.h"

namespace gpulp {

// Each is a name, and the result for the registers a, b and c. A truth is 1 or 0.
#define GPULP_ARITHMETIC(X)            \
    X(add, a + b)                      \
    X(subtract, a - b)                 \
    X(multiply, (a * b))               \
    X(divide, a / b)                   \
    X(maximum, larger_or_nan(a, b))    \
    X(minimum, smaller_or_nan(a, b))   \
    X(less, a < b ? one : zero)        \
    X(less_equal, a <= b ? one : zero) \
    X(equal, a == b ? one : zero)      \
    X(not_equal, a != b ? one : zero)  \
    X(where, a != zero ? b : c)        \
    X(negative, -a)                    \
    X(absolute, magnitude(a))          \
    X(sqrt, root(a))                   \
    X(exp, exponential(a))             \
    X(log, logarithm(a))

// Below, r holds the registers, and j is the entry that the loop is at; outside a loop, zero.
enum class Op : short {
    loop,       // over the entries of operand a, as far as the `repeat` at instruction b
    repeat,     //
    constant,   // r[to] = value
    argument,   // r[to] = the value of operand a
    length,     // r[to] = the length of operand a
    load,       // r[to] = operand a [plane, j]
    gather,     // r[to] = operand a [r[b]], or the nearest entry that it has
    store,      // operand a [plane, j] = r[b]
    sum,        // r[to] += r[a], as far as this thread or lane goes
    most,       //
    least,      //
    end_sum,    // r[to] = its sum over all threads or lanes
    end_most,   //
    end_least,  //
#define X(name, result) name,
    GPULP_ARITHMETIC(X)
#undef X
};

// Of an operand's entries. Registers always hold doubles.
enum class Type : short { float64, float32, boolean, int64, int32 };

struct Instruction {
    Op op;
    short to, a, b, c, plane;
    Type type;
    short overwrites;  // whether a store goes to an argument; for a load, whether any store does
    double value;
};

// An array (members, planes, length), with strides in bytes; or a number.
struct Operand {
    char* data;
    Index member_stride, plane_stride, stride, length;
    double value;

    GPULP_FUNCTION char* at(Index member, Index plane, Index j) const {
        return data + member * member_stride + plane * plane_stride + j * stride;
    }
};

constexpr int most_operands = 64, most_registers = 64;

struct FormulaCall {
    const Instruction* code;
    Index instructions, members;
    Operand operands[most_operands];
};

}  // namespace gpulp
