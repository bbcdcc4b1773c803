#include "samplet/models/planning.hpp"

#include <algorithm>
#include <cmath>

#include "samplet/models/detail/data/frame.hpp"
#include "samplet/models/detail/kriging/refinement.hpp"

namespace samplet {
namespace {

/// A stored entry is a double and a 32-bit index.
constexpr double bytes_per_entry = 12;
/// This allows for 12 blocks of 64 right-hand sides in the solver, at 8 bytes a number.
constexpr double solver_bytes_per_point = 12 * 64 * 8;
/// This allows for the cluster tree and the partial sums of the sites that are being worked on.
constexpr double bytes_per_batch_site = 200;

}  // namespace

void validate_model(const Model& model, int dimension) {
  detail::require_valid(model, dimension, true);
}

RegressionForecast forecast_regression(std::int64_t points, int dimension, std::int64_t sites) {
  const detail::Crossovers crossovers;
  const auto n = static_cast<double>(points);
  // The entries per row of the matrix and of its factor are those of a rough kernel. 3D counts as
  // 2D, because such points often lie on a surface and a forecast must not refuse a run that fits.
  const double per_row = points <= crossovers.dense_points ? n : dimension == 1 ? 100 : 500;
  const double factor_per_row = std::min(n / 2, dimension == 1 ? 100 : 100 * std::log(n));
  const double per_point =
      bytes_per_entry * per_row + bytes_per_entry * factor_per_row + solver_bytes_per_point;
  const auto batch = static_cast<double>(std::min(sites, crossovers.batch_sites));
  // A site has two copies of its coordinates, and five numbers for its results.
  const double for_sites = 8.0 * static_cast<double>(sites) * (2 * dimension + 5);
  return {n * per_point + bytes_per_batch_site * batch + for_sites, n * per_row};
}

}  // namespace samplet
