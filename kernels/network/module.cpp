// Python bindings of the network simplex method, in terms of a problem's rows and columns.
//
// Column j is arc j. Row i, times its scale, is node i's net outflow, and a last node is the ground.
// An inequality row has one more arc, from the ground, whose flow is that scaled activity.
#include "../cpu/module.h"
#include "network.h"

namespace gpulp {

namespace {

using Integers = Array<const int, 1>;
using Values = Array<double, 1>;

class Network {
   public:
    Network(Integers tails, Integers heads, In<1> scales, Integers slack_rows, int block,
            double tol)
        : m(int(scales.size())), n(int(tails.size())), scale(scales.data(), scales.data() + m),
          slack_rows(slack_rows.data(), slack_rows.data() + slack_rows.size()), supply(m + 1),
          solver(m + 1, joined(tails, std::vector<int>(slack_rows.size(), m)),
                 joined(heads, this->slack_rows), block),
          tol(tol), is_closed(slack_rows.size() == 0 && !touches(tails, m) && !touches(heads, m)) {}

    void pose(In<1> c, In<1> lower, In<1> upper, In<1> row_lower, In<1> row_upper) {
        std::copy_n(c.data(), n, solver.cost.begin());
        std::copy_n(lower.data(), n, solver.lower.begin());
        std::copy_n(upper.data(), n, solver.upper.begin());
        for (int row = 0; row < m; ++row) supply[row] = scale[row] * row_lower(row);
        int arc = n;
        for (const int row : slack_rows) {
            const double one = scale[row] * row_lower(row), other = scale[row] * row_upper(row);
            solver.lower[arc] = std::min(one, other), solver.upper[arc++] = std::max(one, other);
            supply[row] = 0;
        }
        double excess = 0, size = 0;
        for (int row = 0; row < m; ++row) excess += supply[row], size += std::abs(supply[row]);
        supply[m] = -excess;
        // Rounded supplies and demands do not balance. Where each row can bear its share, it does.
        if (is_closed && excess != 0 && std::abs(excess) <= tol * size) {
            for (int row = 0; row < m; ++row) supply[row] -= excess * std::abs(supply[row]) / size;
            supply[m] = 0;
        }
        solver.begin(supply.data(), tol * size / m);
    }

    void vertex(Values x, Values y) const {
        std::copy_n(solver.flow.begin(), n, x.data());
        for (int row = 0; row < m; ++row) y(row) = scale[row] * (solver.price[row] - solver.price[m]);
    }

    void farkas_vector(Values y) const {
        for (int row = 0; row < m; ++row)
            y(row) = scale[row] * (solver.is_starved(m) - solver.is_starved(row));
    }

    void improving_ray(Values x) const {
        std::vector<double> change(solver.flow.size());
        solver.add_cycle(change.data());
        std::copy_n(change.begin(), n, x.data());
    }

    const int m, n;
    const std::vector<double> scale;
    const std::vector<int> slack_rows;
    std::vector<double> supply;
    network::Solver solver;

   private:
    const double tol;
    const bool is_closed;  // whether no arc touches the ground

    static bool touches(Integers ends, int node) {
        return std::count(ends.data(), ends.data() + ends.size(), node) > 0;
    }

    static std::vector<int> joined(Integers first, const std::vector<int>& second) {
        std::vector<int> all(first.data(), first.data() + first.size());
        all.insert(all.end(), second.begin(), second.end());
        return all;
    }
};

}  // namespace

void bind_network(nb::module_& module) {
    nb::class_<Network>(module, "Network")
        .def(nb::init<Integers, Integers, In<1>, Integers, int, double>())
        .def("pose", &Network::pose, Unlocked())
        .def(
            "optimise", [](Network& self, Index pivots) { return int(self.solver.optimise(pivots)); },
            Unlocked())
        .def("vertex", &Network::vertex)
        .def("farkas_vector", &Network::farkas_vector)
        .def("improving_ray", &Network::improving_ray)
        .def("has_ties", [](Network& self) { return self.solver.has_ties(); })
        .def_prop_ro("deepest", [](Network& self) { return self.solver.deepest; })
        .def_prop_ro("pivots", [](Network& self) { return self.solver.pivots; });
}

}  // namespace gpulp
