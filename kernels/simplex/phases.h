// The primal and dual simplex methods, in turn, from any basis.
//
// A phase needs the blocking side's levels within their pieces. Where passing corners does not
// bring them there, they are shifted, which stands for a change of the costs or of the bounds.
// Perturbing is the same. The next phase finds the true levels, and mends what that change has
// left.
#pragma once

#include "pivot.h"

namespace gpulp {
namespace {

constexpr int most_phases = 40;
constexpr int most_stalls = 20;          // pivots in a row that move nothing, before perturbing
constexpr double perturbation = 1000;    // in tolerances, at first
constexpr double clear_violation = 1e4;  // in tolerances; rounding does not explain one so large
constexpr double wrong_weight = 4;       // an edge this much longer than thought loses its turn

class Phases {
  public:
    Phases(Vertex& vertex, Pivot& pivot) : at(vertex), pivot(pivot) {}

    // The edge that nothing blocks, after an ending of `infeasible` or `unbounded`.
    int driver = -1, slot, direction;

    void restart() { driver = -1, phases = 0, random = 1; }

    bool needs_pivot() const { return driver >= 0 && steepest(at.sides[driver]) >= 0; }

    // Makes at most one pivot, and counts it. `stuck` means that the basis must be repaired.
    Ending advance(Index& pivots) {
        if (driver < 0) return begin_phase();
        Side& own = at.sides[driver];
        if ((slot = choose()) < 0) return driver = -1, paused;
        const int home = at.occupant(driver, slot);
        const double violation = own.violation(slot);
        direction = violation > 0 ? 1 : -1;
        const double reach = magnitude(at.beyond(driver, home, direction) - at.held[home]);
        const auto step = pivot.take(direction, magnitude(violation) - own.tolerance(), reach);
        if (step.result == Pivot::unstable) return at.basis.updates ? refactor() : stuck;
        if (step.result == Pivot::unblocked) {
            if (own.is_stale && magnitude(violation) < clear_violation * own.tolerance())
                return at.refresh(driver) ? paused : stuck;
            return driver == values ? infeasible : unbounded;
        }
        if (step.reached) at.pass_corner(driver, slot, direction);
        ++pivots, stalls = step.result == Pivot::stalled ? stalls + 1 : 0;
        if (stalls > most_stalls) shift(other(driver), true), stalls = 0;
        return at.basis.is_worn() ? refactor() : paused;
    }

  private:
    Vertex& at;
    Pivot& pivot;
    int phases = 0, stalls = 0;
    unsigned random = 1;

    struct Violations {
        int all, passable;  // the latter would be mended by passing corners

        int stubborn() const { return all - passable; }
    };

    Ending refactor() { return at.basis.refactor() && at.refresh(driver) ? paused : stuck; }

    Ending begin_phase() {
        Violations found[2];
        for (int side : {values, prices}) {
            if (at.sides[side].is_stale && !at.refresh(side)) return stuck;
            found[side] = count_violations(side);
        }
        if (!found[values].all && !found[prices].all) return optimal;
        if (++phases > most_phases) return over_limit;
        const int blocker = choose_blocker(found);
        driver = other(blocker), stalls = 0;
        if (found[blocker].passable) {
            each_violation(blocker, [&](int slot) {
                if (const int piece = piece_around(blocker, slot)) at.hold(blocker, slot, piece);
            });
            if (!at.refresh(driver)) return stuck;
        }
        if (found[blocker].stubborn()) shift(blocker, false);
        return paused;
    }

    // Each violation of the driving side takes a pivot or more, and each shift may take another.
    // But no more pivots are needed than that side has slots. So where more of a side's violations
    // could be passed than that, passing them all and letting the other side drive is the shorter
    // way.
    int choose_blocker(const Violations (&found)[2]) const {
        for (int side : {prices, values})
            if (phases == 1 && found[side].passable > at.sides[other(side)].size) return side;
        if (!found[values].all || !found[prices].all) return found[values].all ? prices : values;
        return found[values].stubborn() < found[prices].stubborn() ? values : prices;
    }

    template <class Visit>
    void each_violation(int side, Visit visit) {
        const Side& own = at.sides[side];
        const double tolerance = own.tolerance();
        for (int k = 0; k < own.size; k += lanes) {
            const Mask violated = excess(own, k) > tolerance;
            for (int lane = 0; any_lane(violated) && lane < lanes; ++lane)
                if (violated[lane]) visit(k + lane);
        }
    }

    static Pack excess(const Side& own, int first) {
        const Pack level = load(&own.level[first]);
        return larger(load(&own.low[first]) - level, level - load(&own.high[first]));
    }

    Violations count_violations(int side) {
        Violations found{};
        each_violation(
            side, [&](int slot) { ++found.all, found.passable += !!piece_around(side, slot); });
        return found;
    }

    // The piece of the side's kind that holds a slot's level; zero if there is none nearby.
    int piece_around(int side, int slot) const {
        const Staircase& each = at.stairs[at.occupant(side, slot)];
        const double level = at.sides[side].level[slot];
        for (int p = each.first + (each.first % 2 != side); p <= each.last; p += 2)
            if (each.z[p - 1] <= level && level <= each.z[p + 1])
                return magnitude(each.z[p]) < far_bound ? p : 0;
        return 0;
    }

    // Puts the levels that are outside their pieces, or with `ties` also those at an end, a little
    // way inside. That way is random, so that no two steps tie, and shorter in later phases.
    void shift(int side, bool ties) {
        Side& own = at.sides[side];
        const double tolerance = own.tolerance();
        const double depth = tolerance * (2 + perturbation / (phases * phases));
        const double margin = ties ? depth : -tolerance;
        for (int k = 0; k < own.size; ++k) {
            const bool is_low = own.level[k] < own.low[k] + margin;
            if (!is_low && own.level[k] <= own.high[k] - margin) continue;
            random = random * 1664525 + 1013904223;
            const double inside =
                smaller(depth * (1 + random * 0x1p-32), (own.high[k] - own.low[k]) / 2);
            own.level[k] = is_low ? own.low[k] + inside : own.high[k] - inside;
        }
        own.is_stale = true, at.work += vector_work * own.size;
    }

    // The steepest edge, which the pivot has then looked along; -1 if nothing is violated.
    int choose() {
        Side& own = at.sides[driver];
        for (;;) {
            const int best = steepest(own);
            if (best < 0) return best;
            const double thought = own.weight[best];
            own.weight[best] = pivot.look_along(driver, best);
            if (!(own.weight[best] > wrong_weight * thought)) return best;
            at.work += vector_work * own.size / 4;
        }
    }

    static int steepest(const Side& own) {
        const double tolerance = own.tolerance();
        Pack top{}, where{}, slots{};
        for (int lane = 0; lane < lanes; ++lane) slots[lane] = lane;
        for (int k = 0; k < own.size; k += lanes, slots += lanes) {
            const Pack violation = excess(own, k);
            const Pack score =
                violation > tolerance ? violation * violation / load(&own.weight[k]) : 0;
            where = score > top ? slots : where, top = larger(score, top);
        }
        int best = 0;
        for (int lane = 1; lane < lanes; ++lane) best = top[lane] > top[best] ? lane : best;
        return top[best] > 0 ? int(where[best]) : -1;
    }
};

}  // namespace
}  // namespace gpulp
