#pragma once

// The ordering is found on rank 0, which alone has tables with a number for every row. The other
// ranks have those numbers only for their local columns. All calls are collective.

#include <vector>

#include "samplet/compression/detail/local_columns.hpp"

namespace samplet::detail {

/// Takes rank 0's number for every row, and returns those of this rank's local columns.
std::vector<int> scatter_to_columns(const Sparsity& sparsity, const std::vector<int>& table);

/// Takes a number for each local column. Returns those of all rows on rank 0, and none elsewhere.
std::vector<int> gather_from_columns(const Sparsity& sparsity, const std::vector<int>& numbers);

/// Replaces the numbers of the remote columns by those that their owners have.
void update_remote_columns(const Sparsity& sparsity, std::vector<int>& numbers);

/// Returns each rank's message on rank 0, and empty ones elsewhere.
std::vector<std::vector<int>> send_to_first_rank(MPI_Comm comm, std::vector<int> message);

}  // namespace samplet::detail
