// One pivot. A slot of the driving side moves what it holds, until a level of the other side meets
// a corner. In the dual simplex method the values drive, and in the primal the prices.
#pragma once

#include "ratio_test.h"

namespace gpulp {
namespace {

// The pivot's two computed values may differ by this share, before and after factoring afresh.
constexpr double worn_pivot = 1e-8, useless_pivot = 1e-2;
constexpr double pivot_work = 250;  // whatever the size

class Pivot {
  public:
    enum Result { moved, stalled, unblocked, unstable };

    explicit Pivot(Vertex& vertex) : at(vertex), ratio_test(vertex) {}

    // Begins to find the slot's edge, and returns its squared length.
    //
    // The length is Forrest and Goldfarb's, over the rows' prices in the dual method, and over the
    // core's values in the primal. So it starts at one, and needs only the kernel.
    double look_along(int side, int slot) {
        driver = side, this->slot = slot;
        const double* const change = respond_to_unit(other(side), slot);
        length = at.basis.kernel.position[side][slot] < 0;
        for (int each : at.basis.kernel.slots[other(side)]) length += change[each] * change[each];
        return length;
    }

    // Goes along that edge for at most `reach`, while that mends the violation. If nothing blocks
    // it sooner, the caller holds the variable at its new place.
    struct Step {
        Result result;
        bool reached;
    };
    Step take(int direction, double violation, double reach) {
        const int blocker = other(driver);
        Side &driving = at.sides[driver], &blocking = at.sides[blocker];
        at.basis.extend(blocker, blocking.change.data());
        at.work += pivot_work + vector_work * (driving.size + blocking.size);
        const auto block = ratio_test.find(blocker, direction, violation, reach);
        if (block.step == infinity) return ratio_test.undo(), Step{unblocked, false};
        if (block.slot >= 0 && !find_column(block.slot))
            return ratio_test.undo(), Step{unstable, false};

        add_multiple(blocking.level.data(), direction * block.step, blocking.change.data(),
                     blocking.size);
        blocking.largest = larger(blocking.largest, block.step);
        driving.is_stale = blocking.is_stale = true;
        if (!ratio_test.jumps.empty()) {
            at.basis.respond(driver, ratio_test.jumps, driving.scratch.data());
            add_multiple(driving.level.data(), 1, driving.scratch.data(), driving.size);
        }
        if (block.slot < 0) return {moved, true};
        const bool is_stalled =
            block.step * magnitude(blocking.change[block.slot]) <= blocking.tolerance();
        if (violation > 0) update_weights();
        exchange(block.slot, direction, block.step, violation > 0);
        return {is_stalled ? stalled : moved, false};
    }

  private:
    Vertex& at;
    RatioTest ratio_test;
    int driver, slot;
    double length;
    Moves moves;

    const double* respond_to_unit(int side, int slot) {
        moves.assign(1, {slot, 1});
        at.basis.respond_in_kernel(side, moves, at.sides[side].change.data());
        return at.sides[side].change.data();
    }

    // Returns whether it agrees with the row on the pivot.
    bool find_column(int blocked) {
        const double* const column = respond_to_unit(driver, blocked);
        at.basis.extend(driver, at.sides[driver].change.data());
        const double pivot = -at.sides[other(driver)].change[blocked];
        const double allowed = at.basis.updates ? worn_pivot : useless_pivot;
        return magnitude(column[slot] - pivot) <= allowed * magnitude(pivot);
    }

    // Each edge loses its share of the pivot's: e' = e - ratio e_pivot.
    void update_weights() {
        constexpr double least_share = 1e-2, least_weight = 1e-8;
        Side& own = at.sides[driver];
        const double* const edge = at.sides[other(driver)].change.data();
        moves.clear();
        for (int each : at.basis.kernel.slots[other(driver)])
            if (edge[each] != 0) moves.push_back({each, edge[each]});
        at.basis.respond(driver, moves, own.scratch.data());  // minus the edges' inner products
        const double inverse = 1 / own.change[slot], length = this->length;
        const double *column = own.change.data(), *products = own.scratch.data();
        double* const weights = own.weight.data();
        for (int k = 0, size = own.size; k < size; k += lanes) {
            const Pack ratio = inverse * load(column + k);
            const Pack weight =
                load(weights + k) + ratio * (2 * load(products + k) + ratio * length);
            store(weights + k, larger(weight, least_share * ratio * ratio + least_weight));
        }
        weights[slot] = length * inverse * inverse;
    }

    void exchange(int blocked, int direction, double step, bool mends) {
        const int blocker = other(driver), way = ratio_test.way(blocked);
        const int leaving = at.occupant(driver, slot), entering = at.occupant(blocker, blocked);
        Side& driving = at.sides[driver];
        const double end = direction > 0 ? driving.high[slot] : driving.low[slot];
        const double amount = mends ? (end - driving.level[slot]) / driving.change[slot] : 0;
        add_multiple(driving.level.data(), amount, driving.change.data(), driving.size);
        driving.largest = larger(driving.largest, magnitude(amount));

        Exchange pair{{}, {at.sides[values].change.data(), at.sides[prices].change.data()}};
        Vertex::Arrival arrivals[2];
        pair.slot[driver] = slot, pair.slot[blocker] = blocked;
        arrivals[driver] = {at.next_piece(blocker, entering, way), at.held[entering] + amount};
        arrivals[blocker] = {at.next_piece(driver, leaving, direction),
                             at.held[leaving] + direction * step};
        at.exchange(pair, arrivals);
    }
};

}  // namespace
}  // namespace gpulp
