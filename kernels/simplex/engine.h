// The simplex method in the user's terms: posing problems, running them, and reading the answers.
#pragma once

#include "crossover.h"
#include "phases.h"

namespace gpulp {
namespace {

constexpr int most_repairs = 3;  // of singular bases, for one problem
constexpr Index most_polishing_pivots = 50;

class Engine : public Simplex {
  public:
    explicit Engine(const FoldedProblem& given)
        : problem(given),
          m(problem.rows.count),
          n(problem.n),
          k(problem.columns.count),
          at(problem),
          pivot(at),
          phases(at, pivot),
          crossover(at, pivot) {}

    void pose(const double* c, const double* lower, const double* upper) override {
        Staircases& stairs = at.stairs;
        stairs.assign(stairs.c, 0, c, n + m);
        stairs.assign(stairs.lower, 0, lower, n + m), stairs.assign(stairs.upper, 0, upper, n + m);
        rebuild();
    }

    void load(const Label* labels) override {
        for (int home = 0; home < k + m; ++home) {
            const int piece = labels ? at.stairs.piece_for(home, labels) : piece_near_zero(home);
            crossover.wishes[home] = {labels ? 0 : 2.0 * (home >= k), piece, Crossover::unknown};
        }
        for (int j = 0; labels && j < n + m; ++j)
            if (labels[j] == basic && at.stairs.factors[j] != 0)
                crossover.wishes[at.stairs.homes[j]].score = 2;
        crossover.begin(), restart();
    }

    void purify(const double* scores, const Label* labels, const double* v,
                const double* y) override {
        const Staircases& stairs = at.stairs;
        for (int home = 0; home < k + m; ++home) {
            const Staircase& each = stairs[home];
            Wish& wish = crossover.wishes[home];
            double value = 0;
            wish.score = 0;
            for (int e = 0; e < each.count; ++e) {
                const int j = each.terms[e].variable;
                value += stairs.factors[j] * v[j];
                if (e < each.movable) wish.score = larger(wish.score, scores[j]);
            }
            int& p = wish.piece;
            if (wish.wants_basic()) {
                for (p = each.first + each.first % 2; p + 2 <= each.last && each.z[p + 1] < value;)
                    p += 2;
            } else {
                p = std::clamp(stairs.piece_for(home, labels), each.first, each.last);
            }
            const double price = home < k ? 0 : -y[home - k] / dual_unit(home - k);
            wish.midway = std::clamp(p % 2 ? price : value, each.z[p - 1], each.z[p + 1]);
        }
        crossover.begin(), restart();
    }

    void tighten(double share) override {
        for (Side& side : at.sides)
            side.aimed_tolerance = smaller(side.aimed_tolerance, share * side.tolerance());
    }

    Ending optimise(Limits limits) override {
        const Limits end{pivots + limits.pivots, at.work + limits.work};
        for (Ending ending = paused;;) {
            if (!crossover.is_done()) {
                if (pivots >= end.pivots || at.work >= end.work) return paused;
                ending = crossover.advance(pivots) ? paused : stuck;
            } else if (at.stairs.has_ray()) {
                return unbounded;
            } else {
                if ((pivots >= end.pivots || at.work >= end.work) && phases.needs_pivot())
                    return paused;
                ending = phases.advance(pivots);
            }
            if (ending == stuck && ++repairs <= most_repairs)
                crossover.repair(), phases.restart();
            else if (ending != paused)
                return ending == over_limit ? stuck : ending;
        }
    }

    void vertex(double* x, double* y, Label* labels) override {
        for (int home = 0; home < k + m; ++home) {
            const auto [side, slot] = at.seat_of(home);
            const double level = at.sides[side].level[slot], held = at.held[home];
            const double value = side == values ? level : held,
                         price = side == values ? held : level;
            if (home >= k) y[home - k] = -price * dual_unit(home - k);
            at.stairs.unfold(home, at.piece[home], side == values, value, price,
                             [&](int j, Label label, double own_value) {
                                 if (j < n) x[j] = own_value;
                                 if (j >= n && label == basic) y[j - n] = -at.stairs.c[j];
                                 labels[j] = label;
                             });
        }
        at.work += vector_work * 3 * (n + m);
    }

