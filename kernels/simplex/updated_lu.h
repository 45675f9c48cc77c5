// For a large kernel: LAPACK's or SuperLU's factors, and the rank-one terms of the pivots since.
#pragma once

#include "kernel.h"

namespace gpulp {
namespace {

class UpdatedLU : public Factor {
  public:
    using Factor::Factor;

    bool factor() override {
        for (int side : {values, prices}) {
            factored[side] = kernel.slots[side];
            spread[side].assign(kernel.position[side].size(), 0.0);
            entries[side].clear(), ends[side].assign(1, 0);
        }
        const double before = work;
        vector.resize(kernel.size());
        const bool regular = decompose();
        factor_work = work - before, update_work = 0;
        return regular;
    }

    void solve(int side, const double* r, double* z) override {
        Vector<double>&in = spread[side], &out = spread[other(side)];
        const int size = kernel.size(), first_size = vector.size();
        for (int k = 0; k < size; ++k) in[kernel.slots[side][k]] = r[k];
        for (int k = 0; k < first_size; ++k) vector[k] = in[factored[side][k]];
        substitute(side, vector.data());
        for (int k = 0; k < first_size; ++k) out[factored[other(side)][k]] = vector[k];
        Index touched = entries[side].size();
        for (size_t term = 1; term < ends[side].size(); ++term) {
            double sum = 0;
            for (int k = ends[side][term - 1]; k < ends[side][term]; ++k)
                sum += entries[side][k].amount * in[entries[side][k].index];
            if (sum == 0) continue;
            const int begin = ends[other(side)][term - 1], end = ends[other(side)][term];
            for (int k = begin; k < end; ++k)
                out[entries[other(side)][k].index] += sum * entries[other(side)][k].amount;
            touched += end - begin;
        }
        for (int k = 0; k < size; ++k) z[k] = out[kernel.slots[other(side)][k]];
        for (auto& each : spread) std::fill(each.begin(), each.end(), 0.0);
        update_work += sparse_work * touched, work += sparse_work * (touched + 4 * size);
    }

    void update(const Exchange& exchange) override {
        for (int side : {values, prices}) {
            const double scale = side == prices ? 1 / exchange.pivot() : 1;
            for (int k = 0; k < kernel.size(); ++k)
                if (const double change =
                        exchange.change[other(side)][kernel.slots[other(side)][k]])
                    entries[side].push_back({kernel.slots[side][k], scale * change});
            if (kernel.position[side][exchange.slot[side]] < 0)
                entries[side].push_back({exchange.slot[side], scale});
            ends[side].push_back(entries[side].size());
        }
    }

    // When the terms have cost as much as the factors did, the total is least.
    bool is_worn() const override { return update_work > factor_work; }

  protected:
    virtual bool decompose() = 0;
    virtual void substitute(int side, double* r) = 0;

  private:
    Vector<int> factored[2];  // the kernel's slots when it was factored
    Moves entries[2];         // of each w by row, and of each u / pivot by column
    Vector<int> ends[2];
    Vector<double> spread[2], vector;
    double factor_work = 0, update_work = 0;
};

class DenseLU : public UpdatedLU {
  public:
    using UpdatedLU::UpdatedLU;

  private:
    Vector<double> M;
    Vector<int> pivots;

    bool decompose() override {
        const Index size = kernel.size();
        M.resize(size * size), pivots.resize(size);
        return dense_lu(M.data(), size, pivots.data());
    }

    void substitute(int side, double* r) override {
        const int size = pivots.size(), one = 1;
        int info;
        problem.libraries.getrs(side == values ? "T" : "N", &size, &one, M.data(), &size,
                                pivots.data(), r, &size, &info);
        work += 2 * dense_work * size * size;
    }
};

class SparseLU : public UpdatedLU {
  public:
    using UpdatedLU::UpdatedLU;

  private:
    // A triangle without its diagonal, line by line, so that a solve skips the lines of its zeros.
    struct Triangle {
        Vector<int> starts;
        Moves entries;

        void take(const Lines& M, bool transposed) {
            const auto each_entry = [&](auto visit) {
                for (int j = 0; j < M.count; ++j)
                    for (int k = M.starts[j]; k < M.starts[j + 1]; ++k)
                        if (const int i = M.indices[k]; i != j && M.entries[k] != 0)
                            visit(transposed ? i : j, Move{transposed ? j : i, M.entries[k]});
            };
            starts.assign(M.count + 2, 0);
            each_entry([&](int line, Move) { ++starts[line + 2]; });
            for (int j = 2; j < M.count + 2; ++j) starts[j] += starts[j - 1];
            entries.resize(starts.back());
            each_entry([&](int line, Move entry) { entries[starts[line + 1]++] = entry; });
        }

        // Returns the number of entries that it used.
        int eliminate(int line, double* b) const {
            const double value = b[line];
            for (int k = starts[line]; k < starts[line + 1]; ++k)
                b[entries[k].index] -= value * entries[k].amount;
            return starts[line + 1] - starts[line];
        }
    };

    static constexpr double call_work = 4e5, work_per_entry = 100;  // of SuperLU, through Python
    Triangle lower[2], upper[2];  // for the values L and U, and for the prices U^T and L^T
    Vector<int> order[2];
    Vector<double> diagonal, b;

    bool decompose() override {
        const Lines& columns = problem.columns;
        const int size = kernel.size();
        Vector<int> starts{0}, indices;
        Vector<double> entries;
        for (int column : kernel.slots[prices]) {
            for (int k = columns.starts[column]; k < columns.starts[column + 1]; ++k)
                if (const int at = kernel.position[values][columns.indices[k]]; at >= 0)
                    indices.push_back(at), entries.push_back(columns.entries[k]);
            starts.push_back(indices.size());
        }
        SparseFactors found;
        const Lines K{size, size, entries.data(), starts.data(), indices.data()};
        work += call_work;
        if (!problem.libraries.sparse_lu(problem.libraries.context, K, found)) return false;
        lower[values].take(found.L, false), upper[values].take(found.U, false);
        lower[prices].take(found.U, true), upper[prices].take(found.L, true);
        order[values].assign(found.row_order, found.row_order + size);
        order[prices].assign(found.column_order, found.column_order + size);
        diagonal.assign(size, 0.0), b.resize(size);
        for (int j = 0; j < size; ++j)
            for (int k = found.U.starts[j]; k < found.U.starts[j + 1]; ++k)
                if (found.U.indices[k] == j) diagonal[j] = found.U.entries[k];
        work += work_per_entry * (found.L.starts[size] + found.U.starts[size]);
        return are_regular(diagonal.data(), 1, size);
    }

    void substitute(int side, double* r) override {
        const int size = b.size();
        Index touched = size;
        for (int k = 0; k < size; ++k) b[order[side][k]] = r[k];
        for (int j = 0; j < size; ++j) {
            if (b[j] == 0) continue;
            if (side == prices) b[j] /= diagonal[j];
            touched += lower[side].eliminate(j, b.data());
        }
        for (int j = size - 1; j >= 0; --j) {
            if (b[j] == 0) continue;
            if (side == values) b[j] /= diagonal[j];
            touched += upper[side].eliminate(j, b.data());
        }
        for (int k = 0; k < size; ++k) r[k] = b[order[other(side)][k]];
        work += 2 * sparse_work * touched;
    }
};

}  // namespace
}  // namespace gpulp
