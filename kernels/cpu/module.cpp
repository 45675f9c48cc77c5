// Python bindings of the CPU kernels: choose an instruction set, release the GIL, share out rows.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "../small/scalar.h"
#include "module.h"
#include "supernodes.h"
#include "symbolic.h"

using namespace gpulp;

namespace {

// The instruction sets that this processor runs, widest first.
std::vector<std::string> instruction_sets() {
    std::vector<std::string> names;
#ifdef GPULP_X86
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        names.push_back("avx512");
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) names.push_back("avx2");
#endif
    names.push_back("baseline");
    return names;
}

template <class A>
auto member(const A& array, size_t b) -> decltype(array.data()) {
    if (!array.is_valid()) return nullptr;
    return array.data() + (array.shape(0) == 1 ? 0 : b * array.stride(0));
}

struct Kernels : Workers {
    template <class Entry, auto Kernel>
    void sweep(Array<const Entry, 3> C, In<2> p, In<2> w, In<2> q, Array<double, 2> t,
               Array<double, 2> out, int entries) const {
        const Index rows = C.shape(1), width = C.shape(2);
        const size_t members = t.is_valid() ? t.shape(0) : out.shape(0);
        const int count = parts(rows * width);
        std::vector<double> partial;
        for (size_t b = 0; b < members; ++b) {
            const Sweep<Entry> job{member(C, b), width,        member(p, b),   member(w, b),
                                   member(q, b), member(t, b), member(out, b), Entries(entries)};
            if (job.out) partial.assign((count - 1) * width, 0.0);
            share(rows, count, [&](int part, Index begin, Index end) {
                auto mine = job;
                if (part && job.out) mine.out = partial.data() + (part - 1) * width;
                (table.*Kernel)(mine, begin, end);
            });
            for (size_t first = 0; first < partial.size(); first += width)
                for (Index j = 0; j < width; ++j) job.out[j] += partial[first + j];
        }
    }

    template <class Entry, class T, auto Kernel>
    void panel(Array<const Entry, 2> C, Indices rows, In<1> factors, Array<T, 2> out) const {
        const Panel<Entry, T> job{C.data(), Index(C.shape(1)), rows.data(), factors.data(),
                                  out.data()};
        share(rows.size(), parts(out.size()),
              [&](int, Index begin, Index end) { (table.*Kernel)(job, begin, end); });
    }

    void scaled_copy(Strided A, Indices rows, Indices columns, In<2> row_scale, In<2> column_scale,
                     Array<double, 3> out) const {
        for (size_t b = 0; b < out.shape(0); ++b) {
            const ScaledCopy job{A.data() + Index(b) * A.stride(0),
                                 A.stride(1),
                                 A.stride(2),
                                 Index(columns.size()),
                                 rows.data(),
                                 columns.data(),
                                 member(row_scale, b),
                                 member(column_scale, b),
                                 member(out, b)};
            share(rows.size(), parts(rows.size() * columns.size()),
                  [&](int, Index begin, Index end) { table.scaled_copy(job, begin, end); });
        }
    }

    void narrow_grams(In<3> C, In<2> w, Array<double, 3> out) const {
        for (size_t b = 0; b < out.shape(0); ++b)
            table.narrow_gram(member(C, b), C.shape(1), C.shape(2), member(w, b), member(out, b));
    }

    // `fields` is the address of a SmallBatch that gpulp/_backends/small.py has filled.
    template <auto Kernel>
    void solve_small(std::uintptr_t fields) const {
        (table.*Kernel)(*reinterpret_cast<const SmallBatch*>(fields));
    }

