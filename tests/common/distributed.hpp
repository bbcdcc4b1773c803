#pragma once

// Between the library's distributed objects and the oracle's dense ones. All calls are collective.

#include <gmock/gmock.h>

#include "common/dense.hpp"
#include "samplet/compression/matrix.hpp"
#include "samplet/parallel/detail/agreement.hpp"

namespace oracle {

/// All ranks' rows, and this rank's share of whole vectors.
Dense gathered(const samplet::Vectors& local, MPI_Comm comm = MPI_COMM_WORLD);
samplet::Vectors local_share(const Dense& all);

samplet::Points uniform_points(std::int64_t count, int dimension, std::uint64_t seed = 1);
/// Standard normal entries, the same on every rank.
Dense random_dense(std::int64_t rows, int columns, std::uint64_t seed = 1);

/// In samplet coordinates, read through PETSc.
Dense dense(const samplet::Matrix& matrix);
/// `a` with zeros outside the pattern.
Dense masked(const Dense& a, const samplet::Pattern& pattern);
/// The largest difference on the matrix's pattern, relative to the largest exact entry.
double error_on_pattern(const samplet::Matrix& matrix, const Dense& exact);

/// Matches a callable that throws `Kind` with `words` in its message.
template <class Kind>
auto throws(const std::string& words) {
  return testing::ThrowsMessage<Kind>(testing::HasSubstr(words));
}

}  // namespace oracle

/// Skips the test unless SAMPLET_DATA_DIR names the folder of public data sets.
#define SKIP_WITHOUT_DATA()                       \
  if (std::getenv("SAMPLET_DATA_DIR") == nullptr) \
  GTEST_SKIP() << "set SAMPLET_DATA_DIR to run this test"
