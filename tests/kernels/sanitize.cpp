// Runs the CPU kernels on awkward shapes in exactly sized buffers, for the sanitizers to watch.
#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <random>
#include <utility>
#include <vector>

#include "cpu/table.h"

using namespace gpulp;
using Vector = std::vector<double>;

constexpr Index count = 7;

static Vector random_vector(Index size, double least, double most) {
    static std::mt19937 engine;
    Vector values(size);
    for (double& value : values) value = std::uniform_real_distribution<>(least, most)(engine);
    return values;
}

// In LAPACK's place. The entries are random, so it does without pivoting.
static void invert(double* M, int size, int stride) {
    for (int k = 0; k < size; ++k) {
        double* const pivot_row = M + k * stride;
        const double pivot = std::exchange(pivot_row[k], 1.0);
        for (int j = 0; j < size; ++j) pivot_row[j] /= pivot;
        for (int i = 0; i < size; ++i) {
            const double multiple = i == k ? 0 : std::exchange(M[i * stride + k], 0.0);
            for (int j = 0; j < size; ++j) M[i * stride + j] -= multiple * pivot_row[j];
        }
    }
}

// Packing problems, the last of which is infeasible, with room for their answers.
struct Packing {
    int m, n;
    Vector A = random_vector(count * m * n, 0.1, 1), c = random_vector(count * n, -1, -0.1);
    Vector lower = Vector(count * n), upper = Vector(count * n, 1.0);
    Vector row_lower = Vector(count * m, -INFINITY), row_upper = Vector(count * m, 0.5);
    Vector x = Vector(count * n), y = Vector(count * m), rays = Vector(count * (n + m));
    std::vector<Ending> endings = std::vector<Ending>(count);

    Packing(int m, int n) : m(m), n(n) { row_upper.back() = -1; }

    void solve_by(void (*kernel)(const SmallBatch&)) {
        Vector iterations(count);
        SmallBatch batch{A.data(),     c.data(),         lower.data(),
                         upper.data(), row_lower.data(), row_upper.data()};
        batch.x = x.data(), batch.y = y.data(), batch.rays = rays.data();
        batch.iterations = iterations.data(), batch.endings = endings.data();
        batch.member_stride = m * n, batch.row_stride = n, batch.column_stride = 1;
        batch.count = count, batch.m = m, batch.n = batch.core = n, batch.by_rows = m <= n;
        batch.tol = 1e-8, batch.max_iterations = 600;
        kernel(batch);
    }

    // The engine takes each member's matrix in turn.
    void follow() {
        Vector rows(A.begin(), A.begin() + m * n), columns(m * n), factors(n + m, 1.0), work(count);
        for (int k = 0; k < m * n; ++k) columns[k % n * m + k / n] = rows[k];
        std::vector<int> homes(n + m);
        std::vector<Index> order(count), pivots(count);
        std::vector<Label> labels(count * (n + m));
        std::iota(homes.begin(), homes.end(), 0), std::iota(order.begin(), order.end(), 0);
        Libraries libraries{};
        libraries.getrf = [](auto, auto, auto, auto, auto, int* info) { *info = 0; };
        libraries.getri = [](auto size, auto M, auto stride, auto, auto, auto, auto) {
            invert(M, *size, *stride);
        };
        const std::unique_ptr<Simplex> engine(baseline.new_simplex({{m, n, rows.data()},
                                                                    {n, m, columns.data()},
                                                                    n,
                                                                    homes.data(),
                                                                    factors.data(),
                                                                    1,
                                                                    libraries}));
        const Members members{A.data(),         c.data(),         lower.data(),  upper.data(),
                              row_lower.data(), row_upper.data(), nullptr,       x.data(),
                              y.data(),         rays.data(),      labels.data(), endings.data(),
                              pivots.data(),    work.data()};
        engine->follow(members, order.data(), count, false, {5000, INFINITY}, INFINITY);
    }

    bool first_is_optimal() {
        Vector offset(count), d(count * n), found(count * check_fields);
        Vector clipped_x(x.size()), clipped_y(y.size());
        baseline.check_points({A.data(),
                               nullptr,
                               nullptr,
                               m * n,
                               false,
                               count,
                               m,
                               n,
                               c.data(),
                               lower.data(),
                               upper.data(),
                               row_lower.data(),
                               row_upper.data(),
                               offset.data(),
                               1e-6,
                               1e-15,
                               1e-7,
                               1e5,
                               1e-4,
                               1e9,
                               1e-3,
                               x.data(),
                               y.data(),
                               clipped_x.data(),
                               clipped_y.data(),
                               d.data(),
                               found.data()});
        return *std::max_element(&found[0], &found[3]) <= 1;
    }

    // One pass of each of the splitting method's kernels, with the rows as the longer side.
    void split() {
        const Index stride = (n + 15) / 16 * 16;
        std::vector<Index> rows(m);
        std::iota(rows.begin(), rows.end(), 0);
        std::vector<short> whole(m * stride);
        std::vector<float> units(m), rounded(m * n), p(stride, 1), sums(stride), square(n * n, 1);
        std::vector<float> breaks(2 * m), slopes(m), z(m), v(m);
        baseline.quantise({A.data(), n, stride, rows.data(), row_upper.data(), whole.data(),
                           units.data(), rounded.data()},
                          0, m);
        const Half half{breaks.data(), slopes.data(), z.data(), z.data(), v.data(), m, 1};
        baseline.split_rows(
            {whole.data(), units.data(), stride, half, 1, 0.5, p.data(), sums.data()}, 0, m);
        baseline.add_symmetric(square.data(), n, p.data(), sums.data(), n / 2, n);
    }

    void sweep() {
        Vector activity(m), back(n);
        const std::vector<float> rounded(A.begin(), A.begin() + m * n);
        baseline.sweep(
            {A.data(), n, x.data(), y.data(), nullptr, activity.data(), back.data(), plain}, 0, m);
        baseline.sweep_rounded(
            {rounded.data(), n, x.data(), y.data(), nullptr, activity.data(), back.data(), plain},
            0, m);
    }
};

int main() {
    for (int m : {1, 2, 5, 17, 70})
        for (int n : {1, 3, 9, 67}) {
            for (auto kernel :
                 {baseline.solve_in_lanes, baseline.solve_alone, baseline.solve_tableaus}) {
                Packing problems(m, n);
                problems.solve_by(kernel), problems.sweep();
                if (!problems.first_is_optimal()) return 1;
            }
            Packing problems(m, n);
            problems.split(), problems.follow();
            if (!problems.first_is_optimal()) return 2;
        }
}
