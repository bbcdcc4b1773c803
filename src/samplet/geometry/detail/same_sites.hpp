#pragma once

#include <mpi.h>

#include <array>
#include <cstdint>
#include <vector>

#include "samplet/geometry/points.hpp"

namespace samplet::detail {

/// A point's coordinates, with a number and data that the caller attaches to it.
struct SiteRecord {
  std::array<double, max_dimension> at{};
  std::int64_t number = -1;  ///< -1 for none
  std::array<double, 2> data{};
  /// In an answer: how many records share the site.
  std::int64_t count = 0;
};

SiteRecord site_record(const Points& points, std::int64_t row);

/// Collective. Returns for each query the lowest-numbered of all ranks' records with exactly the
/// same coordinates. Sites are spread over the ranks by a hash.
std::vector<SiteRecord> find_same_sites(MPI_Comm comm, const std::vector<SiteRecord>& records,
                                        const std::vector<SiteRecord>& queries);

}  // namespace samplet::detail
