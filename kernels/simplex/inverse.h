// The explicit inverse of a small kernel, whose solves and updates are all dense vector operations.
#pragma once

#include "kernel.h"

namespace gpulp {
namespace {

// A row for each basic column, and a column for each tight row. Beyond the kernel it is zero.
class Inverse : public Factor {
  public:
    Inverse(const Kernel& kernel, const FoldedProblem& problem, double& work, int capacity)
        : Factor(kernel, problem, work),
          capacity(capacity),
          stride(padded(capacity + 1)),
          G(Index(capacity + 1) * stride),
          u(stride),
          w(stride),
          pivots(stride) {}

    bool factor() override {
        std::fill_n(G.data(), Index(rows_used) * stride, 0.0);
        const int size = rows_used = kernel.size();
        updates = 0;
        if (size == 0) return true;
        if (!dense_lu(G.data(), stride, pivots.data())) return false;
        constexpr int block = 32;
        int room = block * size, info;
        Vector<double> workspace(room);
        problem.libraries.getri(&size, G.data(), &stride, pivots.data(), workspace.data(), &room,
                                &info);
        work += 2 * dense_lu_work(size);
        return true;
    }

    void solve(int side, const double* r, double* z) override {
        const int size = kernel.size(), width = padded(size);
        nonzeros.resize(size + 1);
        int count = 0;
        for (int k = 0; k < size; ++k) nonzeros[count] = {k, r[k]}, count += r[k] != 0;
        nonzeros.resize(count);
        if (side == prices) {
            std::fill_n(z, width, 0.0);
            work += add_dense_lines(G.data(), stride, width, nonzeros, z);
        } else if (count * sparse_work < size * dense_work) {
            std::fill_n(z, width, 0.0);
            for (const auto [b, amount] : nonzeros)
                for (int a = 0; a < size; ++a) z[a] += row(a)[b] * amount;
            work += sparse_work * count * size;
        } else {
            for (int a = 0; a < size; a += together) multiply_rows(a, size, r, z);
            work += dense_work * size * size;
        }
    }

    void update(const Exchange& exchange) override {
        int size = kernel.size();
        const int leaving = kernel.position[values][exchange.slot[values]];
        const int entering = kernel.position[prices][exchange.slot[prices]];
        std::fill_n(w.data(), padded(size + 1), 0.0);
        for (int k = 0; k < size; ++k) {
            u[k] = exchange.change[values][kernel.slots[values][k]];
            w[k] = exchange.change[prices][kernel.slots[prices][k]];
        }
        if (leaving < 0 && entering < 0) {
            u[size] = w[size] = 1;
            rows_used = larger(rows_used, ++size);
        } else if (entering < 0) {
            std::fill_n(row(leaving), size, 0.0), u[leaving] = 1;
        } else if (leaving < 0) {
            for (int a = 0; a < size; ++a) row(a)[entering] = 0;
            w[entering] = 1;
        }
        const double inverse_pivot = 1 / exchange.pivot();
        int changed = 0;
        for (int a = 0; a < size; ++a)
            if (u[a] != 0) add_multiple(row(a), u[a] * inverse_pivot, w.data(), size), ++changed;
        work += 2 * dense_work * changed * size, ++updates;
        if (leaving >= 0 && entering >= 0) shrink(leaving, entering, size - 1);
    }

    // By Sherman and Morrison's formula.
    bool change_entry(int b, int a, double change) override {
        constexpr double least_pivot = 0.1;
        const int size = kernel.size();
        const double pivot = 1 + change * row(a)[b];
        if (!(magnitude(pivot) > least_pivot)) return false;
        std::copy_n(row(a), padded(size), w.data());
        for (int k = 0; k < size; ++k)
            if (const double entry = row(k)[b])
                add_multiple(row(k), -entry * change / pivot, w.data(), size);
        work += 2 * dense_work * size * size, ++updates;
        return true;
    }

    // Its errors grow slowly, and each refresh of the values measures them.
    bool is_worn() const override { return kernel.size() > capacity || updates > most_updates; }

    const int capacity;

  private:
    static constexpr int together = 4, most_updates = 5000;
    const int stride;
    Vector<double> G, u, w;
    Vector<int> pivots;
    Moves nonzeros;
    int rows_used = 0, updates = 0;

    double* row(int a) { return G.data() + Index(a) * stride; }

    void multiply_rows(int first, int size, const double* r, double* z) {
        const double* rows[together];
        Pack sums[together] = {};
        GPULP_TILE (l, together) rows[l] = row(smaller(first + l, size - 1));
        for (int b = 0; b < size; b += lanes)
            GPULP_TILE (l, together) sums[l] += load(rows[l] + b) * load(r + b);
        GPULP_TILE (l, together) z[smaller(first + l, size - 1)] = sum_lanes(sums[l]);
    }

    // As Kernel::exchange moves the pairs.
    void shrink(int leaving, int entering, int last) {
        if (leaving != entering) std::copy_n(row(entering), last + 1, row(leaving));
        if (entering != last) std::copy_n(row(last), last + 1, row(entering));
        std::fill_n(row(last), last + 1, 0.0);
        for (int a = 0; a < last; ++a) row(a)[entering] = row(a)[last], row(a)[last] = 0;
    }
};

}  // namespace
}  // namespace gpulp
