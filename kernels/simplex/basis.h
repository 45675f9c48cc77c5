// The tableau as an operator: how one side's levels respond when slots of the other side move.
//
// The values obey r = C t, and the prices p_t = -C^T p_r. But for that sign, the sides are alike.
#pragma once

#include "inverse.h"
#include "updated_lu.h"

namespace gpulp {
namespace {

// Up to these orders a kernel's inverse is faster than its LU factors. That of a sparse kernel has
// zeros to skip, and spares the calls to SuperLU.
constexpr int most_dense_inverse = 250, most_sparse_inverse = 500;
constexpr double dropped_share = 1e-14;  // of a solution's largest entry; less is rounding noise

class Basis {
  public:
    Basis(const FoldedProblem& problem, double& work)
        : kernel(problem.rows.count, problem.columns.count),
          lines{problem.columns, problem.rows},
          work(work),
          largest_kernel(smaller(problem.rows.count, problem.columns.count)),
          inverse(kernel, problem, work,
                  smaller(largest_kernel,
                          problem.rows.starts ? most_sparse_inverse : most_dense_inverse)),
          dense(kernel, problem, work),
          sparse(kernel, problem, work),
          target(padded(largest_kernel + 1)),
          z(target.size()),
          residual(target.size()),
          correction(target.size()) {}

    Kernel kernel;
    int updates = 0;  // since the last factorisation

    // Returns false if the kernel is singular.
    bool refactor() {
        constexpr double room_to_grow = 0.9;
        updates = 0;
        if (inverse.capacity == largest_kernel || kernel.size() < room_to_grow * inverse.capacity)
            factor = &inverse;
        else
            factor = lines[values].starts ? static_cast<Factor*>(&sparse) : &dense;
        return factor->factor();
    }

    bool is_worn() const { return factor->is_worn(); }

    bool change_entry(int row, int column, double change) {
        return ++updates, factor->change_entry(row, column, change);
    }

    void exchange(const Exchange& exchange) {
        factor->update(exchange), kernel.exchange(exchange.slot), ++updates;
    }

    void respond(int side, const Moves& moves, double* out) {
        respond_in_kernel(side, moves, out), extend(side, out);
    }

    // The cheap first half of `respond`, after which `out` is right in the kernel's slots.
    void respond_in_kernel(int side, const Moves& moves, double* out) {
        solve_kernel(side, moves, out);
        const double noise = dropped_share * largest_entry(z.data(), kernel.size());
        for (int k = 0; k < kernel.size(); ++k) z[k] = magnitude(z[k]) > noise ? z[k] : 0;
        put_kernel(side, z, out);
    }

    // The second half.
    void extend(int side, double* out) {
        if (kernel.size() == lines[side].length) return;
        add_kernel_lines(side, z, out), put_kernel(side, z, out);
    }

    // With iterative refinement, down to a relative residual of `aim`. Returns the first residual.
    double respond_closely(int side, const Moves& moves, double* out, double aim) {
        constexpr int most_refinements = 2;
        const int size = kernel.size();
        solve_kernel(side, moves, out);
        const double scale = largest_entry(z.data(), size) + largest_entry(target.data(), size);
        for (int slot : kernel.slots[side]) out[slot] = 0;
        add_kernel_lines(side, z, out);
        double first_error = 0;
        for (int refinement = 0; refinement < most_refinements && scale > 0; ++refinement) {
            std::fill_n(residual.data(), padded(size), 0.0);
            for (int k = 0; k < size; ++k)
                residual[k] = target[k] - sign(side) * out[kernel.slots[side][k]];
            const double error = largest_entry(residual.data(), size) / scale;
            first_error = refinement ? first_error : error;
            if (error <= aim) break;
            factor->solve(side, residual.data(), correction.data());
            for (int k = 0; k < size; ++k) z[k] += correction[k];
            add_kernel_lines(side, correction, out);
        }
        put_kernel(side, z, out);
        return first_error;
    }

  private:
    const Lines lines[2];  // whose sums are a side's levels
    double& work;
    const int largest_kernel;
    Inverse inverse;
    DenseLU dense;
    SparseLU sparse;
    Factor* factor = &inverse;
    Vector<double> target, z, residual, correction;
    Moves chosen;

    static double sign(int side) { return side == values ? 1 : -1; }

    // Leaves in `out` the effect of the variables in their own slots, and in z the moves of the
    // kernel's variables that then bring the paired ones to where `moves` puts them.
    void solve_kernel(int side, const Moves& moves, double* out) {
        const int size = kernel.size();
        std::fill_n(out, lines[side].length, 0.0), std::fill_n(target.data(), padded(size), 0.0);
        chosen.clear();
        for (const auto [slot, amount] : moves) {
            if (const int at = kernel.position[other(side)][slot]; at >= 0)
                target[at] += sign(side) * amount;
            else
                chosen.push_back({slot, sign(side) * amount});
        }
        if (!chosen.empty()) {
            work += add_lines(lines[side], chosen, out);
            for (int k = 0; k < size; ++k) target[k] -= sign(side) * out[kernel.slots[side][k]];
        }
        factor->solve(side, target.data(), z.data());
        work += vector_work * 3 * size;
    }

    void add_kernel_lines(int side, const Vector<double>& amounts, double* out) {
        int count = 0;
        chosen.resize(kernel.size() + 1);
        for (int k = 0; k < kernel.size(); ++k) {
            chosen[count] = {kernel.slots[other(side)][k], sign(side) * amounts[k]};
            count += amounts[k] != 0;
        }
        chosen.resize(count);
        work += add_lines(lines[side], chosen, out);
    }

    void put_kernel(int side, const Vector<double>& amounts, double* out) const {
        for (int k = 0; k < kernel.size(); ++k) out[kernel.slots[side][k]] = amounts[k];
    }
};

}  // namespace
}  // namespace gpulp
