#pragma once

#include <mpi.h>

#include <cstdint>
#include <span>
#include <vector>

#include "samplet/support/vectors.hpp"

namespace samplet::detail {

/// A reusable plan that brings each rank the rows it wants of distributed vectors. All calls are
/// collective.
class RowFetch {
 public:
  RowFetch() = default;
  /// `local_rows` is how many rows this rank holds; `wanted` are global row numbers, in any order.
  RowFetch(MPI_Comm comm, std::int64_t local_rows, std::span<const std::int64_t> wanted);

  /// Row i of the result is row wanted[i] of `source`.
  Vectors fetch(const Vectors& source) const;
  /// The transpose of `fetch`: adds row i of `fetched` to row wanted[i] of zero vectors.
  Vectors add_back(const Vectors& fetched) const;

 private:
  using RowsByRank = std::vector<std::vector<std::int64_t>>;
  Vectors move_rows(const Vectors& source, const RowsByRank& from, const RowsByRank& to,
                    std::int64_t result_rows) const;

  MPI_Comm comm_ = MPI_COMM_NULL;
  std::int64_t local_rows_ = 0;
  std::int64_t wanted_rows_ = 0;
  RowsByRank served_;
  RowsByRank placed_;
};

}  // namespace samplet::detail
