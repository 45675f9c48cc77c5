// Loading one small LP and scaling it, as gpulp/_prepare/scaling.py and units.py do.
//
// It does less than they do: tiny entries and huge costs get no care here. A problem that needs it
// fails the check, and goes on to the next stage.
//
// The row activities join the variables, so the problem reads: minimise c.v over A x - w = 0 and
// lower <= v <= upper, where v = (x, w). The core's columns come first in x, and only they are kept
// as a matrix. The rest are singletons, of which only the entry is kept.
#pragma once

#include "algebra.h"

namespace gpulp {
namespace {

constexpr int geometric_passes = 12, norm_passes = 8;
constexpr double balanced =
    2;  // a pass that changes all squared row scales alike, within this, is the last
constexpr double stand_in = 1e6;  // see STAND_IN in units.py
// The solve aims at floors that are no larger than the check's. A problem's least number sets them,
// but not below this share of a unit: a number so small is probably one of a few that vanish.
constexpr double least_floor = 1e-4;
constexpr double resolution = 1e-7;  // a smaller floor, times tol, would be lost in rounding

// Hands out the vectors of a workspace.
template <class Real>
struct Shelf {
    Real* next;
    int length;

    GPULP_FUNCTION Real* take() { return (next += length) - length; }
};

// A weighted geometric mean of the finite nonzero values, and the least of them.
template <class Real>
struct Typical {
    Real logs{}, votes{}, least = Real{} + endless;

    // An optional number is one that a solution may leave unused. A huge one hardly counts.
    template <class Flag>
    GPULP_FUNCTION void add(Real written, Real scale, Flag optional) {
        const Real value = magnitude(written) * scale, one = Real{} + 1.0;
        const auto counted = (value > 0.0) & (value < endless);
        const Real share = smaller(stand_in / larger(magnitude(written), value), one);
        const Real vote = optional ? share * share : one;
        votes += counted ? vote : Real{};
        logs += counted ? vote * rough_log2(value) : Real{};
        least = counted ? smaller(least, value) : least;
    }

    template <class Team>
    GPULP_FUNCTION Real mean(Team& team) {
        const Real result =
            power_of_two(team.sum(logs) / larger(team.sum(votes), Real{} + 1 / endless));
        least = smaller(-team.max(-least) / result, Real{} + 1.0);
        return result;
    }
};

template <class Real, class Team>
struct SmallProblem {
    Team& team;
    const SmallBatch& batch;
    const int m, n, N, core;
    View<Real> A;
    Real *c, *lower, *upper, *unit;
    Real* entry;     // of each singleton column
    bool has_zeros;  // in the core
    Real objective_unit;
    Real primal_floor, dual_floor, gap_floor;

    GPULP_FUNCTION SmallProblem(Team& team, const SmallBatch& batch, Real* matrix,
                                Shelf<Real>& shelf)
        : team(team),
          batch(batch),
          m(batch.m),
          n(batch.n),
          N(m + n),
          core(batch.core),
          A{matrix, m, core, batch.by_rows ? 1 : core, batch.by_rows ? m : 1},
          c(shelf.take()),
          lower(shelf.take()),
          upper(shelf.take()),
          unit(shelf.take()),
          entry(shelf.take()) {}

    // Where the user has column j.
    GPULP_FUNCTION int place(int j) const { return core < n ? batch.order[j] : j; }

    // Calls work(j) for the singleton columns of row i.
    template <class Work>
    GPULP_FUNCTION void each_singleton(int i, Work work) const {
        if (core < n)
            for (int j = batch.starts[i]; j < batch.starts[i + 1]; ++j) work(j);
    }

    // use(i, (A x)[i]) for each row.
    template <class Use>
    GPULP_FUNCTION void times(const Real* x, Use use) const {
        product<false>(team, A, x, [&](int i, Real sum) {
            each_singleton(i, [&](int j) { sum += entry[j] * x[j]; });
            use(i, sum);
        });
    }

    // use(j, (A^T y)[j]) for each column.
    template <class Use>
    GPULP_FUNCTION void transposed_times(const Real* y, Use use) const {
        product<false>(team, A.transposed(), y, use);
        if (core == n) return;
        GPULP_EACH (e, n - core) use(core + e, entry[core + e] * y[batch.homes[core + e]]);
        team.barrier();
    }

    // `scratch` is a vector of N entries.
    GPULP_FUNCTION void load(Real* scratch) {
        const int* const order = core < n ? batch.order : nullptr;
        const auto given = [=, team = team, from = batch](int i, int j) {
            const Index at = i * from.row_stride + (order ? order[j] : j) * from.column_stride;
            return team.load(from.A + at, from.member_stride);
        };
        Real least = Real{} + endless;
        team.each_cell(m, core, [&least, given, A = A](int i, int j) {
            least = smaller(magnitude(A.at(i, j) = given(i, j)), least);
        });
        GPULP_EACH (k, N) {
            const int at = k < n ? place(k) : k - n, width = k < n ? n : m;
            c[k] = k < n ? team.load(batch.c + at, n) : Real{};
            lower[k] = team.load((k < n ? batch.lower : batch.row_lower) + at, width);
            upper[k] = team.load((k < n ? batch.upper : batch.row_upper) + at, width);
            unit[k] = Real{};
        }
        has_zeros = team.any(team.max(-least) == 0.0);
        if (has_zeros) balance_logs(scratch);
        GPULP_EACH (k, N) unit[k] = power_of_two(2.0 * unit[k]);
        balance_norms();
        GPULP_EACH (e, n - core) {
            const int j = core + e, i = batch.homes[j];
            const Real scaled = given(i, j) * unit[n + i];
            unit[j] = scaled != 0.0 ? 1.0 / magnitude(scaled) : Real{} + 1.0;
            entry[j] = scaled * unit[j];
        }
        team.barrier();
        choose_units();
    }

