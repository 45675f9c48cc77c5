// The approximate minimum degree ordering of Amestoy, Davis and Duff (1996).
//
// qdldl has one, but gives it only with a whole factorisation, which can take minutes.
//
// Eliminating a variable turns it into an element: the clique of its neighbours. Variables with the
// same neighbours merge into a supervariable, whose weight is their number.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

namespace gpulp {

using List = std::vector<int>;

class MinimumDegree {
  public:
    // `graph` lists each variable's neighbours, without itself.
    explicit MinimumDegree(std::vector<List> graph)
        : size(graph.size()),
          variables(std::move(graph)),
          elements(size),
          merged(size),
          weight(size, 1),
          degree(size),
          outside(size),
          seen(size, -1),
          in_pivot(size, -1),
          absorbed(size),
          heads(size + 1, none),
          next(size),
          previous(size) {}

    List order() {
        // A variable with this many neighbours would be scanned at almost every step. It goes last.
        const size_t crowded = std::max(16.0, 10 * std::sqrt(size));
        List last;
        for (int i = 0; i < size; ++i)
            if (variables[i].size() > crowded) last.push_back(i), weight[i] = 0;
        left = size - last.size();
        for (int i = 0; i < size; ++i) {
            for (int j : variables[i]) degree[i] += weight[j];
            if (weight[i]) enqueue(i);
        }
        while (left > 0) {
            while (heads[least] == none) ++least;
            eliminate(heads[least]);
        }
        sequence.insert(sequence.end(), last.begin(), last.end());
        return sequence;
    }

  private:
    static constexpr int none = -1;
    const int size;
    std::vector<List> variables;  // the neighbours of a variable, or the clique of an element
    std::vector<List> elements;   // that a variable belongs to
    std::vector<List> merged;     // into a supervariable
    List weight;                  // zero once a variable is merged or eliminated
    List degree;                  // a bound on a variable's; the weight of an element's clique
    List outside;                 // of an element: the weight of its clique beyond the pivot's
    List seen, in_pivot;          // the last pivot that met each element, and each variable
    std::vector<char> absorbed;   // elements whose clique lies within a later one
    List heads, next, previous;   // the variables of each degree, as linked lists
    List sequence;
    int left = 0, least = 0;

    void enqueue(int i) {
        previous[i] = none, next[i] = heads[degree[i]];
        if (next[i] != none) previous[next[i]] = i;
        heads[degree[i]] = i, least = std::min(least, degree[i]);
    }

    void dequeue(int i) {
        (previous[i] == none ? heads[degree[i]] : next[previous[i]]) = next[i];
        if (next[i] != none) previous[next[i]] = previous[i];
    }

    void emit(int i) {
        sequence.push_back(i);
        sequence.insert(sequence.end(), merged[i].begin(), merged[i].end());
        left -= weight[i], weight[i] = 0;
    }

    template <class Test>
    static void drop(List& list, Test test) {
        list.erase(std::remove_if(list.begin(), list.end(), test), list.end());
    }

    void eliminate(int pivot) {
        dequeue(pivot), emit(pivot);
        List clique = gather_clique(pivot);
        for (int i : clique)
            for (int e : elements[i]) {
                if (seen[e] != pivot) seen[e] = pivot, outside[e] = degree[e];
                outside[e] -= weight[i];
            }
        for (int i : clique) prune(i, pivot);
        merge_alike(clique);
        drop(clique, [&](int i) { return weight[i] == 0; });

        degree[pivot] = 0;
        for (int i : clique) degree[pivot] += weight[i];
        for (int i : clique) {
            degree[i] = std::min(degree[i] + degree[pivot], left) - weight[i];
            elements[i].push_back(pivot), enqueue(i);
        }
        variables[pivot] = std::move(clique);
    }

    // The pivot's neighbours, direct or through its elements, which it absorbs.
    List gather_clique(int pivot) {
        List clique;
        const auto take = [&](List& list) {
            for (int i : list)
                if (weight[i] && in_pivot[i] != pivot)
                    in_pivot[i] = pivot, clique.push_back(i), dequeue(i);
            List().swap(list);
        };
        for (int e : elements[pivot]) take(variables[e]), absorbed[e] = true;
        take(variables[pivot]);
        return clique;
    }

    // Drops what the pivot's clique covers, and bounds i's degree beyond that clique.
    void prune(int i, int pivot) {
        drop(elements[i], [&](int e) { return absorbed[e] |= outside[e] == 0; });
        drop(variables[i], [&](int j) { return weight[j] == 0 || in_pivot[j] == pivot; });
        long long beyond = 0;
        for (int e : elements[i]) beyond += outside[e];
        for (int j : variables[i]) beyond += weight[j];
        degree[i] = std::min<long long>(degree[i], beyond);
        if (beyond == 0) emit(i);  // eliminating it now causes no fill
    }

    void merge_alike(const List& clique) {
        std::vector<std::pair<long long, int>> by_sum;
        for (int i : clique)
            if (weight[i])
                by_sum.emplace_back(
                    std::accumulate(elements[i].begin(), elements[i].end(), 0LL) +
                        std::accumulate(variables[i].begin(), variables[i].end(), 0LL),
                    i);
        std::sort(by_sum.begin(), by_sum.end());
        // Both lists keep one order in all variables, so equal sets are equal lists.
        for (size_t a = 0; a < by_sum.size(); ++a) {
            const int i = by_sum[a].second;
            for (size_t b = a + 1;
                 weight[i] && b < by_sum.size() && by_sum[b].first == by_sum[a].first; ++b) {
                const int j = by_sum[b].second;
                if (!weight[j] || elements[i] != elements[j] || variables[i] != variables[j])
                    continue;
                weight[i] += weight[j], weight[j] = 0;
                merged[i].push_back(j);
                merged[i].insert(merged[i].end(), merged[j].begin(), merged[j].end());
            }
        }
    }
};

}  // namespace gpulp
