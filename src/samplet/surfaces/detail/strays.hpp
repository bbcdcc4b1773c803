#pragma once

#include <mpi.h>

#include <vector>

#include "samplet/geometry/points.hpp"

namespace samplet::detail {

/// Collective. Returns the rows of this rank's points that belong to no surface, ascending.
std::vector<std::int64_t> stray_rows(MPI_Comm comm, const Points& points);

}  // namespace samplet::detail