    // A has a row of entries for each member. If it is dense, `starts` is empty.
    void check_points(In<2> A, Array<const int, 1> starts, Array<const int, 1> indices,
                      bool flipped, In<2> c, In<2> lower, In<2> upper, In<2> row_lower,
                      In<2> row_upper, In<2> offset, double tol, double rounding,
                      double most_hidden, double large, double share_of_large, double out_of_reach,
                      double ignored, In<2> given_x, In<2> given_y, Out x, Out y, Out d,
                      Out found) const {
        table.check_points({A.data(),
                            starts.size() ? starts.data() : nullptr,
                            indices.data(),
                            A.shape(0) == 1 ? 0 : A.stride(0),
                            flipped,
                            Index(x.shape(0)),
                            int(y.shape(1)),
                            int(x.shape(1)),
                            c.data(),
                            lower.data(),
                            upper.data(),
                            row_lower.data(),
                            row_upper.data(),
                            offset.data(),
                            tol,
                            rounding,
                            most_hidden,
                            large,
                            share_of_large,
                            out_of_reach,
                            ignored,
                            given_x.data(),
                            given_y.data(),
                            x.data(),
                            y.data(),
                            d.data(),
                            found.data()});
    }
};

// out += A x for a CSR matrix, or with `by_columns` for a CSC one.
template <Entries Kind>
void sparse_product_of(Array<const int, 1> starts, Array<const int, 1> indices, In<1> values,
                       bool by_columns, In<2> x, Out out) {
    const int *start = starts.data(), *index = indices.data();
    const auto value = [data = values.data()](int k) { return entry_as(Kind, data[k]); };
    for (size_t b = 0; b < out.shape(0); ++b) {
        const double* from = member(x, b);
        double* to = member(out, b);
        const auto term = [&](int k) { return value(k) * from[index[k]]; };
        for (size_t line = 0; line + 1 < starts.size(); ++line) {
            if (!by_columns)
                to[line] = sparse_dot(start[line], start[line + 1], term);
            else if (const double amount = from[line])
                for (int k = start[line]; k < start[line + 1]; ++k)
                    to[index[k]] += value(k) * amount;
        }
    }
}

void sparse_product(Array<const int, 1> starts, Array<const int, 1> indices, In<1> values,
                    bool by_columns, int entries, In<2> x, Out out) {
    constexpr decltype(&sparse_product_of<plain>) of_kind[] = {
        sparse_product_of<plain>, sparse_product_of<squared>, sparse_product_of<absolute>};
    of_kind[entries](starts, indices, values, by_columns, x, out);
}

// out = (L L^T)^-1 r for each member, in L's type. `trsv` is the address of BLAS's routine for it.
template <class T>
void cholesky_solve(Array<const T, 3> L, In<2> r, Out out, std::uintptr_t trsv) {
    using Trsv = void (*)(const char*, const char*, const char*, const int*, const T*, const int*,
                          T*, const int*);
    const int size = r.shape(1), step = 1;
    std::vector<T> u(size);
    for (size_t b = 0; b < out.shape(0) && size; ++b) {
        std::copy_n(member(r, b), size, u.begin());
        for (const char* way : {"T", "N"})
            reinterpret_cast<Trsv>(trsv)("U", way, "N", &size, member(L, b), &size, u.data(),
                                         &step);
        std::copy(u.begin(), u.end(), member(out, b));
    }
}

// For the upper triangle of a symmetric matrix, as sorted CSC: the fields of FactorPattern.
nb::tuple pattern_of_factor(Indices starts, Indices indices) {
    FactorPattern L;
    {
        nb::gil_scoped_release unlocked;
        std::vector<List> graph(starts.size() - 1);
        for (int j = 0; j < int(graph.size()); ++j)
            for (Index k = starts(j); k < starts(j + 1); ++k)
                if (const int i = indices(k); i != j) graph[i].push_back(j), graph[j].push_back(i);
        L = factor_pattern(graph);
    }
    const auto array = [](List& list) {
        return nb::ndarray<nb::numpy, int>(list.data(), {list.size()}).cast();
    };
    return nb::make_tuple(array(L.order), array(L.firsts), array(L.starts), array(L.rows));
}

using Values = Array<double, 1>;