    void ray(double* out) override {
        if (at.stairs.has_ray()) return ray_within_a_home(out);
        const int side = other(phases.driver);
        Side& own = at.sides[side];
        at.basis.respond_closely(side, {{phases.slot, 1.0 * phases.direction}}, own.change.data(),
                                 0);
        const double noise = noise_share * largest_entry(own.change.data(), own.size);
        std::fill_n(out, side == prices ? m : n, 0.0);
        const auto add = [&](int home, double change) {
            if (side == values) return add_to_ray(home, change, out);
            if (home >= k) out[home - k] = -change * dual_unit(home - k);
        };
        add(at.occupant(phases.driver, phases.slot), phases.direction);
        for (int slot = 0; slot < own.size; ++slot)
            if (magnitude(own.change[slot]) > noise) add(at.occupant(side, slot), own.change[slot]);
    }

    bool is_beyond_rounding() const override {
        for (const Side& side : at.sides)
            for (int slot = 0; slot < side.size; ++slot)
                if (magnitude(side.violation(slot)) > noise_share * side.largest) return true;
        return false;
    }

    bool has_ties() const override {
        const Side& side = at.sides[prices];
        const double tie = 2 * side.tolerance();
        for (int slot = 0; slot < k; ++slot)
            if (side.level[slot] < side.low[slot] + tie || side.level[slot] > side.high[slot] - tie)
                return true;
        for (int slot = 0; slot < m; ++slot) {  // two terms of one slope
            const int home = at.occupant(values, slot);
            const double* const z = at.stairs[home].z + at.piece[home];
            const double slope = z[0], slope_before = z[-2], slope_after = z[2];
            if (at.is_midway(values, home)) continue;
            if (slope - slope_before < tie || slope_after - slope < tie) return true;
        }
        return false;
    }

    Limits spent() const override { return {pivots, at.work}; }

    Index follow(const Members& members, const Index* order, Index count, bool cold, Limits each,
                 double pause_after) override {
        const double pause_at = at.work + pause_after;
        for (Index done = 0; done < count; ++done) {
            const Index member = order[done];
            if (!is_midway) {
                if (at.work >= pause_at) return done;
                began = spent(), take(members, member, done ? order[done - 1] : -1, cold);
            }
            const Limits left{began.pivots + each.pivots - pivots,
                              began.work + each.work - at.work};
            const bool may_pause = pause_at - at.work < left.work;
            Ending ending = optimise({left.pivots, may_pause ? pause_at - at.work : left.work});
            is_midway = ending == paused && may_pause && pivots - began.pivots < each.pivots;
            if (is_midway) return done;
            give(members, member, ending == paused ? over_limit : ending);
            if (ending == optimal && is_beyond_rounding() &&
                polish(began.pivots + each.pivots - pivots))
                give(members, member, optimal);
        }
        return count;
    }

  private:
    const FoldedProblem problem;
    const int m, n, k;
    Vertex at;
    Pivot pivot;
    Phases phases;
    Crossover crossover;
    Index pivots = 0;
    int repairs = 0;
    bool has_basis = false;  // that the next member can start from
    Limits began;            // what had been spent when `follow` took its member

    double dual_unit(int row) const { return at.stairs.factors[n + row] * problem.objective_unit; }

    void restart() { phases.restart(), repairs = 0, has_basis = true; }

    // Mends the violations that the tolerances let pass. Returns whether a few pivots did that.
    bool polish(Index pivots_left) {
        for (Side& side : at.sides) side.aimed_tolerance = 0;
        phases.restart();
        const Ending ending = optimise({smaller(pivots_left, most_polishing_pivots), infinity});
        for (Side& side : at.sides) side.aimed_tolerance = first_tolerance;
        return ending == optimal;
    }

    void rebuild() {
        constexpr double staircase_work = 20;
        at.stairs.rebuild(
            [&](int home) { at.settle(home, at.piece[home]), at.work += staircase_work; });
        phases.restart(), repairs = 0;
    }

    // A row starts at the price nearest zero, and a column at the value nearest zero.
    int piece_near_zero(int home) const {
        const Staircase& each = at.stairs[home];
        const int parity = home < k ? 0 : 1;  // values run along even pieces, and prices along odd
        int p = each.first % 2 == parity ? each.first : each.first + 1;
        while (p + 2 <= each.last && each.z[p + 1] < 0) p += 2;
        return p;
    }

