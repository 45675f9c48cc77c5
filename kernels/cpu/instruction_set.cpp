// The kernel table for one instruction set, which the build names in GPULP_TABLE.
#include "alone.h"
#include "check.h"
#include "splitting.h"
#include "tableaus.h"
#include "../simplex/engine.h"
#include "../small/vectors.h"

namespace gpulp {

const Table GPULP_TABLE = {
    sweep,
    sweep_rounded,
    panel<double, double>,
    panel<double, float>,
    panel<float, float>,
    scaled_copy,
    [](const double* s, const double* ds, Index length) {
        return longest_step(OneThread(), s, ds, length);
    },
    [](const Summarised& vectors, Index member) { summarise(OneThread(), vectors, member); },
    narrow_gram,
    solve_in_lanes,
    solve_alone,
    solve_tableaus,
    check_points,
    split_rows,
    quantise,
    add_symmetric,
    new_simplex};

}  // namespace gpulp
