// The pattern of a sparse Cholesky factor, found without computing the factor.
#pragma once

#include "minimum_degree.h"

namespace gpulp {

// A supernode is a run of columns of which each has the rows that the one before has below it.
struct FactorPattern {
    List order;   // the matrix's variables, as they are eliminated
    List firsts;  // the first column of each supernode
    List starts;  // where each one's rows start, and where the last one's end
    List rows;    // of each one's first column, in order, its diagonal included
};

// Renumbers `order` so that each subtree of the elimination tree is contiguous. Returns the
// parents.
inline List postorder(const std::vector<List>& graph, List& order) {
    const int size = order.size();
    List rank(size), parent(size, size), ancestor(size, size), subtree(size + 1, 1);
    for (int k = 0; k < size; ++k) rank[order[k]] = k;
    for (int k = 0; k < size; ++k)  // Liu's algorithm, with path compression
        for (int neighbour : graph[order[k]])
            for (int j = rank[neighbour]; j < k; j = std::exchange(ancestor[j], k))
                if (ancestor[j] == size) parent[j] = k;
    for (int k = 0; k < size; ++k) subtree[parent[k]] += subtree[k];

    List place(size + 1, size), room(size + 1, size), new_order(size), new_parent(size);
    for (int k = size - 1; k >= 0; --k) {
        room[k] = place[k] = room[parent[k]] - 1;
        room[parent[k]] -= subtree[k];
        new_order[place[k]] = order[k], new_parent[place[k]] = place[parent[k]];
    }
    order = new_order;
    return new_parent;
}

inline FactorPattern factor_pattern(const std::vector<List>& graph) {
    FactorPattern L{MinimumDegree(graph).order(), {}, {0}, {}};
    const int size = graph.size();
    const List parent = postorder(graph, L.order);
    List rank(size), owner(size, -1), own;
    for (int k = 0; k < size; ++k) rank[L.order[k]] = k;
    std::vector<List> children(size + 1);  // the supernodes that end just below each column

    // A column has the matrix's own rows, and those of its children.
    const auto each_row = [&](int k, auto use) {
        for (int neighbour : graph[L.order[k]])
            if (rank[neighbour] > k) use(rank[neighbour]);
        for (int child : children[k])
            for (int at = L.starts[child + 1] - 1; L.rows[at] > k; --at) use(L.rows[at]);
    };
    for (int k = 0; k < size; ++k) {
        const int last = int(L.firsts.size()) - 1;
        bool continues = k > 0 && parent[k - 1] == k;
        if (continues) each_row(k, [&](int row) { continues &= owner[row] == last; });
        if (continues) continue;
        if (k > 0) children[parent[k - 1]].push_back(last);
        own.assign(1, k);
        each_row(k, [&](int row) {
            if (std::exchange(owner[row], last + 1) != last + 1) own.push_back(row);
        });
        std::sort(own.begin(), own.end());
        L.rows.insert(L.rows.end(), own.begin(), own.end());
        L.firsts.push_back(k), L.starts.push_back(L.rows.size());
    }
    return L;
}

}  // namespace gpulp
