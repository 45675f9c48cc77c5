// The simplex method on a dense tableau, for one small LP from a cold start.
//
// With v = (x, w) and w = A x, the tableau T gives the basic variables in terms of the nonbasic
// ones. The dual method first reaches a feasible basis under costs that are lifted to suit the
// start. The primal method then finishes under the true costs. Both price by the steepest edge,
// whose lengths come with each update of T.
//
// It never factors afresh, so it suits problems that need few pivots. It gives no verdict: the
// shared check judges its point or ray afterwards.
#pragma once

#include "pivots.h"
#include "problem.h"
#include "retired.h"

// A loop over a padded vector, `Team::width` entries at a time, shared among the team.
#define GPULP_WIDE(k, count) \
    GPULP_ROLLED for (int k = team.rank * Team::width; k < (count); k += team.size * Team::width)

namespace gpulp {
namespace {

constexpr double lift_factor = 2;        // times the largest wrong cost
constexpr double least_lift = 1e-6;      // breaks the ties of costs that are right as they are
constexpr double shaky_pivot = 1e-3;     // after one this small, or as large, the answer is refined
constexpr double tolerance_share = 0.1;  // of what the check allows
constexpr double tightest_tolerance = 1e-12;

// The doubles that a tableau needs for any team, and that its retired edges need.
GPULP_FUNCTION Index edges_size(int m, int n) { return 2 * Index(m + 1) * smaller(m, n); }
GPULP_FUNCTION Index tableau_size(int m, int n) {
    return Index(m + 8) * (n + 8) + 11 * (m + n + 16);
}

// `Team::Wide` is a SIMD pack on the CPU, and a double on the GPU.
template <class Team>
class SmallTableau {
  public:
    GPULP_FUNCTION SmallTableau(Team& team, const SmallBatch& batch, double* workspace,
                                double* edges)
        : team(team),
          batch(batch),
          m(batch.m),
          n(batch.n),
          height(Team::padded(m)),
          stride(Team::padded(n)),
          T(workspace),
          shelf{T + height * stride, height + stride},
          c(shelf.take()),
          lower(shelf.take()),
          upper(shelf.take()),
          v(shelf.take()),
          u(shelf.take()),
          sides{side(height), side(stride)},
          retired(team, m, edges),
          columns(n) {}

    // `pick` takes this member's double from a number of `lp`, which may hold several members.
    template <class Problem, class Pick>
    GPULP_FUNCTION void run(const Problem& lp, Pick pick, Index member) {
        const auto entry = [&](int i, int j) { return pick(lp.A.at(i, j)); };
        load(lp, pick);
        lift_costs();
        Ending ending = pivot_until_done<values>();
        if (ending == optimal) reprice(), ending = pivot_until_done<prices>();
        if (is_shaky && ending != infeasible) refine_values(entry), refine_prices(entry);

        // Entries up to `noise` are written as zeros.
        const auto write_x = [&](double* out, double noise) {
            gather_values();
            GPULP_EACH (j, n)
                out[j] = kept_if(!(magnitude(v[j]) <= noise), v[j] * pick(lp.unit[j]));
        };
        const auto write_y = [&](double* out, double noise) {
            gather_duals();
            GPULP_EACH (i, m) {
                const double unit = pick(lp.objective_unit) / pick(lp.unit[n + i]);
                out[i] = kept_if(!(magnitude(u[n + i]) <= noise), -u[n + i] * unit);
            }
        };
        double* const rays = batch.rays + member * (n + m);
        write_x(batch.x + member * n, 0), write_y(batch.y + member * m, 0);
        if (ending == unbounded) follow_edge(), refine_values(entry), write_x(rays, noise_share);
        if (ending == infeasible)
            price_violation(), refine_prices(entry), write_y(rays + n, noise_share);
        if (team.rank == 0) batch.iterations[member] = pivots, batch.endings[member] = ending;
        team.barrier();
    }

