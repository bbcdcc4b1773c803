#pragma once

// Checks of sparse rows that come from outside.

#include <string>

#include "samplet/compression/detail/whole_rows.hpp"

namespace samplet::detail {

/// Local. Says what is wrong with the rows that start at `first`, or returns an empty string.
std::string row_fault(const CsrRows& rows, std::int64_t first, std::int64_t width,
                      bool needs_diagonal);

/// Collective. Says why these runs are not those of a square matrix, or returns an empty string.
std::string symmetry_fault(MPI_Comm comm, const std::vector<RowRun>& runs, bool marked_symmetric);

}  // namespace samplet::detail
