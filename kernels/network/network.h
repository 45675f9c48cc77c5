// The network simplex method, with bounds on the flows (Goldfarb and Todd, section 5.2).
//
// Minimise the cost of a flow in which each node sends out its supply, net. A basis is a spanning
// tree. Prices make the reduced cost, cost - price[tail] + price[head], zero on its arcs. A pivot
// brings in an arc whose reduced cost invites a change, sends flow round its cycle, drops an arc
// that meets a bound, and hangs the subtree that this cuts off from the new arc.
//
// Each node has an artificial arc to an extra root. It is free if it carries a surplus to the root,
// and dear if it brings what is lacking. The tree is strongly feasible: every node can send more
// to the root. Dropping the last blocking arc, counted from the cycle's top, keeps it so, and
// then no tree comes back (Cunningham).
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "tree.h"

namespace gpulp::network {

enum class Ending { paused, optimal, infeasible, unbounded };  // as in gpulp/_vertex/engine.py

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double rounding = 1e-14;  // of a sum, against its terms

class Solver {
   public:
    // Arcs are priced in blocks, and the best of the first block that has any comes in.
    Solver(int nodes, std::vector<int> tails, std::vector<int> heads, int block)
        : nodes(nodes), arcs(int(tails.size())), block(block), tree(nodes),
          tail(std::move(tails)), head(std::move(heads)) {
        const int all = arcs + nodes;
        tail.resize(all), head.resize(all), cost.resize(all), flow.resize(all);
        lower.resize(all), upper.assign(all, infinity), place.resize(all);
        price.resize(nodes + 1), surplus.resize(nodes + 1), was_at_upper.resize(arcs);
    }

    const int nodes, arcs;
    std::vector<double> cost, lower, upper;  // the caller fills those of the real arcs
    std::vector<double> flow, price;
    long long pivots = 0;
    int deepest = 0;  // the largest depth that a node has had

    // Take up the present costs and bounds, and these supplies, from what is left of the last tree.
    // A lack of up to `forgiven` counts as none.
    void begin(const double* supply, double forgiven) {
        deepest = 0, forgiven_lack = forgiven;
        std::copy(supply, supply + nodes, surplus.begin());
        find_idle_nodes();
        list_candidates();
        rebuild_tree();
        pivots = 0, next_candidate = 0;
    }

    // It pauses after some milliseconds, for the caller to look at the clock.
    Ending optimise(long long most_pivots) {
        work = 0;
        for (const long long end = pivots + most_pivots;; ++pivots) {
            const bool must_pause = pivots == end || work > work_between_pauses;
            entering = best_of_a_block();
            if (entering < 0 && forgive_rounding()) entering = best_of_a_block();
            if (entering < 0) break;
            if (must_pause) return Ending::paused;
            if (!pivot()) return Ending::unbounded;
        }
        price_idle_nodes();
        return lack() > 0 ? Ending::infeasible : Ending::optimal;
    }

    // After `infeasible`: whether a node is in the set that needs more than can flow into it.
    bool is_starved(int node) const { return price[node] < -dear / 2; }

    // After `unbounded`: add a unit of flow round the cycle.
    void add_cycle(double* change) const {
        const auto [from, to, rises] = ends_of(entering);
        change[entering] += rises ? 1 : -1;
        tree.walk_cycle(from, to, [&](int node, bool upwards) {
            change[tree.arc[node]] += grows(node, upwards) ? 1 : -1;
        });
    }

    // Whether an arc outside the tree could come in at no cost.
    bool has_ties() const {
        return std::any_of(listed.begin(), listed.end(), [&](int arc) {
            const double terms = std::abs(price[tail[arc]]) + std::abs(price[head[arc]]);
            const bool is_basic = tree.arc[tail[arc]] == arc || tree.arc[head[arc]] == arc;
            return !is_basic && std::abs(reduced_cost(arc)) <= tie * terms;
        });
    }

   private:
    static constexpr double tie = 1e-9;
    static constexpr long long work_between_pauses = 1 << 21;  // arcs priced, and nodes visited

    // What pricing reads of an arc, side by side. A basic arc may neither rise nor fall.
    struct Candidate {
        int tail, head;
        double cost;
        float may_rise, may_fall;
    };
    struct Direction {
        int from, to;
        bool rises;
    };
    enum Role : char { has_arcs_out = 1, has_arcs_in = 2 };