  private:
    using Wide = typename Team::Wide;

    // The basic variables with their values, or the nonbasic ones with their reduced costs. The
    // basis is optimal when each such level lies between `low` and `high`.
    struct Side {
        int size;
        double *level, *low, *high;
        double* weight;  // the squared length of each edge
        double* change;  // the pivot's column, or its row
        int* variable;
        double tolerance;
    };

    Team& team;
    const SmallBatch& batch;
    const int m, n, height, stride;
    double* const T;
    Shelf<double> shelf;
    double *const c, *const lower, *const upper;
    double* const v;  // while pivoting: where each nonbasic variable is held
    double* const u;  // [A, -I]^T y, whose last entries are -y
    Side sides[2];
    RetiredEdges<Team> retired;
    int columns;               // that are left in T; beyond them it is zero
    int pivots = 0, slot = 0;  // the latter is the driving side's last choice
    double direction = 0;      // in which that slot's level was violated
    bool is_shaky = false;

    GPULP_FUNCTION Side side(int size) {
        shelf.length = size;
        return {size,
                shelf.take(),
                shelf.take(),
                shelf.take(),
                shelf.take(),
                shelf.take(),
                reinterpret_cast<int*>(shelf.take())};
    }

    GPULP_FUNCTION double* row(int i) const { return T + i * stride; }

    GPULP_FUNCTION void make_basic(int i, int variable, double value) {
        Side& own = sides[values];
        own.variable[i] = variable, own.level[i] = value;
        own.low[i] = lower[variable], own.high[i] = upper[variable];
    }

    // A variable that can rise needs a reduced cost of at least zero, and likewise for falling.
    GPULP_FUNCTION void make_nonbasic(int j, int variable, double value, double price) {
        Side& own = sides[prices];
        own.variable[j] = variable, own.level[j] = price, v[variable] = value;
        own.low[j] = kept_if(value >= upper[variable], -infinity);
        own.high[j] = kept_if(value <= lower[variable], infinity);
    }

    // The basis of the row activities. A far bound is left out, and the check minds it.
    template <class Problem, class Pick>
    GPULP_FUNCTION void load(const Problem& lp, Pick pick) {
        const auto tolerance = [&](double floor) {
            const double wanted = smaller(tolerance_share * batch.tol * floor, first_tolerance);
            return larger(wanted, tightest_tolerance);
        };
        sides[values].tolerance = tolerance(pick(lp.primal_floor));
        sides[prices].tolerance = tolerance(pick(lp.dual_floor));
        team.barrier();
        GPULP_EACH (k, n + m) {
            const double low = pick(lp.lower[k]), high = pick(lp.upper[k]);
            c[k] = pick(lp.c[k]);
            lower[k] = low < -far_bound && high > 0 ? -infinity : low;
            upper[k] = high > far_bound && low < 0 ? infinity : high;
        }
        GPULP_TILE (s, 2)
            GPULP_WIDE (k, sides[s].size) {
                store(sides[s].level + k, Wide{}), store(sides[s].change + k, Wide{});
                store(sides[s].low + k, Wide{} - infinity),
                    store(sides[s].high + k, Wide{} + infinity);
            }
        GPULP_WIDE (k, height * stride) store(T + k, Wide{});
        team.barrier();
        for (int i = 0; i < m; ++i) {
            const auto A = lp.A;
            double* __restrict const to = row(i);
            GPULP_EACH (j, n) to[j] = pick(A.at(i, j));
        }
        GPULP_EACH (j, n) {
            const bool has_lower = lower[j] > -infinity;
            const bool at_upper = upper[j] < far_bound ? c[j] < 0 || !has_lower : false;
            const double held = has_lower ? lower[j] : upper[j] < infinity ? upper[j] : 0;
            make_nonbasic(j, j, at_upper ? upper[j] : held, c[j]);
        }
        GPULP_EACH (i, m) make_basic(i, n + i, 0);
        team.barrier();
        GPULP_EACH (j, stride) sides[prices].change[j] = j < n ? v[j] : 0;
        move_values();
    }

