// The kernel table for one instruction set, which the build names in GPULP_TABLE.
#include "lanes.h"
#include "passes.h"

namespace gpulp {

const Table GPULP_TABLE = {sweep, panel<float>, panel<double>, scaled_copy, solve_small};

}  // namespace gpulp
