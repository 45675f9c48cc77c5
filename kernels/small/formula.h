// What the CPU's and the GPU's interpreters of formulas share.
#pragma once

#include "algebra.h"
#include "program.h"

namespace gpulp {
namespace {

template <class T>
GPULP_FUNCTION T larger_or_nan(T a, T b) {
    return a != a ? a : larger(a, b);
}

template <class T>
GPULP_FUNCTION T smaller_or_nan(T a, T b) {
    return a != a ? a : smaller(a, b);
}

// Calls `use` with a null pointer to the type.
template <class Use>
GPULP_FUNCTION void with_type(Type type, Use use) {
    switch (type) {
        case Type::float64:
            return use((double*)nullptr);
        case Type::float32:
            return use((float*)nullptr);
        case Type::boolean:
            return use((bool*)nullptr);
        case Type::int64:
            return use((Index*)nullptr);
        case Type::int32:
            return use((int*)nullptr);
    }
}

GPULP_FUNCTION Index within(double index, Index length) {
    return smaller(larger(Index(index), Index(0)), length - 1);
}

}  // namespace
}  // namespace gpulp