    // Adds T times the prices' `change` to the values.
    GPULP_FUNCTION void move_values() {
        team.barrier();
        GPULP_EACH (i, m) {
            Wide sum{};
            for (int k = 0; k < columns; k += Team::width)
                sum += wide(row(i) + k) * wide(sides[prices].change + k);
            sides[values].level[i] += sum_lanes(sum);
        }
        team.barrier();
    }

    // Adds T^T times the values' `change` to the prices.
    GPULP_FUNCTION void move_prices() {
        double* const level = sides[prices].level;
        team.barrier();
        for (int i = 0; i < m; ++i)
            if (const double amount = sides[values].change[i])
                GPULP_WIDE (k, columns)
                    store(level + k, wide(level + k) + amount * wide(row(i) + k));
        team.barrier();
    }

    GPULP_FUNCTION void reprice() {
        team.barrier();
        GPULP_EACH (j, columns) sides[prices].level[j] = c[sides[prices].variable[j]];
        GPULP_EACH (i, m) sides[values].change[i] = c[sides[values].variable[i]];
        move_prices();
    }

    // Lifting all costs alike keeps their order, and so leaves less for the primal method to mend.
    GPULP_FUNCTION void lift_costs() {
        Side& own = sides[prices];
        double worst = 0;
        GPULP_EACH (j, n)
            if (own.low[j] < own.high[j])
                worst =
                    larger(worst, larger(own.low[j] - own.level[j], own.level[j] - own.high[j]));
        const double lift = lift_factor * team.max(worst) + least_lift;
        GPULP_EACH (j, n) {
            const double jitter = 1 + (j * 2654435761u >> 22) * 0x1p-14;
            const double way = (own.low[j] == 0) - (own.high[j] == 0);
            own.level[j] = own.low[j] < own.high[j] ? own.level[j] + way * lift * jitter : 0;
        }
        team.barrier();
    }

    static GPULP_FUNCTION Wide wide(const double* from) { return Team::wide(from); }

    // The slot with the highest positive score; -1 if there is none.
    template <class Score>
    GPULP_FUNCTION int best(int size, Score score) {
        Wide top{};
        GPULP_WIDE (k, size) top = larger(tagged(score(k), k), top);
        const double found = team.max(largest_lane(top));
        return found > 1 / endless ? tag_of(found) : -1;
    }

    GPULP_FUNCTION int steepest(const Side& own) {
        return best(own.size, [&](int k) {
            const Wide level = wide(own.level + k);
            const Wide violation = larger(wide(own.low + k) - level, level - wide(own.high + k));
            return violation > own.tolerance ? violation * violation / wide(own.weight + k) : 0;
        });
    }

    // The ratio test for levels that move by `way * rates`. Each may pass its end by the tolerance,
    // so the fastest of those that tie is the one that blocks.
    GPULP_FUNCTION int first_to_block(const Side& own, const double* rates, double way) {
        return best(own.size, [&](int k) {
            const Wide rate = way * wide(rates + k), level = wide(own.level + k);
            const Wide room = rate > 0 ? wide(own.high + k) - level : level - wide(own.low + k);
            const Wide speed = magnitude(rate);
            return speed > least_pivot ? speed / (larger(room, Wide{}) + own.tolerance) : 0;
        });
    }

    GPULP_FUNCTION void take_column(int j) {
        GPULP_EACH (i, m) sides[values].change[i] = row(i)[j];
        team.barrier();
    }