bool factor_panels(Indices firsts, Indices row_starts, Indices value_starts, Indices rows,
                   Indices panels, Values values, Index begin, Index end, std::uintptr_t potrf,
                   std::uintptr_t trsm, std::uintptr_t gemm) {
    const Supernodes L{Index(firsts.size()) - 1,
                       firsts.data(),
                       row_starts.data(),
                       value_starts.data(),
                       rows.data(),
                       panels.data(),
                       values.data()};
    return L.factor(
        {decltype(Blas::potrf)(potrf), decltype(Blas::trsm)(trsm), decltype(Blas::gemm)(gemm)},
        begin, end);
}

void solve_panels(Indices firsts, Indices row_starts, Indices value_starts, Indices rows,
                  Indices panels, Values values, Values r) {
    Supernodes{Index(firsts.size()) - 1,
               firsts.data(),
               row_starts.data(),
               value_starts.data(),
               rows.data(),
               panels.data(),
               values.data()}
        .solve(r.data());
}

}  // namespace

const Table& gpulp::table_for(const std::string& name) {
    const auto names = instruction_sets();
    if (std::find(names.begin(), names.end(), name) == names.end())
        throw nb::value_error("this processor does not have that instruction set");
#ifdef GPULP_X86
    if (name == "avx512") return avx512;
    if (name == "avx2") return avx2;
#endif
    return baseline;
}

NB_MODULE(_native, module) {
    // Formulas live in the closures of functions, which Python need not free when it exits.
    nb::set_leak_warnings(false);
    bind_formulas(module);
    bind_network(module);
    bind_simplex(module);
    files::bind_lp(module);
    files::bind_mps(module);
    module.def("instruction_sets", instruction_sets);
    module.def("sparse_product", sparse_product, Unlocked());
    const auto add_solve = [&](auto function) {
        module.def("cholesky_solve", function, "L"_a.noconvert(), "r"_a, "out"_a.noconvert(),
                   "trsv"_a, Unlocked());
    };
    add_solve(cholesky_solve<double>), add_solve(cholesky_solve<float>);
    module.def("pattern_of_factor", pattern_of_factor);
    module.def("factor_panels", factor_panels, Unlocked());
    module.def("solve_panels", solve_panels, Unlocked());
    nb::class_<Workers> workers(module, "Workers");
    bind_splitting(workers);
    nb::class_<Kernels, Workers> kernels(module, "Kernels");
    const auto add_sweep = [&](auto method) {
        kernels.def("sweep", method, "C"_a.noconvert(), "p"_a.none(), "w"_a.none(), "q"_a.none(),
                    "t"_a.noconvert().none(), "out"_a.noconvert().none(), "entries"_a, Unlocked());
    };
    add_sweep(&Kernels::sweep<double, &Table::sweep>);
    add_sweep(&Kernels::sweep<float, &Table::sweep_rounded>);
    const auto add_panel = [&](auto method) {
        kernels.def("panel", method, "C"_a.noconvert(), "rows"_a, "factors"_a, "out"_a.noconvert(),
                    Unlocked());
    };
    add_panel(&Kernels::panel<double, double, &Table::panel64>);
    add_panel(&Kernels::panel<double, float, &Table::panel32>);
    add_panel(&Kernels::panel<float, float, &Table::panel_rounded>);
    kernels
        .def("__init__",
             [](Kernels* self, const std::string& instruction_set, int threads) {
                 new (self) Kernels{{table_for(instruction_set), threads}};
             })
        .def("narrow_grams", &Kernels::narrow_grams, Unlocked())
        .def("solve_in_lanes", &Kernels::solve_small<&Table::solve_in_lanes>, Unlocked())
        .def("solve_alone", &Kernels::solve_small<&Table::solve_alone>, Unlocked())
        .def("solve_tableaus", &Kernels::solve_small<&Table::solve_tableaus>, Unlocked())
        .def("check_points", &Kernels::check_points, Unlocked())
        .def("scaled_copy", &Kernels::scaled_copy, "A"_a, "rows"_a, "columns"_a, "row_scale"_a,
             "column_scale"_a, "out"_a.noconvert(), Unlocked());
}
