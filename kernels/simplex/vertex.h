// Where the simplex method stands: each folded variable's piece, and the levels of both sides.
//
// A variable has one coordinate held, and its level is the other: the value of a basic variable, or
// the price of a nonbasic one. The vertex is optimal when every level lies within its piece.
//
// A variable may be held in the middle of a piece of the other side's kind, as a free one is when
// it is nonbasic. Its level then has no room at all.
#pragma once

#include "basis.h"
#include "staircases.h"

namespace gpulp {
namespace {

// Relative residuals of a side's levels: the aim, and that at which the factor is replaced.
constexpr double close_residual = 2e-15, worn_residual = 1e-10;

struct Side {
    explicit Side(int size)
        : size(size),
          level(padded(size)),
          low(level.size(), -infinity),
          high(level.size(), infinity),
          weight(level.size(), 1),
          change(level.size()),
          scratch(level.size()) {}

    const int size;
    Vector<double> level, low, high;
    Vector<double> weight;  // the squared length of each edge
    Vector<double> change, scratch;
    bool is_stale = true;  // whether the levels have been updated or shifted since they were found
    double aimed_tolerance = first_tolerance, largest = 0;

    // Where all levels are small, the largest is the unit.
    double tolerance() const {
        const double unit = largest > 0 ? smaller(largest, 1.0) : 1;
        return larger(smaller(aimed_tolerance, first_tolerance * unit), noise_share * largest);
    }

    // Positive above the piece, and negative below it.
    double violation(int slot) const {
        return level[slot] - smaller(larger(level[slot], low[slot]), high[slot]);
    }

    void swap(int a, int b) {
        for (Vector<double>* each : {&level, &low, &high, &weight})
            std::swap((*each)[a], (*each)[b]);
    }
};

struct Vertex {
    explicit Vertex(const FoldedProblem& problem)
        : basis(problem, work),
          stairs(problem),
          sides{Side(problem.rows.count), Side(problem.columns.count)},
          piece(stairs.count(), 1),
          held(stairs.count()) {}

    double work = 0;
    Basis basis;
    Staircases stairs;
    Side sides[2];
    Vector<int> piece;  // by home: the columns of the core, then the rows
    Vector<double> held;

    struct Seat {
        int side, slot;
    };

    int owner(int side, int slot) const {
        return side == values ? sides[prices].size + slot : slot;
    }

    int occupant(int side, int slot) const {
        const int at = basis.kernel.position[side][slot];
        return at < 0 ? owner(side, slot) : owner(other(side), basis.kernel.slots[other(side)][at]);
    }

    Seat seat_of(int home) const {
        const int columns = sides[prices].size, side = home < columns ? prices : values;
        const int slot = home < columns ? home : home - columns;
        const int at = basis.kernel.position[side][slot];
        return at < 0 ? Seat{side, slot} : Seat{other(side), basis.kernel.slots[other(side)][at]};
    }

    bool is_midway(int side, int home) const { return piece[home] % 2 != side; }

    // The piece that a variable is on once it has left this side in this direction.
    int next_piece(int side, int home, int direction) const {
        return piece[home] + (is_midway(side, home) ? 0 : direction);
    }

    // What it would hold if it went along all of that piece, and stayed on this side.
    double beyond(int side, int home, int direction) const {
        return stairs[home].z[next_piece(side, home, direction) + direction];
    }

    void pass_corner(int side, int slot, int direction) {
        const int home = occupant(side, slot);
        hold(side, slot, next_piece(side, home, direction) + direction);
    }

    // Holds a slot's variable on a piece: at its corner value, or else `midway`.
    void hold(int side, int slot, int on_piece, double midway = 0) {
        const int home = occupant(side, slot), fits = on_piece % 2 == side;
        const double* const z = stairs[home].z + on_piece;
        piece[home] = on_piece, held[home] = fits ? *z : midway;
        sides[side].low[slot] = z[-fits], sides[side].high[slot] = z[fits];
    }

    // Holds a variable on this piece, or the nearest that exists and suits its side.
    void settle(int home, int wanted) {
        const auto [side, slot] = seat_of(home);
        const Staircase& each = stairs[home];
        int p = std::clamp(wanted, each.first, each.last);
        if (p % 2 != side) p += way_to_corner(each, p);
        const double before = held[home];
        hold(side, slot, p, p % 2 == side ? 0 : each.rest(p));
        if (held[home] != before) sides[other(side)].is_stale = true;
    }

    // From the middle of a piece, towards the end that is nearer zero; or zero, to rest in between.
    static int way_to_corner(const Staircase& each, int p) {
        if (each.first == each.last) return 0;
        const int way = magnitude(each.z[p - 1]) <= magnitude(each.z[p + 1]) ? -1 : 1;
        if (p % 2) return way;
        const Term& term = each.terms[Staircase::term_of(p)];
        return term.low < 0 && term.high > 0 && magnitude(each.z[p + way]) > far_bound ? 0 : way;
    }

    struct Arrival {
        int piece;
        double level;
    };

    // The variables in these slots change sides. Each takes over the weight of the one that leaves.
    void exchange(const Exchange& exchange, const Arrival (&arrivals)[2]) {
        const int homes[2] = {occupant(prices, exchange.slot[prices]),
                              occupant(values, exchange.slot[values])};
        basis.exchange(exchange);
        for (int side : {values, prices}) {
            const int slot = seat_of(homes[side]).slot;
            sides[side].swap(exchange.slot[side], slot);
            sides[side].level[slot] = arrivals[side].level;
            hold(side, slot, arrivals[side].piece);
        }
    }

    // Finds a side's levels from what the other side holds. Returns false if the basis is singular.
    bool refresh(int side) {
        Side& own = sides[side];
        const int count = sides[other(side)].size;
        double largest = 0;
        moves.clear();
        for (int slot = 0; slot < count; ++slot)
            if (const double amount = held[occupant(other(side), slot)])
                moves.push_back({slot, amount}), largest = larger(largest, magnitude(amount));
        const auto respond = [&] {
            return basis.respond_closely(side, moves, own.level.data(), close_residual);
        };
        if (respond() > worn_residual && basis.updates) {
            if (!basis.refactor()) return false;
            respond();
        }
        own.largest = larger(largest, largest_entry(own.level.data(), own.size));
        own.is_stale = false, work += vector_work * (count + own.size);
        return true;
    }

  private:
    Moves moves;
};

}  // namespace
}  // namespace gpulp