    // The dual simplex method if the values drive, and the primal if the prices do.
    template <int Driver>
    GPULP_FUNCTION Ending pivot_until_done() {
        Side &basic = sides[values], &driving = sides[Driver];
        GPULP_WIDE (i, height) store(basic.change + i, Wide{});
        for (bool has_changed = true;; ++pivots) {
            if (has_changed) update<Driver>();
            if ((slot = steepest(driving)) < 0) return optimal;
            if (pivots == batch.max_iterations) return over_limit;
            direction = kept_if(driving.level[slot] > driving.high[slot], 2) - 1;
            if (Driver == values) {
                const int j = first_to_block(sides[prices], row(slot), direction);
                if (j < 0) return infeasible;
                take_column(j), exchange(slot, j, direction > 0);
                continue;
            }
            take_column(slot);
            const int i = first_to_block(basic, basic.change, -direction);
            const bool rises = i >= 0 && direction * basic.change[i] < 0;
            const int entering = driving.variable[slot];
            const double bound = direction > 0 ? lower[entering] : upper[entering];
            const double reach = magnitude(bound - v[entering]);
            if (i < 0 && reach == infinity) return unbounded;
            has_changed = i >= 0 && magnitude((rises ? basic.high : basic.low)[i] -
                                              basic.level[i]) < reach * magnitude(basic.change[i]);
            has_changed ? exchange(i, slot, rises) : flip(slot, bound);
        }
    }

    GPULP_FUNCTION void step_along_column(double step) {
        Side& basic = sides[values];
        GPULP_WIDE (k, height)
            store(basic.level + k, wide(basic.level + k) + step * wide(basic.change + k));
    }

    GPULP_FUNCTION void flip(int j, double bound) {
        const int variable = sides[prices].variable[j];
        const double step = bound - v[variable];
        team.barrier();
        step_along_column(step);
        if (team.rank == 0) make_nonbasic(j, variable, bound, sides[prices].level[j]);
        team.barrier();
    }

    // Row i leaves the basis and column j enters. What is left for `update` is to add the product
    // of the two `change` vectors to T.
    GPULP_FUNCTION void exchange(int i, int j, bool to_upper) {
        Side &basic = sides[values], &nonbasic = sides[prices];
        const int leaving = basic.variable[i], entering = nonbasic.variable[j];
        const double pivot = basic.change[i], inverse = 1 / pivot;
        const double bound = kept_if(to_upper, basic.high[i]) + kept_if(!to_upper, basic.low[i]);
        const double step = (bound - basic.level[i]) * inverse, price = nonbasic.level[j] * inverse;
        is_shaky |= smaller(magnitude(pivot), magnitude(inverse)) < shaky_pivot;
        team.barrier();
        step_along_column(step);
        GPULP_WIDE (k, columns) {
            const Wide entries = wide(row(i) + k);
            store(nonbasic.level + k, wide(nonbasic.level + k) - price * entries);
            store(nonbasic.change + k, -inverse * entries), store(row(i) + k, Wide{});
        }
        team.barrier();
        if (team.rank == 0) {
            basic.change[i] = 1, nonbasic.change[j] = inverse;
            make_basic(i, entering, v[entering] + step), make_nonbasic(j, leaving, bound, price);
        }
        if (lower[leaving] == upper[leaving]) return retire(j, leaving, inverse);
        GPULP_EACH (k, m) row(k)[j] = 0;
    }

    // The last column takes its place.
    GPULP_FUNCTION void retire(int j, int variable, double scale) {
        Side& own = sides[prices];
        const int last = own.size = --columns;
        team.barrier();
        retired.add(variable, sides[values].variable, sides[values].change, scale);
        GPULP_EACH (k, m) row(k)[j] = row(k)[last], row(k)[last] = 0;
        if (team.rank > 0) return;
        make_nonbasic(j, own.variable[last], v[own.variable[last]], own.level[last]);
        own.change[j] = own.change[last], own.change[last] = 0;
        own.low[last] = -infinity, own.high[last] = infinity;
    }

