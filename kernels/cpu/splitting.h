// One member's steps of the splitting method; gpulp/_backends/splitting.py is the twin.
//
// Each row of M is read once in a step: its product with p moves its variable, whose new reflection
// then weighs the row in the next step's sum. The steps are bound by memory, so M is held in 16
// bits, and only one triangle of the inverse is read.
#pragma once

#include "passes.h"

namespace gpulp {
namespace {

void quantise(const Quantised& job, Index begin, Index end) {
    constexpr float most = 32767, rounder = 0x1.8p23f;  // adding it leaves no fraction
    const Index width = job.width;
    for (Index row = begin; row < end; ++row) {
        const double* __restrict const from = job.C + job.rows[row] * width;
        Pack top{};
        for (Index j = 0; j < width; j += lanes)
            top = larger(top, magnitude(load_within(from, j, width)));
        const double size = largest_lane(top), scale = size > 0 ? most / size : 0;
        const float unit = job.units[row] = job.factors[row] * size / most;
        float* __restrict const rounded = job.rounded + row * width;
        short* __restrict const whole = job.whole + row * job.stride;
        for (Index j = 0; j < width; ++j) {
            const float count = (float(scale * from[j]) + rounder) - rounder;
            whole[j] = short(int(count)), rounded[j] = unit * count;
        }
        for (Index j = width; j < job.stride; ++j) whole[j] = 0;
    }
}

void split_rows(const SplitPass& pass, Index begin, Index end) {
    const SplitPass own = pass;  // which no store can then be taken to change
    sweep_rows<plain>(
        Rows<short>{own.M, own.stride}, own.p, own.sums, begin, end, [&](Index row, float product) {
            const Half& half = own.half;
            const float unit = own.units[row];
            if (own.p) half.move(row, own.share, own.sign * (2 * unit * product - half.v[row]));
            return unit * half.reflect(row);
        });
}

// out += the terms of M p that come from these rows of the lower triangle, and their mirror images.
void add_symmetric(const float* M, Index order, const float* p, float* out, Index begin,
                   Index end) {
    float* const no_sums = nullptr;
    const Index height = end - begin;
    const auto add = [&](Index row, float product) {
        return out[begin + row] += product, p[begin + row];
    };
    sweep_rows<plain>(Rows<float>{M + begin * order, begin, order}, p, out, 0, height, add);
    sweep_rows<plain>(Rows<float>{M + begin * order + begin, height, order}, p + begin, no_sums, 0,
                      height, add);
}

}  // namespace
}  // namespace gpulp
