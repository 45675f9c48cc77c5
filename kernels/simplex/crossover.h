// Reaching a basis: from a set of variables that is none, and from an optimum that is no vertex.
#pragma once

#include "pivot.h"

namespace gpulp {
namespace {

constexpr double crash_pivot = 1e-3;  // the least share of its column that a pivot may have

// Where a variable would like to be. The higher its score, the sooner it enters the basis.
struct Wish {
    double score;  // it wants to be basic if this is over one
    int piece;
    double midway;  // what it holds if it ends on the other side; NaN to go to a corner at once

    bool wants_basic() const { return score > 1; }
};

class Crossover {
  public:
    Crossover(Vertex& vertex, Pivot& pivot)
        : wishes(vertex.piece.size()), at(vertex), pivot(pivot) {}

    Vector<Wish> wishes;  // by home

    // Takes the wishes as they are if they make a basis. Otherwise `advance` has work to do.
    void begin() {
        Kernel& kernel = at.basis.kernel;
        const int k = at.sides[prices].size;
        Vector<int> rows;
        columns.clear(), pushes.clear(), kernel.clear();
        for (int home = 0; home < int(wishes.size()); ++home) {
            if (home < k && wishes[home].wants_basic()) columns.push_back(home);
            if (home >= k && !wishes[home].wants_basic()) rows.push_back(home - k);
        }
        if (rows.size() == columns.size()) {
            for (size_t pair = 0; pair < rows.size(); ++pair) kernel.add(rows[pair], columns[pair]);
            if (at.basis.refactor()) return columns.clear(), seat_all();
        }
        kernel.clear(), at.basis.refactor();
        std::sort(columns.begin(), columns.end(), [&](int a, int b) {
            return wishes[a].score != wishes[b].score ? wishes[a].score < wishes[b].score : a > b;
        });
        seat_all();
    }

    // Wishes for the present basis, which has turned out to be singular.
    void repair() {
        for (int home = 0; home < int(wishes.size()); ++home)
            wishes[home] = {2.0 * (at.seat_of(home).side == values), at.piece[home], unknown};
        begin();
    }

    bool is_done() const { return columns.empty() && pushes.empty(); }

    // Makes at most one pivot, and counts it. Returns false if the basis is singular.
    bool advance(Index& pivots) {
        const bool is_crash = !columns.empty();
        Vector<int>& queue = is_crash ? columns : pushes;
        const int next = queue.back();
        queue.pop_back();
        pivots += is_crash ? crash(next) : push(next);
        if (at.basis.is_worn() && !at.basis.refactor()) return false;
        if (is_crash && columns.empty()) seat_all();
        return true;
    }

    static constexpr double unknown = __builtin_nan("");

  private:
    Vertex& at;
    Pivot& pivot;
    Vector<int> columns, pushes;  // still to be tried, from the back
    Moves unit;

    // Swaps a column for the row with the largest pivot among those that want to be tight.
    bool crash(int column) {
        double *const change = at.sides[values].change.data(), best = 0, top = crash_pivot;
        unit.assign(1, {column, 1}), at.basis.respond(values, unit, change);
        int row = -1;
        for (int i = 0; i < at.sides[values].size; ++i) {
            const double size = magnitude(change[i]);
            top = larger(top, size);
            if (size > best && at.basis.kernel.position[values][i] < 0 &&
                !wishes[at.owner(values, i)].wants_basic())
                best = size, row = i;
        }
        at.work += pivot_work + vector_work * at.sides[values].size;
        if (best <= crash_pivot * top) return false;
        double* const edge = at.sides[prices].change.data();
        unit.assign(1, {row, 1}), at.basis.respond_in_kernel(prices, unit, edge);
        at.basis.exchange({{row, column}, {change, edge}});
        return true;
    }

    void seat_all() {
        pushes.clear();
        // As Megiddo does, the prices are pushed first, and so they come last.
        for (int wanted : {prices, values}) {
            Side& own = at.sides[wanted];
            for (int slot = 0; slot < own.size; ++slot) {
                const int home = at.occupant(wanted, slot);
                const Wish& wish = wishes[home];
                if (wish.midway == wish.midway && wish.piece % 2 != wanted)
                    at.hold(wanted, slot, wish.piece, wish.midway), pushes.push_back(home);
                else
                    at.settle(home, wish.piece);
            }
            std::fill(own.weight.begin(), own.weight.end(), 1.0), own.is_stale = true;
        }
        if (columns.empty() && !pushes.empty()) at.refresh(values), at.refresh(prices);
    }

    // Moves a variable from the middle of its piece to a corner, or to the other side if a level
    // there meets a corner first. No level leaves its piece, so an optimum stays one.
    bool push(int home) {
        const auto [side, slot] = at.seat_of(home);
        if (!at.is_midway(side, home)) return false;
        const Staircase& each = at.stairs[home];
        const int piece = at.piece[home];
        const double* const z = each.z + piece;
        const double from = at.held[home];
        int way = from - z[-1] <= z[1] - from ? -1 : 1;
        if (!(magnitude(z[way] - from) < far_bound)) way = Vertex::way_to_corner(each, piece);
        const double end = way ? z[way] : each.rest(piece);
        pivot.look_along(side, slot);
        const auto step = pivot.take(end > from ? 1 : -1, 0, magnitude(end - from));
        if (step.reached || step.result == Pivot::unstable) at.hold(side, slot, piece + way, end);
        return true;
    }
};

}  // namespace
}  // namespace gpulp
