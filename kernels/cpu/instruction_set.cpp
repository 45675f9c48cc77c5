// The kernel table for one instruction set, which the build names in GPULP_TABLE.
#include "alone.h"

namespace gpulp {

const Table GPULP_TABLE = {sweep,       panel<float>,   panel<double>,
                           scaled_copy, solve_in_lanes, solve_alone};

}  // namespace gpulp
