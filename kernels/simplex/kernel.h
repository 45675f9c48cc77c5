// The kernel of a basis, and what a factor of it must do.
//
// There are two sides. The `values` side has a slot for each row, and holds the basic variables.
// The `prices` side has a slot for each column of the core, and holds the nonbasic ones. A basic
// row or a nonbasic column sits in its own slot. The rest, tight rows and basic columns, are paired
// and sit in each other's. The kernel K is the core's entries in those rows and columns.
#pragma once

#include "lines.h"

namespace gpulp {
namespace {

constexpr int other(int side) { return 1 - side; }

// A pivot: the slot on each side that changes hands, and each side's change when the other's moves
// by one. These are the tableau's column and, negated, its row.
struct Exchange {
    int slot[2];
    const double* change[2];

    double pivot() const { return change[values][slot[values]]; }
};

struct Kernel {
    Vector<int> slots[2];     // the tight rows, and the basic columns, pair by pair
    Vector<int> position[2];  // of each slot in that list, or -1

    Kernel(int m, int k) : position{Vector<int>(m, -1), Vector<int>(k, -1)} {}

    int size() const { return slots[values].size(); }

    void clear() {
        while (size()) remove(size() - 1);
    }

    void add(int row, int column) {
        position[values][row] = position[prices][column] = size();
        slots[values].push_back(row), slots[prices].push_back(column);
    }

    void exchange(const int (&slot)[2]) {
        const int leaving = position[values][slot[values]];   // a basic column's pair, if any
        const int entering = position[prices][slot[prices]];  // a tight row's
        if (leaving < 0 && entering < 0) return add(slot[values], slot[prices]);
        if (entering < 0) return replace(prices, leaving, slot[prices]);
        if (leaving < 0) return replace(values, entering, slot[values]);
        std::swap(slots[prices][leaving], slots[prices][entering]);
        position[prices][slots[prices][leaving]] = leaving;
        remove(entering);
    }

  private:
    void replace(int side, int at, int slot) {
        position[side][slots[side][at]] = -1;
        slots[side][at] = slot, position[side][slot] = at;
    }

    // The last pair takes its place.
    void remove(int at) {
        for (int side : {values, prices}) {
            const int removed = slots[side][at];
            replace(side, at, slots[side].back());
            slots[side].pop_back(), position[side][removed] = -1;
        }
    }
};

// Every pivot changes the inverse by rank one, whether the kernel grows, shrinks or keeps its size:
//
//     K^-1 += u w^T / pivot
//
// Here u is the change of the core's columns as the entering variable moves by one, and w is the
// change of the rows' prices as the leaving variable's price moves by one.
class Factor {
  public:
    Factor(const Kernel& kernel, const FoldedProblem& problem, double& work)
        : kernel(kernel), problem(problem), work(work) {}
    virtual ~Factor() = default;

    // Returns false if the kernel is singular.
    virtual bool factor() = 0;
    // z = K^-1 r for the values, and K^-T r for the prices. Both are padded, in the pairs' order.
    virtual void solve(int side, const double* r, double* z) = 0;
    // Comes before the kernel's own `exchange`.
    virtual void update(const Exchange&) = 0;
    // Adds `change` to the entry of K at these places. Returns false if that needs a new factor.
    virtual bool change_entry(int /*row*/, int /*column*/, double /*change*/) { return false; }
    // Whether it is time to factor afresh.
    virtual bool is_worn() const = 0;

  protected:
    const Kernel& kernel;
    const FoldedProblem& problem;
    double& work;

    // LAPACK's LU of the transpose. Row b of K is at `M + b * stride`.
    bool dense_lu(double* M, int stride, int* pivots) {
        const int size = kernel.size();
        const Lines& rows = problem.rows;
        for (int b = 0; b < size; ++b) {
            const int row = kernel.slots[values][b];
            double* const to = M + Index(b) * stride;
            if (!rows.starts) {
                const double* from = rows.entries + Index(row) * rows.length;
                for (int a = 0; a < size; ++a) to[a] = from[kernel.slots[prices][a]];
                continue;
            }
            std::fill_n(to, size, 0.0);
            for (int k = rows.starts[row]; k < rows.starts[row + 1]; ++k)
                if (const int a = kernel.position[prices][rows.indices[k]]; a >= 0)
                    to[a] = rows.entries[k];
        }
        int info;
        problem.libraries.getrf(&size, &size, M, &stride, pivots, &info);
        work += dense_lu_work(size);
        return are_regular(M, stride + 1, size);
    }

    static double dense_lu_work(double size) { return 1000 + size * size * (3 + size / 40); }

    // Of the diagonal of U.
    static bool are_regular(const double* pivots, Index stride, int count) {
        constexpr double least_share = 1e-11;
        double least = infinity, most = 0;
        for (int k = 0; k < count; ++k) {
            const double size = magnitude(pivots[k * stride]);
            least = smaller(least, size), most = larger(most, size);
        }
        return least > least_share * smaller(most, 1.0);
    }
};

}  // namespace
}  // namespace gpulp
