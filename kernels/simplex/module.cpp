// Python bindings of the simplex method. The GIL is released, but for calls to SciPy's SuperLU.
#include <nanobind/stl/string.h>

#include <cstdint>
#include <memory>

#include "../cpu/module.h"

namespace gpulp {

namespace {

using Integers = Array<const int, 1>;
template <int Axes>
using Labels = Array<signed char, Axes>;

template <class A>
auto data_or_null(const A& array) {
    return array.is_valid() ? array.data() : nullptr;
}

// From a dense array, or from the arrays of a compressed matrix and the length of its lines.
Lines lines_of(nb::handle given) {
    if (!nb::isinstance<nb::tuple>(given)) {
        const auto dense = nb::cast<Out>(given, false);
        return {int(dense.shape(0)), int(dense.shape(1)), dense.data(), nullptr, nullptr};
    }
    const auto starts = nb::cast<Integers>(given[2], false);
    return {int(starts.size()) - 1, nb::cast<int>(given[3]),
            nb::cast<Array<double, 1>>(given[0], false).data(), starts.data(),
            nb::cast<Integers>(given[1], false).data()};
}

// An engine, and the Python objects whose memory it uses.
struct Held {
    nb::object rows, columns, sparse_lu, factors;
    std::unique_ptr<Simplex> engine;

    Held(const std::string& instruction_set, nb::object rows, nb::object columns, Integers homes,
         In<1> scales, double objective_unit, std::uintptr_t getrf, std::uintptr_t getri,
         std::uintptr_t getrs, nb::object sparse_lu)
        : rows(rows), columns(columns), sparse_lu(sparse_lu) {
        const Libraries libraries{decltype(Libraries::getrf)(getrf),
                                  decltype(Libraries::getri)(getri),
                                  decltype(Libraries::getrs)(getrs), factor, this};
        const Lines by_rows = lines_of(rows);
        engine.reset(
            table_for(instruction_set)
                .new_simplex({by_rows, lines_of(columns), int(homes.size()) - by_rows.count,
                              homes.data(), scales.data(), objective_unit, libraries}));
    }

    static bool factor(void* context, const Lines& K, SparseFactors& found) {
        nb::gil_scoped_acquire locked;
        Held& held = *static_cast<Held*>(context);
        const auto copy = [](const auto* data, size_t size) {
            using Entry = std::decay_t<decltype(*data)>;
            return nb::ndarray<nb::numpy, Entry>(const_cast<Entry*>(data), {size}).cast();
        };
        const size_t entries = K.starts[K.count];
        held.factors = held.sparse_lu(copy(K.entries, entries), copy(K.indices, entries),
                                      copy(K.starts, K.count + 1));
        if (held.factors.is_none()) return false;
        found = {lines_of(held.factors[0]), lines_of(held.factors[1]),
                 nb::cast<Integers>(held.factors[2], false).data(),
                 nb::cast<Integers>(held.factors[3], false).data()};
        return true;
    }
};

template <class A>
Label* labels_of(const A& labels) {
    return reinterpret_cast<Label*>(data_or_null(labels));
}

Index follow(Held& held, In<3> A, In<2> c, In<2> lower, In<2> upper, In<2> row_lower,
             In<2> row_upper, Labels<2> starts, Out x, Out y, Out rays, Labels<2> labels,
             Labels<1> endings, Array<Index, 1> pivots, Array<double, 1> work, Indices order,
             bool cold, Index most_pivots, double most_work, double pause_after) {
    const Members members{
        data_or_null(A),   c.data(),          lower.data(),
        upper.data(),      row_lower.data(),  row_upper.data(),
        labels_of(starts), x.data(),          y.data(),
        rays.data(),       labels_of(labels), reinterpret_cast<Ending*>(endings.data()),
        pivots.data(),     work.data()};
    return held.engine->follow(members, order.data(), order.size(), cold, {most_pivots, most_work},
                               pause_after);
}

}  // namespace

void bind_simplex(nb::module_& module) {
    using Values = Array<double, 1>;
    using Address = std::uintptr_t;
    nb::class_<Held>(module, "Simplex")
        .def(nb::init<const std::string&, nb::object, nb::object, Integers, In<1>, double, Address,
                      Address, Address, nb::object>())
        .def("pose", [](Held& held, In<1> c, In<1> lower,
                        In<1> upper) { held.engine->pose(c.data(), lower.data(), upper.data()); })
        .def(
            "load", [](Held& held, Labels<1> labels) { held.engine->load(labels_of(labels)); },
            "labels"_a.none(), Unlocked())
        .def(
            "purify",
            [](Held& held, In<1> scores, Labels<1> labels, In<1> v, In<1> y) {
                held.engine->purify(scores.data(), labels_of(labels), v.data(), y.data());
            },
            Unlocked())
        .def("tighten", [](Held& held, double share) { held.engine->tighten(share); })
        .def(
            "optimise",
            [](Held& held, Index pivots, double work) {
                return int(held.engine->optimise({pivots, work}));
            },
            Unlocked())
        .def("vertex",
             [](Held& held, Values x, Values y, Labels<1> labels) {
                 held.engine->vertex(x.data(), y.data(), labels_of(labels));
             })
        .def("ray", [](Held& held, Values out) { held.engine->ray(out.data()); })
        .def("is_beyond_rounding", [](Held& held) { return held.engine->is_beyond_rounding(); })
        .def("has_ties", [](Held& held) { return held.engine->has_ties(); })
        .def_prop_ro("is_midway", [](Held& held) { return held.engine->is_midway; })
        .def_prop_ro("pivots", [](Held& held) { return held.engine->spent().pivots; })
        .def("follow", follow, "A"_a.none(), "c"_a, "lower"_a, "upper"_a, "row_lower"_a,
             "row_upper"_a, "starts"_a.none(), "x"_a, "y"_a, "rays"_a, "labels"_a, "endings"_a,
             "pivots"_a, "work"_a, "order"_a, "cold"_a, "most_pivots"_a, "most_work"_a,
             "pause_after"_a, Unlocked());
}

}  // namespace gpulp