    // Also finds the driving side's weights. Sweeping up and down in turn finds more in the cache.
    template <int Driver>
    GPULP_FUNCTION void update() {
        constexpr int tile = Team::tile;
        const int tiles = (m + tile - 1) / tile, width = stride, length = columns;
        const double *const column = sides[values].change, *const pivot_row = sides[prices].change;
        double* const weight = sides[Driver].weight;
        team.barrier();
        GPULP_WIDE (k, sides[Driver].size) store(weight + k, Wide{} + 1.0);
        team.barrier();
        // The team shares out the rows or the columns, so that each weight has one writer.
        const int first_tile = Driver == values ? team.rank : 0, first = team.rank - first_tile;
        const int tile_step = Driver == values ? team.size : 1, step = team.size / tile_step;
        GPULP_ROLLED for (int t = first_tile; t < tiles; t += tile_step) {
            const int top = tile * (pivots % 2 ? tiles - 1 - t : t);
            double* const rows = row(top);
            Wide multiples[tile], squares[tile] = {};
            GPULP_TILE (r, tile) multiples[r] = column[top + r] - Wide{};
            for (int k = first * Team::width; k < length; k += step * Team::width) {
                const Wide added = wide(pivot_row + k);
                if (Driver == prices) squares[0] = wide(weight + k);
                GPULP_TILE (r, tile) {
                    const Wide entries = wide(rows + r * width + k) + multiples[r] * added;
                    store(rows + r * width + k, entries);
                    squares[Driver == values ? r : 0] += entries * entries;
                }
                if (Driver == prices) store(weight + k, squares[0]);
            }
            if (Driver == values) Team::add_sums(weight + top, squares);
        }
        team.barrier();
    }

    // Into v, beside the nonbasic values.
    GPULP_FUNCTION void gather_values() {
        team.barrier();
        GPULP_EACH (i, m) v[sides[values].variable[i]] = sides[values].level[i];
        team.barrier();
    }

    GPULP_FUNCTION void gather_duals() {
        const Side& own = sides[prices];
        team.barrier();
        GPULP_EACH (i, m) u[sides[values].variable[i]] = c[sides[values].variable[i]];
        GPULP_EACH (j, columns) u[own.variable[j]] = c[own.variable[j]] - own.level[j];
        retired.complete(u);
    }

    // One step of iterative refinement, with the tableau as the inverse. `entry(i, j)` is A's.
    template <class Entry>
    GPULP_FUNCTION void refine_values(Entry entry) {
        double* const excess = u;  // of a point that meets A x = w, over v
        gather_values();
        GPULP_EACH (k, n + m) {
            double sum = k < n ? 0 : -v[k];
            for (int j = 0; k >= n && j < n; ++j) sum += entry(k - n, j) * v[j];
            excess[k] = sum;
        }
        retired.cancel(excess);
        GPULP_EACH (i, m) sides[values].level[i] += excess[sides[values].variable[i]];
        GPULP_EACH (j, columns) sides[prices].change[j] = -excess[sides[prices].variable[j]];
        move_values();
    }

    // Likewise. The basic costs grow by what the duals leave of them.
    template <class Entry>
    GPULP_FUNCTION void refine_prices(Entry entry) {
        reprice(), gather_duals();
        GPULP_EACH (k, m) {
            const int j = sides[values].variable[k];
            double left = j < n ? c[j] : 0;
            for (int i = 0; j < n && i < m; ++i) left += entry(i, j) * u[n + i];
            c[j] += left;
        }
        reprice();
    }

    // Makes the values those of the edge that nothing blocks.
    GPULP_FUNCTION void follow_edge() {
        team.barrier();
        GPULP_EACH (k, n + m) v[k] = k == sides[prices].variable[slot] ? -direction : 0;
        GPULP_EACH (i, m) sides[values].level[i] = -direction * row(i)[slot];
    }

    // Makes the prices those of the violation that nothing mends, as if that were the only cost.
    GPULP_FUNCTION void price_violation() {
        team.barrier();
        GPULP_EACH (k, n + m) c[k] = k == sides[values].variable[slot] ? direction : 0;
    }
};

}  // namespace
}  // namespace gpulp
