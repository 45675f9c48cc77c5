// Each folded variable's cost and bounds, as the staircase on which its value and price must lie.
//
// Parallel columns add up to one variable with a convex piecewise linear cost, as in Fourer's
// simplex method. Its terms take their turns in order of their slopes s, between breakpoints b:
//
//     price               |          corners z = (-inf, b0, s0, b1, s1, b2, +inf)
//       s1        +-------+
//       s0  +-----+                  On piece p, one coordinate is held at z[p], and the other
//           |                        lies between z[p - 1] and z[p + 1]. An odd piece holds the
//          b0    b1      b2  value   value, and an even one the price.
//
// A piece whose z[p] is infinite does not exist.
#pragma once

#include <utility>

#include "lines.h"

namespace gpulp {
namespace {

// Slopes that cross by less than this share of their size are taken for equal.
constexpr double equal_slopes = 1e-9;

// One of the user's variables, in its home's units.
struct Term {
    double slope, low, high;
    int variable;

    // Among equal slopes, those that can fall without end come first, and those that rise so last.
    int rank() const { return low == -infinity ? high == infinity : 2 + (high == infinity); }
    bool is_movable() const { return low < high; }
    // Of the rest, a row's activity comes first, to be the basic one if none can move.
    bool operator<(const Term& next) const {
        if (!is_movable() || !next.is_movable())
            return is_movable() || (!next.is_movable() && variable > next.variable);
        return slope < next.slope || (slope == next.slope && rank() < next.rank());
    }
};

struct Staircase {
    Term* terms;  // first those that can move, in order
    double* z;
    int count, movable;
    int first, last;  // of the pieces that exist
    // Variables that can rise and fall together without end, at a gain; or -1.
    int rising = -1, falling = -1;

    bool has_ray() const { return rising >= 0 || falling >= 0; }
    static int piece_of(int term) { return 2 * term + 2; }
    static int term_of(int piece) { return (piece - 1) / 2; }  // or the next, for an odd piece

    // The sum of the terms that are not on the move on an even piece.
    double others(int piece) const {
        double sum = 0;
        for (int e = 0, own = term_of(piece); e < count; ++e)
            sum += e < own ? terms[e].high : e > own ? terms[e].low : 0;
        return sum;
    }

    // Where a variable rests that is held on a piece of the other side's kind: with its term at
    // zero, or at the price that a fixed variable has when it is basic.
    double rest(int piece) const { return piece % 2 ? terms[0].slope : others(piece); }
};

class Staircases {
  public:
    explicit Staircases(const FoldedProblem& problem)
        : size(problem.n + problem.rows.count),
          homes(problem.homes, problem.homes + size),
          factors(problem.factors, problem.factors + size),
          c(size),
          lower(size),
          upper(size),
          price_unit(1 / problem.objective_unit),
          all(problem.rows.count + problem.columns.count),
          terms(size),
          corners(2 * size + 3 * all.size()),
          is_changed(all.size()) {
        for (int home : homes) ++all[home].count;
        for (size_t home = 0, used = 0; home < all.size(); used += all[home++].count)
            all[home].terms = &terms[used], all[home].z = &corners[2 * used + 3 * home];
        for (int j = 0; j < size; ++j) all[homes[j]].terms[all[homes[j]].movable++].variable = j;
        for (int j = 0; j < size; ++j) touch(j);
    }

    const int size;  // n + m
    const Vector<int> homes;
    Vector<double> factors, c, lower, upper;
    const double price_unit;

    const Staircase& operator[](int home) const { return all[home]; }
    int count() const { return all.size(); }

    // Takes new numbers for the variables from `first` on, into c, lower or upper.
    void assign(Vector<double>& vector, int first, const double* numbers, int count) {
        if (!__builtin_memcmp(&vector[first], numbers, count * sizeof(double))) return;
        for (int k = 0; k < count; ++k)
            if (vector[first + k] != numbers[k]) vector[first + k] = numbers[k], touch(first + k);
    }

    void touch(int variable) {
        const int home = homes[variable];
        if (!is_changed[home]) is_changed[home] = true, changed.push_back(home);
    }

    // Builds the staircases whose numbers have changed, and calls visit(home) for each.
    template <class Visit>
    void rebuild(Visit visit) {
        for (int home : changed) {
            Staircase& each = all[home];
            with_rays -= each.has_ray();
            build(each);
            with_rays += each.has_ray();
            is_changed[home] = false, visit(home);
        }
        changed.clear();
    }

    bool has_ray() const { return with_rays > 0; }

