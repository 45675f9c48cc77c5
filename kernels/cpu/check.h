// The float64 check of points, for small or sparse problems, where NumPy's calls would cost as much
// as the solve. gpulp/_check is its specification and explains each formula; tests hold them equal.
//
// Vectors are read a pack at a time. Past their ends they count as zero, which adds to no sum.
#pragma once

#include "passes.h"

namespace gpulp {
namespace {

constexpr Pack zeros{};

// Scale and Allowance of allowances.py.
struct Allowance {
    Pack allowed, doubt;

    Allowance(const CheckedBatch& batch, Pack target_size, Pack terms, Pack typical,
              Pack resolution) {
        const Pack relative_to = target_size + smaller(typical, zeros + 1.0);
        const Pack rounding = batch.rounding * terms;
        const Pack excused = smaller(rounding, batch.most_hidden * larger(relative_to, resolution));
        allowed = batch.tol * relative_to + excused, doubt = rounding - excused;
    }
};

// The floors of all rows, or of all costs. Their vectors are padded.
struct Floors {
    const double *terms, *norms;
    double least, all_terms, all_norms, typical_entry;

    Floors(const double* terms, const double* norms, int count, double least)
        : terms(terms), norms(norms), least(least) {
        Pack term_sums{}, norm_sums{};
        for (int k = 0; k < count; k += lanes)
            term_sums += load(terms + k), norm_sums += load(norms + k);
        all_terms = sum_lanes(term_sums), all_norms = sum_lanes(norm_sums);
        typical_entry = smaller(larger(all_terms / all_norms, least), 1.0);
    }

    Allowance of(const CheckedBatch& batch, int k, Pack target) const {
        const Pack size = magnitude(target), own = load(terms + k), norm = load(norms + k);
        return {batch, larger(smaller(size, zeros + batch.large), batch.share_of_large * size), own,
                larger(own, norm * typical_entry), norm * smaller(least, endless)};
    }
};

inline Pack infinite_if_zero(Pack values) {
    return values == 0 ? zeros + infinity : magnitude(values);
}

// A padded vector for the rows and one for the columns.
struct Pair {
    double *rows, *columns;
};

class PointCheck {
  public:
    static constexpr int pairs = 4;

    PointCheck(const CheckedBatch& batch, double* room)
        : batch(batch),
          m(batch.m),
          n(batch.n),
          norms(pair(room, 0)),
          sizes(pair(room, 1)),
          products(pair(room, 2)),
          terms(pair(room, 3)) {}

    void run(Index member) {
        A = batch.A + member * batch.member_stride;
        c = batch.c + member * n, x = batch.x + member * n, d = batch.d + member * n;
        lower = batch.lower + member * n, upper = batch.upper + member * n;
        row_lower = batch.row_lower + member * m, row_upper = batch.row_upper + member * m;
        y = batch.y + member * m;
        if (member == 0 || batch.member_stride) find_norms();
        farthest = -1;
        find_sums(batch.given_x + member * n, batch.given_y + member * m);
        judge(batch.offset[member], batch.found + member * check_fields);
    }

  private:
    const CheckedBatch& batch;
    const int m, n;
    const Pair norms, sizes, products, terms;
    const double *A, *c, *lower, *upper, *row_lower, *row_upper;
    double *x, *y, *d;
    double farthest;  // negative until it is needed

    Pair pair(double* room, int index) const {
        room += index * (padded(m) + padded(n));
        return {room, room + padded(m)};
    }

    Pack of_rows(const double* vector, int i) const { return load_within(vector, i, m); }
    Pack of_columns(const double* vector, int j) const { return load_within(vector, j, n); }

    // out.rows = A in.columns, and out.columns = A^T in.rows.
    template <Entries Kind>
    void multiply(Pair in, Pair out) {
        int lines = m, length = n;
        if (batch.flipped)
            in = {in.columns, in.rows}, out = {out.columns, out.rows}, lines = n, length = m;
        for (int k = 0; k < length; k += lanes) store(out.columns + k, zeros);
        const auto finish_line = [&](Index i, double sum) { return out.rows[i] = sum, in.rows[i]; };
        if (!batch.starts)
            return sweep_rows<Kind>(Rows<double>{A, length}, in.columns, out.columns, 0, lines,
                                    finish_line);
        for (int i = 0; i < lines; ++i) {
            const int begin = batch.starts[i], end = batch.starts[i + 1];
            const double sum = sparse_dot(begin, end, [&](int k) {
                return entry<Kind>(A[k]) * in.columns[batch.indices[k]];
            });
            if (const double weight = finish_line(i, sum))
                for (int k = begin; k < end; ++k)
                    out.columns[batch.indices[k]] += entry<Kind>(A[k]) * weight;
        }
    }

    void find_norms() {
        for (int k = 0; k < padded(m) + padded(n); k += lanes) store(sizes.rows + k, zeros + 1.0);
        multiply<absolute>(sizes, norms);
        for (int i = 0; i < m; ++i) norms.rows[i] += norms.rows[i] == 0;
        for (int j = 0; j < n; ++j) norms.columns[j] += norms.columns[j] == 0;
    }