    const int block;
    Tree tree;
    std::vector<int> tail, head;
    std::vector<Candidate> candidates;
    std::vector<int> listed, place;  // each candidate's arc, and each arc's candidate or -1
    std::vector<double> surplus;
    std::vector<char> role, is_idle, was_at_upper;
    double dear = 0, flow_noise = 0, forgiven_lack = 0;
    long long work = 0;
    int next_candidate = 0, entering = -1;

    int artificial(int node) const { return arcs + node; }
    double reduced_cost(int arc) const { return cost[arc] - price[tail[arc]] + price[head[arc]]; }

    // Whether a node's arc to its parent gains flow, when flow goes up or down the tree there.
    bool grows(int node, bool upwards) const { return (tail[tree.arc[node]] == node) == upwards; }

    double room(int arc, bool rises) const {
        return rises ? upper[arc] - flow[arc] : flow[arc] - lower[arc];
    }

    Direction ends_of(int arc) const {
        return reduced_cost(arc) < 0 ? Direction{tail[arc], head[arc], true}
                                     : Direction{head[arc], tail[arc], false};
    }

    // A node that has no supply, and whose arcs can all only leave it or only enter it, is idle:
    // they carry nothing. Histograms have many such, and leaving them out spares many pivots.
    void find_idle_nodes() {
        role.assign(nodes, 0), is_idle.resize(nodes);
        for (int arc = 0; arc < arcs; ++arc) {
            const char both = lower[arc] == 0 ? 0 : has_arcs_out | has_arcs_in;
            role[tail[arc]] |= both | has_arcs_out, role[head[arc]] |= both | has_arcs_in;
        }
        for (int node = 0; node < nodes; ++node)
            is_idle[node] = surplus[node] == 0 && role[node] != (has_arcs_out | has_arcs_in);
    }

    // Move their prices from zero until none of their arcs invites any flow.
    void price_idle_nodes() {
        for (int arc = 0; arc < arcs; ++arc)
            if (is_idle[head[arc]] && !is_idle[tail[arc]])
                price[head[arc]] = std::max(price[head[arc]], price[tail[arc]] - cost[arc]);
        for (int arc = 0; arc < arcs; ++arc)
            if (is_idle[tail[arc]])
                price[tail[arc]] = std::min(price[tail[arc]], price[head[arc]] + cost[arc]);
    }

    // Each arc starts at the bound where it was, or else as near to zero as it may be.
    void list_candidates() {
        for (const int arc : listed) {
            const Candidate& last = candidates[place[arc]];
            was_at_upper[arc] = last.may_fall && !last.may_rise;
        }
        candidates.clear(), listed.clear();
        std::fill(place.begin(), place.end(), -1);
        double dearest = 0;
        for (int arc = 0; arc < arcs; ++arc) {
            dearest = std::max(dearest, std::abs(cost[arc]));
            flow[arc] = 0;
            if (is_idle[tail[arc]] || is_idle[head[arc]]) continue;
            const bool stays = was_at_upper[arc] && upper[arc] < infinity;
            flow[arc] = stays ? upper[arc] : std::clamp(0.0, lower[arc], upper[arc]);
            if (lower[arc] == upper[arc]) continue;
            place[arc] = int(listed.size());
            listed.push_back(arc), candidates.push_back({tail[arc], head[arc], cost[arc], 0, 0});
            release(arc);
        }
        dear = 4 * (nodes + 1) * (dearest > 0 ? dearest : 1);  // half of it outweighs any two paths
    }

    void release(int arc) {
        if (place[arc] < 0) return;
        candidates[place[arc]].may_rise = flow[arc] < upper[arc];
        candidates[place[arc]].may_fall = flow[arc] > lower[arc];
    }

    void hold(int arc) { candidates[place[arc]].may_rise = candidates[place[arc]].may_fall = 0; }

    void send(int arc, double amount) {
        surplus[tail[arc]] -= amount, surplus[head[arc]] += amount;
    }

    // From the leaves up, each node passes its surplus to its parent. If its arc cannot take all of
    // that, and more, the node hangs from the root instead.
    void rebuild_tree() {
        double size = 0;
        for (int node = 0; node < nodes; ++node) size += std::abs(surplus[node]);
        for (int arc = 0; arc < arcs; ++arc)
            if (flow[arc] != 0) send(arc, flow[arc]), size += std::abs(flow[arc]);
        flow_noise = rounding * size;
        for (const int node : tree.leaves_first()) {
            const int arc = tree.arc[node];
            if (arc >= 0 && place[arc] >= 0) {
                const bool rises = grows(node, true);
                const double change = rises ? surplus[node] : -surplus[node];
                const double wanted = flow[arc] + change;
                const bool fits = rises ? lower[arc] <= wanted && wanted < upper[arc]
                                        : lower[arc] < wanted && wanted <= upper[arc];
                if (fits) {
                    flow[arc] = wanted, send(arc, change), hold(arc);
                    continue;
                }
            }
            hang_from_root(node, surplus[node]);
        }
        reprice(tree.root());
    }

