// What the two simplex methods share: tableau.h here, and the revised method in ../simplex.
#pragma once

namespace gpulp {
namespace {

// A basis has two sides: the basic variables with their values, and the nonbasic with their prices.
constexpr int values = 0, prices = 1;

// In units in which the problem's numbers are near one:
constexpr double first_tolerance = 1e-9;  // for bounds, and for the signs of reduced costs
constexpr double least_pivot = 1e-9;
constexpr double noise_share = 1e-13;  // of the largest level; less may be rounding
constexpr double far_bound = 1e8;      // stands for infinity, so nothing is put there needlessly

}  // namespace
}  // namespace gpulp
