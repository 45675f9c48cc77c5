// Harris's ratio test, with long steps. It serves the primal and the dual method alike.
//
// A step may pass a corner if the jump beyond it mends less than what is left of the violation. In
// the dual method that flips bounds. In the primal it changes the signs of residuals, as Barrodale
// and Roberts's method does for absolute values.
#pragma once

#include "vertex.h"

namespace gpulp {
namespace {

class RatioTest {
  public:
    struct Block {
        int slot;  // -1 if none comes before `reach`
        double step;
    };

    explicit RatioTest(Vertex& vertex)
        : at(vertex),
          ratios(larger(at.sides[values].level.size(), at.sides[prices].level.size())) {}

    Moves jumps;  // of what the slots that were passed hold

    // The side's levels move by `direction * change` for each unit of the step.
    Block find(int side, int direction, double violation, double reach) {
        this->side = side, this->direction = direction;
        tolerance = at.sides[side].tolerance() / 2;
        jumps.clear(), passed.clear(), waiting.clear();
        double bound = find_ratios();
        group.clear(), collect(-infinity, listed_up_to = bound, group);
        for (double step = 0;; bound = next_group()) {
            if (reach <= bound) return {-1, larger(reach, step)};
            double mended = 0;
            const Candidate* best = &group[0];
            for (const Candidate& each : group) {
                if (speed(each.slot) > speed(best->slot)) best = &each;
                if (mended < violation) mended += speed(each.slot) * magnitude(jump(each.slot));
            }
            if (!(mended < violation)) return {best->slot, larger(best->ratio, step)};
            violation -= mended;
            for (const Candidate& each : group) pass(each.slot), step = larger(step, each.ratio);
        }
    }

    // For a step that is not taken after all.
    void undo() {
        for (; !passed.empty(); passed.pop_back())
            at.hold(side, passed.back().slot, passed.back().piece, passed.back().held);
    }

    int way(int slot) const { return direction * at.sides[side].change[slot] > 0 ? 1 : -1; }

  private:
    struct Candidate {
        double ratio;
        int slot;

        bool operator<(const Candidate& next) const { return ratio > next.ratio; }  // for a heap
    };
    struct Passed {
        int slot, piece;
        double held;
    };

    Vertex& at;
    int side, direction;
    double tolerance;
    Vector<double> ratios;      // the step at which each level meets the end of its piece
    Vector<Candidate> group;    // those that tie within the tolerance
    Vector<Candidate> waiting;  // a heap of the others, up to a ratio of `listed_up_to`
    double listed_up_to;
    Vector<Passed> passed;

    double speed(int slot) const { return magnitude(at.sides[side].change[slot]); }

    double jump(int slot) const {
        const int home = at.occupant(side, slot);
        return at.beyond(side, home, way(slot)) - at.held[home];
    }

    // Returns the longest step at which no level is beyond its piece by more than the tolerance.
    double find_ratios() {
        const Side& own = at.sides[side];
        const double *change = own.change.data(), *levels = own.level.data();
        const double *low = own.low.data(), *high = own.high.data();
        const double sign = direction, slack = tolerance;
        double* const out = ratios.data();
        const Pack none = Pack{} + infinity;
        Pack bound = none;
        for (int k = 0, size = own.size; k < size; k += lanes) {
            const Pack rate = sign * load(change + k), level = load(levels + k);
            const Pack room = rate > 0 ? load(high + k) - level : level - load(low + k);
            const Mask moves = magnitude(rate) > least_pivot;
            const Pack slowness = 1.0 / magnitude(rate), ratio = larger(room, Pack{}) * slowness;
            store(out + k, moves ? ratio : none);
            bound = smaller(bound, moves ? ratio + slack * slowness : none);
        }
        return -largest_lane(-bound);
    }

    void collect(double above, double up_to, Vector<Candidate>& found) {
        const double* const all = ratios.data();
        up_to = smaller(up_to, endless);
        for (int k = 0, size = at.sides[side].size; k < size; k += lanes) {
            if (!any_lane(load(all + k) <= up_to)) continue;
            for (int slot = k; slot < k + lanes; ++slot)
                if (all[slot] <= up_to && all[slot] > above) found.push_back({all[slot], slot});
        }
    }

    // Fills `group`, and returns its bound; infinity if there is none.
    double next_group() {
        constexpr double growth = 8;
        group.clear();
        double bound = infinity;
        while (waiting.empty()) {
            const double nearest = least_unlisted();
            if (!(nearest < endless)) return infinity;
            collect(listed_up_to, growth * nearest, waiting), listed_up_to = growth * nearest;
            std::make_heap(waiting.begin(), waiting.end());
        }
        while (!waiting.empty() && waiting.front().ratio <= bound) {
            group.push_back(waiting.front());
            bound = smaller(bound, group.back().ratio + tolerance / speed(group.back().slot));
            std::pop_heap(waiting.begin(), waiting.end()), waiting.pop_back();
        }
        return smaller(bound, listed_up_to);
    }

    double least_unlisted() {
        Pack least = Pack{} + infinity;
        for (int k = 0; k < at.sides[side].size; k += lanes) {
            const Pack ratio = load(&ratios[k]);
            least = ratio > listed_up_to ? smaller(least, ratio) : least;
        }
        at.work += vector_work * at.sides[side].size / 4;
        return -largest_lane(-least);
    }

    void pass(int slot) {
        constexpr double pass_work = 40;
        const Side& own = at.sides[side];
        const int home = at.occupant(side, slot);
        passed.push_back({slot, at.piece[home], at.held[home]});
        jumps.push_back({slot, jump(slot)});
        at.pass_corner(side, slot, way(slot)), at.work += pass_work;
        const double end = way(slot) > 0 ? own.high[slot] : own.low[slot];
        ratios[slot] = larger(way(slot) * (end - own.level[slot]), 0.0) / speed(slot);
        if (ratios[slot] > listed_up_to) return;
        waiting.push_back({ratios[slot], slot}), std::push_heap(waiting.begin(), waiting.end());
    }
};

}  // namespace
}  // namespace gpulp
