// A spanning tree, held as parents, depths and lists of children. Its root is the last node.
#pragma once

#include <algorithm>
#include <vector>

namespace gpulp::network {

class Tree {
   public:
    // At first all other nodes hang from the root, by no arc.
    explicit Tree(int nodes)
        : parent(nodes + 1, none), arc(parent), depth(nodes + 1), first_child(parent),
          next_sibling(parent), last_sibling(parent) {
        for (int node = 0; node < nodes; ++node) link(node, root(), none);
    }

    std::vector<int> parent, arc, depth;  // `arc` joins a node to its parent

    int root() const { return int(parent.size()) - 1; }

    void move(int node, int new_parent, int by_arc) { unlink(node), link(node, new_parent, by_arc); }

    // Cut off the subtree of `cut`, and hang it by its node `top` instead. Depths are not updated.
    void rehang(int cut, int top, int new_parent, int by_arc) {
        for (int node = top; new_parent != cut;) {
            const int old_parent = parent[node], old_arc = arc[node];
            move(node, new_parent, by_arc);
            new_parent = node, by_arc = old_arc, node = old_parent;
        }
    }

    // visit(node, upwards) for each node below the top of the path between two nodes, from the
    // bottom up on each side. `upwards` tells that it is on the side of `to`.
    template <class Visit>
    void walk_cycle(int from, int to, Visit visit) const {
        while (from != to) {
            if (depth[from] > depth[to]) visit(from, false), from = parent[from];
            else visit(to, true), to = parent[to];
        }
    }

    template <class Visit>
    void for_children(int node, Visit visit) const {
        for (int child = first_child[node]; child != none; child = next_sibling[child]) visit(child);
    }

    // Each node before its children.
    template <class Visit>
    void for_subtree(int top, Visit visit) const {
        for (int node = top;;) {
            visit(node);
            if (first_child[node] != none) {
                node = first_child[node];
                continue;
            }
            while (node != top && next_sibling[node] == none) node = parent[node];
            if (node == top) return;
            node = next_sibling[node];
        }
    }

    // All but the root, each after its children.
    std::vector<int> leaves_first() const {
        std::vector<int> order;
        for_subtree(root(), [&](int node) { order.push_back(node); });
        return {order.rbegin(), order.rend() - 1};
    }

   private:
    static constexpr int none = -1;
    std::vector<int> first_child, next_sibling, last_sibling;

    void link(int node, int new_parent, int by_arc) {
        const int next = first_child[new_parent];
        parent[node] = new_parent, arc[node] = by_arc, first_child[new_parent] = node;
        next_sibling[node] = next, last_sibling[node] = none;
        if (next != none) last_sibling[next] = node;
    }

    void unlink(int node) {
        const int last = last_sibling[node], next = next_sibling[node];
        (last == none ? first_child[parent[node]] : next_sibling[last]) = next;
        if (next != none) last_sibling[next] = last;
    }
};

}  // namespace gpulp::network
