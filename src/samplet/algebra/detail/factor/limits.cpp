#include "samplet/algebra/detail/factor/limits.hpp"

#include <fmt/format.h>
#include <metis.h>

#include <cmath>
#include <limits>

#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

constexpr double exponent_period = 0x1p32;

}  // namespace

void require_factor_rows(std::int64_t rows) {
  if (rows < std::numeric_limits<int>::max()) return;
  throw ResourceError("a factorisation takes fewer than 2^31 rows; use method: multilevel");
}

void require_graph_edges(double edges) {
  if (edges <= static_cast<double>(std::numeric_limits<idx_t>::max())) return;
  throw ResourceError(
      fmt::format("the graph to order has about {:.2g} edges, which is more than METIS can count; "
                  "use method: multilevel, or build against a METIS with 64-bit indices",
                  edges));
}

bool fits_scalapack(double local_entries) {
  return local_entries <= std::numeric_limits<int>::max();
}

// A pivot below 2^-64 of its diagonal entry would be nothing but rounding error.
void require_mumps_determinant(std::int64_t rows) {
  constexpr auto most_rows = static_cast<std::int64_t>(exponent_period / 64);
  if (rows <= most_rows) return;
  throw ResourceError(
      fmt::format("MUMPS cannot give the log-determinant of more than {} rows, because its "
                  "exponent has 32 bits; use method: supernodal or multilevel",
                  most_rows));
}

double unwrapped_exponent(std::int64_t exponent, double log2_of_diagonal) {
  // The margin covers the mantissa, and rounding in the sum.
  const double bound = log2_of_diagonal + 1e4;
  const auto given = static_cast<double>(exponent);
  return given + exponent_period * std::floor((bound - given) / exponent_period);
}

}  // namespace samplet::detail
