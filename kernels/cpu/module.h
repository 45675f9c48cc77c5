// What the files of Python bindings share.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <algorithm>
#include <string>

#include "crew.h"
#include "table.h"

namespace gpulp {

namespace nb = nanobind;
using namespace nb::literals;

template <class T, int Axes>
using Array = nb::ndarray<T, nb::ndim<Axes>, nb::c_contig, nb::device::cpu>;
template <int Axes>
using In = Array<const double, Axes>;
using Out = Array<double, 2>;
using Strided = nb::ndarray<const double, nb::ndim<3>, nb::device::cpu>;
using Indices = Array<const Index, 1>;
using Unlocked = nb::call_guard<nb::gil_scoped_release>;

// An instruction set's kernels, and the threads that share out their rows.
struct Workers {
    const Table& table;
    int threads;
    Crew crew{};

    // Waking a thread takes about as long as a pass over this many entries. A few parts for each
    // thread even out the finish.
    int parts(Index entries) const {
        return threads == 1 ? 1 : std::clamp<Index>(entries / 200'000, 1, 4 * threads);
    }

    // Runs work(part, begin, end) on `parts` even shares of [0, count).
    template <class Work>
    void share(Index count, int parts, Work work) const {
        if (parts == 1) return work(0, 0, count);
        crew.run(parts, std::min(parts, threads) - 1,
                 [&](int part) { work(part, count * part / parts, count * (part + 1) / parts); });
    }
};

const Table& table_for(const std::string& instruction_set);
void bind_formulas(nb::module_& module);
void bind_network(nb::module_& module);
void bind_simplex(nb::module_& module);
void bind_splitting(nb::class_<Workers>& workers);

namespace files {
void bind_lp(nb::module_& module);
void bind_mps(nb::module_& module);
}  // namespace files

}  // namespace gpulp