    // rounded_sums of sums.py. The comparisons keep a NaN.
    void find_sums(const double* given_x, const double* given_y) {
        Pack largest{};
        for (int j = 0; j < n; j += lanes) {
            const Pack clipped =
                smaller(of_columns(upper, j), larger(of_columns(lower, j), of_columns(given_x, j)));
            store_within(x, j, n, clipped), store(sizes.columns + j, magnitude(clipped));
            largest = larger(largest, magnitude(clipped));
        }
        const double reach = batch.out_of_reach * largest_lane(largest);
        for (int i = 0; i < m; i += lanes) {
            const Pack dual = of_rows(given_y, i);
            const Pack room = dual > 0 ? -of_rows(row_lower, i) : of_rows(row_upper, i);
            const Pack kept = room > reach * load(norms.rows + i) ? zeros : dual;
            store_within(y, i, m, kept), store(sizes.rows + i, magnitude(kept));
        }
        multiply<plain>({y, x}, products), multiply<absolute>(sizes, terms);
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

    // The least nonzero bound and cost, each in the units of x.
    void find_least(double& bound, double& cost) const {
        Pack bounds = zeros + infinity, costs = bounds;
        for (int j = 0; j < n; j += lanes) {
            bounds = smaller(infinite_if_zero(of_columns(lower, j)), bounds);
            bounds = smaller(infinite_if_zero(of_columns(upper, j)), bounds);
            costs = smaller(infinite_if_zero(of_columns(c, j)) / load(norms.columns + j), costs);
        }
        for (int i = 0; i < m; i += lanes) {
            const Pack own = smaller(infinite_if_zero(of_rows(row_lower, i)),
                                     infinite_if_zero(of_rows(row_upper, i)));
            bounds = smaller(own / load(norms.rows + i), bounds);
        }
        bound = -largest_lane(-bounds), cost = -largest_lane(-costs);
    }

    // measured of points.py, with all doubt counted against the point.
    void judge(double offset, double* found) {
        double least_bound, least_cost;
        find_least(least_bound, least_cost);

        Pack primal{}, gap{}, doubt{}, dual_terms{}, gap_terms{};
        const Floors rows(terms.rows, norms.rows, m, least_bound);
        for (int i = 0; i < m; i += lanes) {
            const Pack low = of_rows(row_lower, i), high = of_rows(row_upper, i),
                       dual = of_rows(y, i);
            const Pack above = load(products.rows + i) - low,
                       below = high - load(products.rows + i);
            const Allowance row = rows.of(batch, i, above <= below ? low : high);
            primal = larger(larger(row.doubt - smaller(above, below), zeros) / row.allowed, primal);
            gap += dual != 0 ? magnitude(dual * (dual > 0 ? above : below)) : zeros;
            dual_terms += dual != 0 ? magnitude(dual * (dual > 0 ? low : high)) : zeros;
            gap_terms += magnitude(dual) * load(terms.rows + i), doubt += row.doubt;
        }

        Pack dual{}, value{}, paid{};
        const Floors costs(terms.columns, norms.columns, n, least_cost);
        for (int j = 0; j < n; j += lanes) {
            const Pack price = of_columns(c, j), point = of_columns(x, j), size = magnitude(point);
            const Pack ignored = batch.ignored * (magnitude(price) + load(terms.columns + j));
            const Allowance cost = costs.of(batch, j, price);
            const auto charge = [&](Pack towards, Pack distance) {
                towards = larger(towards + cost.doubt, zeros);
                const Mask is_miss =
                    (distance == infinity) | ((towards <= cost.allowed) & (distance > size));
                gap += towards * (is_miss ? size : distance);
                if (const Mask counts = is_miss & (towards > ignored) & (price != 0);
                    any_lane(counts)) {
                    const Pack way = smaller(distance, zeros + largest_bound());
                    gap += counts ? smaller(towards, magnitude(price)) * way : zeros;
                }
                return is_miss ? towards : zeros;
            };
            const Pack reduced = price - load(products.columns + j);
            const Pack miss = larger(charge(reduced, point - of_columns(lower, j)),
                                     charge(-reduced, of_columns(upper, j) - point));
            const Pack noise = batch.rounding * load(terms.columns + j);
            store_within(d, j, n, magnitude(reduced) <= noise ? zeros : reduced);
            dual = larger(miss / cost.allowed, dual);
            value += price * point, paid += magnitude(price) * size, doubt += cost.doubt;
        }

        const double objective = sum_lanes(value), all_terms = sum_lanes(paid + gap_terms);
        const double least_row = rows.all_norms * smaller(least_bound, 1.0) / m;
        const Allowance of_gap(
            batch, zeros + smaller(magnitude(objective), magnitude(objective + offset)),
            zeros + all_terms, zeros + larger(sum_lanes(paid + dual_terms), least_cost * least_row),
            zeros);
        const double nan_unless_finite = 0 * (rows.all_terms + costs.all_terms + all_terms);
        found[0] = largest_lane(primal) + nan_unless_finite;
        found[1] = largest_lane(dual) + nan_unless_finite;
        found[2] = (sum_lanes(gap) + of_gap.doubt[0]) / of_gap.allowed[0] + nan_unless_finite;
        found[3] = objective + offset;
        found[4] = sum_lanes(doubt) + of_gap.doubt[0];
    }
};

void check_points(const CheckedBatch& batch) {
    Pack* const room = new Pack[PointCheck::pairs * (padded(batch.m) + padded(batch.n)) / lanes]();
    PointCheck check(batch, reinterpret_cast<double*>(room));
    for (Index member = 0; member < batch.count; ++member) check.run(member);
    delete[] room;
}

}  // namespace
}  // namespace gpulp
