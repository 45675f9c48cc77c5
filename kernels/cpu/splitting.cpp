// Python bindings of the splitting method's kernels, and the loop over its steps.
#include <nanobind/stl/tuple.h>

#include <vector>

#include "module.h"

namespace gpulp {
namespace {

template <int Axes>
using Floats = Array<const float, Axes>;
using HalfArrays = std::tuple<Floats<3>, Floats<3>, Floats<2>, Array<float, 2>>;

Half half_of(const HalfArrays& arrays, float* v) {
    const auto& [breaks, slopes, anchor, z] = arrays;
    return {breaks.data(),   slopes.data(),       anchor.data(), z.data(), v,
            Index(z.size()), int(slopes.shape(1))};
}

void quantise(const Workers& workers, In<2> C, Indices rows, In<1> factors, Array<short, 2> whole,
              Array<float, 1> units, Array<float, 2> rounded) {
    const Quantised job{C.data(),       Index(C.shape(1)), Index(whole.shape(1)), rows.data(),
                        factors.data(), whole.data(),      units.data(),          rounded.data()};
    workers.share(rows.size(), workers.parts(rounded.size()),
                  [&](int, Index begin, Index end) { workers.table.quantise(job, begin, end); });
}

// A vector for each part of a job, whose sum is the result.
class Sums {
  public:
    Sums(int parts, Index length) : parts(parts), length(length), all(parts * length) {}

    const int parts;

    float* cleared(int part) { return std::fill_n(&all[part * length], length, 0.0f) - length; }

    float* total() {
        for (int part = 1; part < parts; ++part)
            for (Index j = 0; j < length; ++j) all[j] += all[part * length + j];
        return all.data();
    }

  private:
    const Index length;
    std::vector<float> all;
};

// See `split` in gpulp/_backends/splitting.py.
void split(const Workers& workers, Array<const short, 2> M, Floats<2> inverse, Floats<1> scales,
           float sign, Floats<1> units, HalfArrays of_longer, HalfArrays of_shorter, int first,
           int past) {
    constexpr Index band = 64;  // rows of the inverse; the parts take bands in turn
    const Index length = M.shape(0), stride = M.shape(1), order = scales.size();
    std::vector<float> v(length + order);
    const Half longer = half_of(of_longer, &v[0]), shorter = half_of(of_shorter, &v[length]);
    Sums sums(workers.parts(M.size() / 2), stride),
        products(workers.parts(inverse.size() / 2), stride);
    const auto pass = [&](const float* p, float share) {
        workers.share(length, sums.parts, [&](int part, Index begin, Index end) {
            workers.table.split_rows(
                {M.data(), units.data(), stride, longer, sign, share, p, sums.cleared(part)}, begin,
                end);
        });
    };
    pass(nullptr, 0);
    for (int k = first; k < past; ++k) {
        float* const side = sums.total();
        for (Index j = 0; j < order; ++j) side[j] += sign * scales(j) * shorter.reflect(j);
        workers.share(products.parts, products.parts, [&](int part, Index, Index) {
            float* const out = products.cleared(part);
            for (Index top = part * band; top < order; top += products.parts * band)
                workers.table.add_symmetric(inverse.data(), order, side, out, top,
                                            std::min(top + band, order));
        });
        const float *const p = products.total(), share = k / (k + 1.0f);
        for (Index j = 0; j < order; ++j)
            shorter.move(j, share, 2 * scales(j) * p[j] - sign * shorter.v[j]);
        pass(p, share);
    }
}

}  // namespace

void bind_splitting(nb::class_<Workers>& workers) {
    workers.def("quantise", quantise, Unlocked()).def("split", split, Unlocked());
}

}  // namespace gpulp
