#pragma once

#include <mpi.h>

#include <cstdint>
#include <vector>

#include "samplet/io/detail/input/file.hpp"

namespace samplet::detail::input {

/// A line that declares how many rows follow it, as each scan of a PTS file has.
struct PointCount {
  std::int64_t line = 0;
  std::int64_t declared = 0;
  std::int64_t rows_before = 0;  ///< on this rank
};

/// Collective. Throws InputError if fewer rows follow a count than it declares, and warns of more.
void check_point_counts(MPI_Comm comm, const File& file, const std::vector<PointCount>& counts,
                        std::int64_t local_rows);

}  // namespace samplet::detail::input
