// What the files of Python bindings share.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <string>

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

const Table& table_for(const std::string& instruction_set);
void bind_simplex(nb::module_& module);

}  // namespace gpulp
