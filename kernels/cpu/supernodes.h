// A sparse Cholesky factor whose columns come in dense panels, so that BLAS does the work.
#pragma once

#include <algorithm>
#include <vector>

#include "table.h"

namespace gpulp {

// SciPy's routines, whose addresses Python hands over.
struct Blas {
    using Text = const char*;
    using Size = const int*;
    using In = const double*;
    void (*potrf)(Text, Size, double*, Size, int*);
    void (*trsm)(Text, Text, Text, Text, Size, Size, In, In, Size, double*, Size);
    void (*gemm)(Text, Text, Size, Size, Size, In, In, Size, In, Size, In, double*, Size);
};

// Panel s has the columns from firsts[s], and the sorted rows from row_starts[s], of which the
// first are its own columns. Its entries lie row by row, from value_starts[s].
struct Supernodes {
    Index count;
    const Index *firsts, *row_starts, *value_starts, *rows, *panel_of_column;
    double* values;

    struct Panel {
        Index first;
        int width, height;
        const Index* rows;
        double* values;

        double* row(int i) const { return values + Index(i) * width; }
    };

    Panel panel(Index s) const {
        return {firsts[s], int(firsts[s + 1] - firsts[s]), int(row_starts[s + 1] - row_starts[s]),
                rows + row_starts[s], values + value_starts[s]};
    }

    // The panels [begin, end), in place. Returns whether every pivot was positive.
    bool factor(const Blas& blas, Index begin, Index end) const {
        const double one = 1, zero = 0;
        std::vector<double> update;
        for (Index s = begin; s < end; ++s) {
            const Panel p = panel(s);
            int failed = 0, below = p.height - p.width;
            blas.potrf("U", &p.width, p.values, &p.width, &failed);
            if (failed) return false;
            if (below == 0) continue;
            blas.trsm("L", "U", "T", "N", &p.width, &below, &one, p.values, &p.width,
                      p.row(p.width), &p.width);
            // The rows [top, past) are columns of one later panel, which their products update.
            for (int top = p.width, past = top; top < p.height; top = past) {
                const Panel target = panel(panel_of_column[p.rows[top]]);
                while (past < p.height && p.rows[past] < target.first + target.width) ++past;
                const int across = past - top, down = p.height - top;
                update.resize(std::max(update.size(), size_t(across) * down));
                blas.gemm("T", "N", &across, &down, &p.width, &one, p.row(top), &p.width,
                          p.row(top), &p.width, &zero, update.data(), &across);
                subtract(update.data(), p.rows + top, down, across, target);
            }
        }
        return true;
    }

    static void subtract(const double* update, const Index* rows, int down, int across,
                         Panel target) {
        const Index *place = target.rows, *const last = target.rows + target.height;
        for (int i = 0; i < down; ++i, ++place, update += across) {
            if (*place != rows[i]) place = std::lower_bound(place, last, rows[i]);
            double* row = target.row(int(place - target.rows));
            for (int j = 0; j < across; ++j) row[rows[j] - target.first] -= update[j];
        }
    }

    // Overwrites r with the solution of L L^T u = r.
    void solve(double* r) const {
        for (Index s = 0; s < count; ++s) {
            const Panel p = panel(s);
            for (int i = 0; i < p.height; ++i) {
                double value = r[p.rows[i]];
                for (int j = 0; j < std::min(i, p.width); ++j)
                    value -= p.row(i)[j] * r[p.first + j];
                r[p.rows[i]] = i < p.width ? value / p.row(i)[i] : value;
            }
        }
        for (Index s = count - 1; s >= 0; --s) {
            const Panel p = panel(s);
            for (int i = p.height - 1; i >= 0; --i) {
                const double value = i < p.width ? r[p.rows[i]] /= p.row(i)[i] : r[p.rows[i]];
                for (int j = 0; j < std::min(i, p.width); ++j)
                    r[p.first + j] -= p.row(i)[j] * value;
            }
        }
    }
};

}  // namespace gpulp
