// The float64 check of points, for small dense problems, where NumPy's calls would cost as much as
// the solve. gpulp/_check is its specification and explains each formula; tests hold the two equal.
#pragma once

#include "passes.h"

namespace gpulp {
namespace {

constexpr double infinity = __builtin_inf();

// Scale and Allowance of allowances.py, for one sum.
struct Allowance {
    double allowed, doubt;

    Allowance(const CheckedBatch& batch, double target_size, double terms, double typical,
              double resolution) {
        const double relative_to = target_size + smaller(typical, 1.0);
        const double rounding = batch.rounding * terms;
        const double excused =
            smaller(rounding, batch.most_hidden * larger(relative_to, resolution));
        allowed = batch.tol * relative_to + excused, doubt = rounding - excused;
    }
};

// The floors of all rows, or of all costs.
struct Floors {
    const double *terms, *norms;
    double least, typical_entry;

    Floors(const double* terms, const double* norms, int count, double least)
        : terms(terms), norms(norms), least(least) {
        double all_terms = 0, all_norms = 0;
        for (int k = 0; k < count; ++k) all_terms += terms[k], all_norms += norms[k];
        typical_entry = smaller(larger(all_terms / all_norms, least), 1.0);
    }

    Allowance of(const CheckedBatch& batch, int k, double target) const {
        const double size = magnitude(target);
        return {batch, larger(smaller(size, batch.large), batch.share_of_large * size), terms[k],
                larger(terms[k], norms[k] * typical_entry), norms[k] * least};
    }
};

inline double less_unless_zero(double least, double value) {
    return value == 0 ? least : smaller(least, magnitude(value));
}

// A vector for the rows and one for the columns.
struct Pair {
    double *rows, *columns;
};

class PointCheck {
  public:
    PointCheck(const CheckedBatch& batch, double* room)
        : batch(batch),
          m(batch.m),
          n(batch.n),
          norms{room, room + m},
          sizes{norms.columns + n, norms.columns + n + m},
          products{sizes.columns + n, sizes.columns + n + m},
          terms{products.columns + n, products.columns + n + m} {}

    static constexpr int pairs = 4;

    void run(Index member) {
        A = batch.A + member * batch.member_stride;
        c = batch.c + member * n, x = batch.x + member * n, d = batch.d + member * n;
        lower = batch.lower + member * n, upper = batch.upper + member * n;
        row_lower = batch.row_lower + member * m, row_upper = batch.row_upper + member * m;
        y = batch.y + member * m;
        if (member == 0 || batch.member_stride) find_norms();
        farthest = -1;
        find_sums();
        judge(batch.offset[member], batch.found + member * check_fields);
    }

  private:
    const CheckedBatch& batch;
    const int m, n;
    const Pair norms, sizes, products, terms;
    const double *A, *c, *lower, *upper, *row_lower, *row_upper;
    double *x, *y, *d;
    double farthest;  // negative until it is needed

    // out.rows = A of_columns, and out.columns = A^T of_rows.
    void multiply(Entries entries, const double* of_columns, const double* of_rows, Pair out) {
        double* const sums = batch.flipped ? out.rows : out.columns;
        for (int k = 0; k < (batch.flipped ? m : n); ++k) sums[k] = 0;
        if (batch.flipped)
            sweep({A, m, of_rows, nullptr, of_columns, out.columns, sums, entries}, 0, n);
        else
            sweep({A, n, of_columns, nullptr, of_rows, out.rows, sums, entries}, 0, m);
    }

    void find_norms() {
        for (int k = 0; k < m + n; ++k) sizes.rows[k] = 1;
        multiply(absolute, sizes.columns, sizes.rows, norms);
        for (int k = 0; k < m + n; ++k) norms.rows[k] += norms.rows[k] == 0;
    }

    // rounded_sums of sums.py. The comparisons keep a NaN.
    void find_sums() {
        double largest = 0;
        for (int j = 0; j < n; ++j) {
            x[j] = smaller(upper[j], larger(lower[j], x[j]));
            largest = larger(largest, sizes.columns[j] = magnitude(x[j]));
        }
        for (int i = 0; i < m; ++i) {
            const double room = y[i] > 0 ? -row_lower[i] : row_upper[i];
            if (room > batch.out_of_reach * norms.rows[i] * largest) y[i] = 0;
            sizes.rows[i] = magnitude(y[i]);
        }
        multiply(plain, x, y, products);
        multiply(absolute, sizes.columns, sizes.rows, terms);
    }

