// The kernel table for one instruction set, which the build names in GPULP_TABLE.
#include "alone.h"
#include "check.h"
#include "formula.h"
#include "splitting.h"
#include "tableaus.h"
#include "../simplex/engine.h"

namespace gpulp {

const Table GPULP_TABLE = {sweep,
                           sweep_rounded,
                           panel<double, double>,
                           panel<double, float>,
                           panel<float, float>,
                           scaled_copy,
                           run_formula,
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