    void hang_from_root(int node, double amount) {
        const int arc = artificial(node);
        const bool lacks = amount < -flow_noise;
        tail[arc] = lacks ? tree.root() : node, head[arc] = lacks ? node : tree.root();
        cost[arc] = lacks ? dear : 0, flow[arc] = lacks ? -amount : std::max(amount, 0.0);
        tree.move(node, tree.root(), arc);
    }

    // What the dear arcs still bring.
    double lack() const {
        double sum = 0;
        tree.for_children(tree.root(), [&](int node) {
            if (cost[artificial(node)] > 0) sum += flow[artificial(node)];
        });
        return sum;
    }

    // A dear arc that brings only rounding is turned round, so that no price holds its cost.
    bool forgive_rounding() {
        const double lacking = lack();
        if (lacking == 0 || lacking > flow_noise + forgiven_lack) return false;
        for (int node = 0; node < nodes; ++node)
            if (tree.parent[node] == tree.root()) hang_from_root(node, 0);
        reprice(tree.root());
        return true;
    }

    // The prices and depths of a subtree, from its top's parent.
    void reprice(int top) {
        tree.for_subtree(top, [&](int node) {
            if (node == tree.root()) return;
            const int arc = tree.arc[node], parent = tree.parent[node];
            price[node] = price[parent] + (tail[arc] == node ? cost[arc] : -cost[arc]);
            tree.depth[node] = tree.depth[parent] + 1;
            deepest = std::max(deepest, tree.depth[node]), ++work;
        });
    }

    int best_of_a_block() {
        const int count = int(candidates.size());
        int best = -1;
        double most = 0;
        for (int seen = 0; seen < count && (best < 0 || seen < block);) {
            const int first = next_candidate, end = std::min(first + std::min(block, count - seen), count);
            for (int at = first; at < end; ++at) {
                const Candidate& each = candidates[at];
                const double of_tail = price[each.tail], of_head = price[each.head];
                const double reduced = each.cost - (of_tail - of_head);
                const double gain = std::max(-reduced * each.may_rise, reduced * each.may_fall);
                if (gain > most && gain > rounding * (std::abs(of_tail) + std::abs(of_head)))
                    most = gain, best = at;
            }
            seen += end - first, work += end - first;
            next_candidate = end == count ? 0 : end;
        }
        // If all were priced, ties go to the arcs after this one, and not always to the first few.
        if (block >= count && best >= 0) next_candidate = (best + 1) % count;
        return best < 0 ? -1 : listed[best];
    }

    // Flow goes down from the cycle's top to `from`, over the new arc, and up from `to`.
    bool pivot() {
        const auto [from, to, rises] = ends_of(entering);
        double amount = room(entering, rises);
        int cut = -1;  // the node below the arc that leaves
        bool is_cut_upwards = false;
        tree.walk_cycle(from, to, [&](int node, bool upwards) {
            ++work;
            const double most = room(tree.arc[node], grows(node, upwards));
            if (upwards ? most <= amount : most < amount)
                amount = most, cut = node, is_cut_upwards = upwards;
        });
        if (amount == infinity) return false;

        const auto add = [&](int arc, bool up) {
            const bool fills = amount >= room(arc, up);  // and then lands exactly on its bound
            flow[arc] = up ? (fills ? upper[arc] : flow[arc] + amount)
                           : (fills ? lower[arc] : flow[arc] - amount);
        };
        add(entering, rises);
        if (amount > 0)
            tree.walk_cycle(from, to, [&](int node, bool up) { add(tree.arc[node], grows(node, up)); });
        if (cut < 0) {  // it has gone to its other bound
            release(entering);
            return true;
        }

        release(tree.arc[cut]), hold(entering);
        const int top = is_cut_upwards ? to : from;
        tree.rehang(cut, top, is_cut_upwards ? from : to, entering);
        reprice(top);
        return true;
    }
};

}  // namespace gpulp::network