    double largest_bound() {
        if (farthest >= 0) return farthest;
        farthest = 0;
        const auto count = [&](double bound) {
            if (magnitude(bound) < infinity) farthest = larger(farthest, magnitude(bound));
        };
        for (int j = 0; j < n; ++j) count(lower[j]), count(upper[j]);
        for (int i = 0; i < m; ++i)
            count(row_lower[i] / norms.rows[i]), count(row_upper[i] / norms.rows[i]);
        return farthest;
    }

    // measured of points.py, with all doubt counted against the point.
    void judge(double offset, double* found) {
        double least_bound = infinity, least_cost = infinity;
        for (int j = 0; j < n; ++j) {
            least_bound = less_unless_zero(less_unless_zero(least_bound, lower[j]), upper[j]);
            least_cost = less_unless_zero(least_cost, c[j] / norms.columns[j]);
        }
        for (int i = 0; i < m; ++i) {
            const double own =
                less_unless_zero(less_unless_zero(infinity, row_lower[i]), row_upper[i]);
            least_bound = smaller(least_bound, own / norms.rows[i]);
        }

        double primal = 0, dual = 0, gap = 0, doubt = 0, all_terms = 0;
        double dual_terms = 0, gap_terms = 0, all_norms = 0;
        const Floors rows(terms.rows, norms.rows, m, least_bound);
        for (int i = 0; i < m; ++i) {
            const double above = products.rows[i] - row_lower[i],
                         below = row_upper[i] - products.rows[i];
            const Allowance row = rows.of(batch, i, above <= below ? row_lower[i] : row_upper[i]);
            primal = larger(larger(row.doubt - smaller(above, below), 0.0) / row.allowed, primal);
            if (y[i] != 0) {
                gap += magnitude(y[i] * (y[i] > 0 ? above : below));
                dual_terms += magnitude(y[i] * (y[i] > 0 ? row_lower[i] : row_upper[i]));
            }
            gap_terms += sizes.rows[i] * terms.rows[i], all_norms += norms.rows[i];
            doubt += row.doubt, all_terms += terms.rows[i];
        }

        double value = 0, paid = 0;
        const Floors costs(terms.columns, norms.columns, n, least_cost);
        for (int j = 0; j < n; ++j) {
            const Allowance cost = costs.of(batch, j, c[j]);
            const double size = sizes.columns[j];
            const auto charge = [&](double towards, double distance) {
                towards = larger(towards + cost.doubt, 0.0);
                const bool is_miss =
                    (distance == infinity) | ((towards <= cost.allowed) & (distance > size));
                gap += towards * (is_miss ? size : distance);
                if (is_miss & (towards > batch.ignored * (magnitude(c[j]) + terms.columns[j])) &
                    (c[j] != 0))
                    gap += smaller(towards, magnitude(c[j])) * smaller(distance, largest_bound());
                return is_miss ? towards : 0.0;
            };
            d[j] = c[j] - products.columns[j];
            const double miss =
                larger(charge(d[j], x[j] - lower[j]), charge(-d[j], upper[j] - x[j]));
            if (miss > 0) dual = larger(miss / cost.allowed, dual);
            value += c[j] * x[j], paid += magnitude(c[j]) * size;
            doubt += cost.doubt, all_terms += terms.columns[j];
        }

        const double least_row = all_norms * smaller(least_bound, 1.0) / m;
        const Allowance of_gap(batch, smaller(magnitude(value), magnitude(value + offset)),
                               paid + gap_terms, larger(paid + dual_terms, least_cost * least_row),
                               0);
        const double nan_unless_finite = 0 * (all_terms + paid + gap_terms);
        found[0] = primal + nan_unless_finite;
        found[1] = dual + nan_unless_finite;
        found[2] = (gap + of_gap.doubt) / of_gap.allowed + nan_unless_finite;
        found[3] = value + offset;
        found[4] = doubt + of_gap.doubt;
    }
};

void check_points(const CheckedBatch& batch) {
    double* const room = new double[PointCheck::pairs * (batch.m + batch.n)];
    PointCheck check(batch, room);
    for (Index member = 0; member < batch.count; ++member) check.run(member);
    delete[] room;
}

}  // namespace
}  // namespace gpulp