    // The term that can go on for ever in this direction does so.
    void add_to_ray(int home, double change, double* ray) const {
        const Staircase& each = at.stairs[home];
        const int end = change > 0 ? each.last : each.first;
        if (end % 2) return;
        const int j = each.terms[Staircase::term_of(end)].variable;
        if (j < n) ray[j] = change / at.stairs.factors[j];
    }

    void ray_within_a_home(double* ray) const {
        int home = 0;
        while (!at.stairs[home].has_ray()) ++home;
        std::fill_n(ray, n, 0.0);
        for (int sign : {1, -1}) {
            const int j = sign > 0 ? at.stairs[home].rising : at.stairs[home].falling;
            if (j >= 0 && j < n) ray[j] = sign / (at.stairs.factors[j] ? at.stairs.factors[j] : 1);
        }
    }

    void take(const Members& members, Index member, Index last, bool cold) {
        Staircases& stairs = at.stairs;
        const Index entries = Index(m) * n;
        const bool is_new_kernel =
            members.A && change_matrix(members.A + member * entries,
                                       last < 0 ? nullptr : members.A + last * entries);
        stairs.assign(stairs.c, 0, members.c + member * n, n);
        stairs.assign(stairs.lower, 0, members.lower + member * n, n);
        stairs.assign(stairs.upper, 0, members.upper + member * n, n);
        stairs.assign(stairs.lower, n, members.row_lower + member * m, m);
        stairs.assign(stairs.upper, n, members.row_upper + member * m, m);
        rebuild();
        if (members.starts)
            load(members.starts + member * (n + m));
        else if (cold || !has_basis)
            load(nullptr);
        else if (is_new_kernel && !at.basis.refactor())
            crossover.repair();
    }

    // Writes the entries that differ into the dense core. Returns whether the kernel must be
    // factored afresh.
    bool change_matrix(const double* A, const double* before) {
        constexpr int stretch = 32;  // entries that are compared at once
        const Kernel& kernel = at.basis.kernel;
        Vector<double>& factors = at.stairs.factors;
        int updates_left = kernel.size() / 8;  // more would cost as much as a new factor
        bool is_new_kernel = false;
        for (int i = 0; i < m; ++i, A += n, before += before ? n : 0) {
            for (int first = 0; first < n; first += stretch) {
                const int past = smaller(first + stretch, n);
                if (before &&
                    !__builtin_memcmp(A + first, before + first, (past - first) * sizeof *A))
                    continue;
                at.work += vector_work * (past - first);
                for (int j = first; j < past; ++j) {
                    const int home = at.stairs.homes[j];
                    const double scaled = A[j] * factors[n + i];
                    if (home == k + i && factors[j] != -scaled)
                        factors[j] = -scaled, at.stairs.touch(j);
                    if (home >= k || (before && A[j] == before[j])) continue;
                    double& entry = problem.rows.entries[Index(i) * k + home];
                    const double old = std::exchange(entry, scaled / factors[j]);
                    if (old == entry) continue;
                    problem.columns.entries[Index(home) * m + i] = entry;
                    const int row = kernel.position[values][i],
                              column = kernel.position[prices][home];
                    if (row >= 0 && column >= 0 && !is_new_kernel)
                        is_new_kernel =
                            --updates_left < 0 || !at.basis.change_entry(row, column, entry - old);
                    at.sides[values].is_stale = at.sides[prices].is_stale = true;
                }
            }
        }
        at.work += dense_work * m * n;
        return is_new_kernel;
    }

    void give(const Members& members, Index member, Ending ending) {
        double *const x = members.x + member * n, *const y = members.y + member * m;
        if (ending == unbounded) {
            ray(members.rays + member * (n + m));
            if (at.sides[values].is_stale) at.refresh(values);
        }
        vertex(x, y, members.labels + member * (n + m));
        if (ending == infeasible) ray(members.rays + member * (n + m) + n);
        has_basis = ending != stuck && crossover.is_done();
        members.endings[member] = ending;
        members.pivots[member] = pivots - began.pivots, members.work[member] = at.work - began.work;
    }
};

Simplex* new_simplex(const FoldedProblem& problem) { return new Engine(problem); }

}  // namespace
}  // namespace gpulp
