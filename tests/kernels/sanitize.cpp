// Runs the CPU kernels on awkward shapes in exactly sized buffers, for the sanitizers to watch.
#include <cmath>
#include <random>
#include <vector>

#include "cpu/table.h"

using namespace gpulp;
using Vector = std::vector<double>;

static Vector random_vector(Index size) {
    static std::mt19937 engine;
    Vector values(size);
    for (double& value : values) value = std::uniform_real_distribution<>(0.1, 1)(engine);
    return values;
}

// Packing problems, the last of which is infeasible. Returns whether the first is solved within its
// rows.
static bool solve(int m, int n, Index count, void (*kernel)(const SmallBatch&)) {
    Vector A = random_vector(count * m * n), c = random_vector(count * n), lower(count * n);
    Vector upper(count * n, 1.0), row_lower(count * m, -INFINITY), row_upper(count * m, 0.5);
    for (double& cost : c) cost = -cost;
    A.back() = 0, row_upper.back() = -1;
    Vector x(count * n), y(count * m), iterations(count);
    kernel({A.data(), c.data(), lower.data(), upper.data(), row_lower.data(), row_upper.data(),
            Index(m) * n, n, 1, count, m, n, m <= n, 60, 1e-8, x.data(), y.data(),
            iterations.data()});
    Vector activity(m), back(n);
    baseline.sweep({A.data(), n, x.data(), y.data(), nullptr, activity.data(), back.data(), plain},
                   0, m);
    const std::vector<float> rounded(A.begin(), A.begin() + m * n);
    baseline.sweep_rounded(
        {rounded.data(), n, x.data(), y.data(), nullptr, activity.data(), back.data(), plain}, 0,
        m);
    for (double value : activity)
        if (!(value < 0.5 + 1e-6)) return false;
    return true;
}

int main() {
    for (int m : {1, 2, 5, 17, 70})
        for (int n : {1, 3, 9, 67})
            for (auto kernel : {baseline.solve_in_lanes, baseline.solve_alone})
                if (!solve(m, n, 7, kernel)) return 1;
}