  private:
    // Curtis and Reid's scaling. Leaves the logarithms of the column scales in `unit`.
    GPULP_FUNCTION void balance_logs(Real* counts) {
        const Real one = Real{} + 1.0;
        auto present = [&](Real a, Real) { return a != 0.0 ? one : Real{}; };
        auto log_plus = [](Real a, Real log) {
            return a != 0.0 ? rough_log2(magnitude(a)) + log : Real{};
        };
        row_sums(team, A, unit, present,
                 [&](int i, Real sum) { counts[n + i] = -1.0 / larger(sum, one); });
        row_sums(team, A.transposed(), unit + n, present,
                 [&](int j, Real sum) { counts[j] = -1.0 / larger(sum, one); });
        for (int pass = 0; pass < geometric_passes; ++pass) {
            Real change{};
            row_sums(team, A, unit, log_plus,
                     [&](int i, Real sum) { unit[n + i] = sum * counts[n + i]; });
            row_sums(team, A.transposed(), unit + n, log_plus, [&](int j, Real sum) {
                change = larger(change, magnitude(sum * counts[j] - unit[j]));
                unit[j] = sum * counts[j];
            });
            if (!team.any(team.max(change) > 0.25)) break;
        }
    }

    // Sinkhorn and Knopp's scaling, on squared scales. Leaves column and row scales in `unit`.
    GPULP_FUNCTION void balance_norms() {
        auto inverse = [](Real sum) { return sum > 0.0 ? 1.0 / sum : Real{} + 1.0; };
        product<true>(team, A, unit, [&](int i, Real sum) { unit[n + i] = inverse(sum); });
        for (int pass = 0; pass < norm_passes; ++pass) {
            Real most{}, least = Real{} + endless;
            product<true>(team, A.transposed(), unit + n,
                          [&](int j, Real sum) { unit[j] = inverse(sum); });
            product<true>(team, A, unit, [&](int i, Real sum) {
                most = larger(most, sum * unit[n + i]);
                least = sum > 0.0 ? smaller(least, sum * unit[n + i]) : least;
                unit[n + i] = inverse(sum);
            });
            if (!team.any(team.max(most) > balanced * -team.max(-least))) break;
        }
        GPULP_EACH (k, N) unit[k] = root(unit[k]);
        team.barrier();
        const bool by_rows = A.row_step == 1 && A.column_step == m;
        const View<Real> C = by_rows ? A.transposed() : A;
        const Real *down = by_rows ? unit : unit + n, *across = by_rows ? unit + n : unit;
        team.each_cell(C.rows, C.columns,
                       [&](int l, int s) { C.data[l * C.columns + s] *= down[l] * across[s]; });
        team.barrier();
    }

    GPULP_FUNCTION void choose_units() {
        Typical<Real> sides, costs;
        GPULP_EACH (k, N) {
            const Real scale = k < n ? 1.0 / unit[k] : unit[k];
            const Real held_at = c[k] > 0.0 ? lower[k] : upper[k];
            sides.add(lower[k], scale, lower[k] < 0.0);
            sides.add(upper[k], scale, upper[k] > 0.0);
            if (k < n)
                costs.add(lower[k] < upper[k] ? c[k] : Real{}, unit[k],
                          magnitude(held_at) < endless);
            else
                unit[k] = 1.0 / unit[k];
        }
        const Real size = sides.mean(team);
        objective_unit = size * costs.mean(team);
        Real largest_row{}, largest_inverse{};
        const Real per_objective = 1.0 / objective_unit;
        GPULP_EACH (k, N) {
            unit[k] *= size;
            const Real inverse = 1.0 / unit[k];
            c[k] *= unit[k] * per_objective, lower[k] *= inverse, upper[k] *= inverse;
            if (k < n)
                largest_inverse = larger(largest_inverse, inverse);
            else
                largest_row = larger(largest_row, unit[k]);
        }
        auto floor = [](Real least, Real unit) {
            return smaller(larger(least, Real{} + least_floor), 1.0 / unit);
        };
        primal_floor = larger(floor(sides.least, team.max(largest_row)), Real{} + resolution);
        dual_floor = larger(floor(costs.least, objective_unit * team.max(largest_inverse)),
                            Real{} + resolution);
        gap_floor = floor(sides.least * costs.least, objective_unit);
    }
};

}  // namespace
}  // namespace gpulp
