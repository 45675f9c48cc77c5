// One member's steps of the splitting method; gpulp/_backends/splitting.py is the twin.
//
// Each row of M is read once in a step: its product with p moves its variable, whose new reflection
// then weighs the row in the next step's sum.
#pragma once

#include "passes.h"

namespace gpulp {
namespace {

void split_rows(const SplitPass& pass, Index begin, Index end) {
    const SplitPass own = pass;  // which no store can then be taken to change
    sweep_rows<plain>(own.M, own.width, own.p, own.sums, begin, end, [&](Index row, float product) {
        const Half& half = own.half;
        if (own.p) half.move(row, own.share, own.sign * (2 * product - half.v[row]));
        return half.reflect(row);
    });
}

void multiply_rows(const float* M, Index width, const float* p, float* t, Index begin, Index end) {
    sweep_rows<plain>(M, width, p, static_cast<float*>(nullptr), begin, end,
                      [&](Index row, float product) { return t[row] = product; });
}

}  // namespace
}  // namespace gpulp