    // Calls visit(variable, label, value) for each term of a home that has this value and price.
    template <class Visit>
    void unfold(int home, int piece, bool is_basic, double value, double price, Visit visit) const {
        const Staircase& each = all[home];
        const int own = Staircase::term_of(piece);
        for (int e = 0; e < each.count; ++e) {
            const int j = each.terms[e].variable;
            Label label = (e < own) == (factors[j] > 0) ? at_upper : at_lower;
            if (e >= each.movable) label = idle_label(each.terms[e], price);
            if (e == own && piece % 2 == 0)
                visit(j, is_basic ? basic : at_zero, (value - each.others(piece)) / factors[j]);
            else
                visit(j, is_basic && e == 0 && !each.movable ? basic : label, bound(j, label));
        }
    }

    // The piece that these labels of its terms stand for.
    int piece_for(int home, const Label* labels) const {
        const Staircase& each = all[home];
        int passed = 0, on_the_move = -1;
        for (int e = 0; e < each.movable; ++e) {
            const int j = each.terms[e].variable;
            if (labels[j] == basic) return Staircase::piece_of(e);
            if (labels[j] == at_zero) on_the_move = e;
            passed += labels[j] == (factors[j] > 0 ? at_upper : at_lower);
        }
        return on_the_move >= 0 ? Staircase::piece_of(on_the_move) : 2 * passed + 1;
    }

  private:
    Vector<Staircase> all;
    Vector<Term> terms;
    Vector<double> corners;
    Vector<char> is_changed;
    Vector<int> changed;
    int with_rays = 0;

    double bound(int j, Label label) const {
        return label == at_lower ? lower[j] : label == at_upper ? upper[j] : 0;
    }

    // Of a fixed variable, an empty column, or a free one beside another.
    Label idle_label(const Term& term, double price) const {
        const int j = term.variable;
        const double reduced_cost = factors[j] ? factors[j] * (term.slope - price) : c[j];
        if (reduced_cost == 0 && lower[j] < -far_bound && upper[j] > far_bound) return at_zero;
        const bool wants_upper =
            reduced_cost ? reduced_cost < 0 : magnitude(upper[j]) < magnitude(lower[j]);
        if (upper[j] < infinity && (wants_upper || lower[j] == -infinity)) return at_upper;
        return lower[j] > -infinity ? at_lower : at_zero;
    }

    void build(Staircase& each) {
        Term* const terms = each.terms;
        each.rising = each.falling = -1;
        for (int e = 0; e < each.count; ++e) load(terms[e], each);
        if (each.count > 1) put_in_order(each);
        each.movable = 0;
        while (each.movable < each.count && terms[each.movable].is_movable()) ++each.movable;

        // Each breakpoint is its own sum, so that a huge bound spoils only those that it is part
        // of.
        double* const z = each.z;
        double above = 0, below = 0;
        for (int e = each.count - 1; e >= each.movable; --e) above += terms[e].low;
        z[2 * each.movable + 1] = above;
        for (int e = each.movable - 1; e >= 0; --e) z[2 * e + 1] = above += terms[e].low;
        for (int e = 0; e < each.movable; ++e)
            z[2 * e + 2] = terms[e].slope, z[2 * e + 3] += below += terms[e].high;
        z[0] = -infinity, z[2 * each.movable + 2] = infinity;
        each.first = 1, each.last = 2 * each.movable + 1;
        for (int p = 1; p <= 2 * each.movable + 1; p += 2) {
            if (z[p] == -infinity) each.first = p + 1;
            if (z[p] == infinity) each.last = smaller(each.last, p - 1);
        }
    }

    void load(Term& term, Staircase& each) const {
        const int j = term.variable;
        const double factor = factors[j];
        if (factor != 0) {
            const double a = factor * lower[j], b = factor * upper[j];
            term = {c[j] * price_unit / factor, smaller(a, b), larger(a, b), j};
            return;
        }
        term = {0, 0, 0, j};
        if (c[j] < 0 && upper[j] == infinity) each.rising = j, each.falling = -1;
        if (c[j] > 0 && lower[j] == -infinity) each.falling = j, each.rising = -1;
    }

    // A term that can fall without end must not come after one that can rise without end.
    static void put_in_order(Staircase& each) {
        Term *const begin = each.terms, *const end = begin + each.count;
        const Term* riser = nullptr;
        for (const Term* term = begin; term < end; ++term)
            if (term->high == infinity && (!riser || term->slope < riser->slope)) riser = term;
        bool has_free = false;
        for (Term* term = begin; riser && term < end; ++term) {
            if (term->low > -infinity || term->slope < riser->slope) continue;
            if (term->slope - riser->slope > equal_slopes * magnitude(term->slope))
                each.rising = riser->variable, each.falling = term->variable;
            term->slope = riser->slope;
            if (term->high == infinity && std::exchange(has_free, true)) term->low = term->high = 0;
        }
        std::sort(begin, end);
    }
};

}  // namespace
}  // namespace gpulp
