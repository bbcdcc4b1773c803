#include "samplet/models/planning.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "samplet/algebra/planning.hpp"
#include "samplet/regression/detail/data/frame.hpp"
#include "samplet/regression/detail/kriging/refinement.hpp"
#include "samplet/regression/detail/tuning.hpp"

namespace samplet {
namespace {

using namespace detail;

/// A stored entry is a double and a 32-bit index.
constexpr double per_entry = 12;

struct StoredEntries {
  double matrix = 0;
  double factor = 0;
};

// The entries of a compressed matrix are those of a rough kernel. 3D counts as 2D, because such
// points often lie on a surface, and a forecast must not refuse a run that fits.
StoredEntries stored_entries(const RegressionSize& size, const Accuracy& accuracy) {
  const auto n = static_cast<double>(size.points);
  if (!detail::asks_for_compression(accuracy)) {
    return size.points <= detail::Crossovers().dense_points ? StoredEntries{n * n, n * n / 2}
                                                            : StoredEntries();
  }
  const bool line = size.dimension == 1;
  return {n * std::min(n, line ? 100.0 : 500.0),
          n * std::min(n / 2, line ? 100 : 100 * std::log(n))};
}

}  // namespace

void validate_model(const Model& model, int dimension) { ProcessModel(model).validate(dimension); }

RegressionForecast forecast_regression(const RegressionSize& size, const Accuracy& accuracy) {
  const int last_axis = std::clamp(size.dimension, 1, max_dimension) - 1;
  const double more = size.uncertainty ? 1 : 0;
  const auto n = static_cast<double>(size.points);
  const auto sites = static_cast<double>(size.sites);
  const auto batch = static_cast<double>(
      std::min(size.sites, detail::Crossovers().batch_sites * std::max(size.ranks, 2) / 2));
  const StoredEntries entries = stored_entries(size, accuracy);
  const bool is_lean = size.points / size.ranks >= detail::Crossovers().lean_points;
  const double for_work = std::min(n * work_bytes_per_point, most_work_bytes * size.ranks);
  const double for_points = n * (is_lean ? lean_share : 1) * bytes_per_point[last_axis] +
                            more * (n * probe_bytes_per_point + for_work) +
                            per_entry * (entries.matrix + entries.factor);
  // A site has two copies of its coordinates, and up to seven numbers for its results.
  const double for_sites = 8 * sites * (2 * size.dimension + 3 + 4 * more) +
                           batch * (bytes_per_batch_site + more * uncertainty_bytes_per_batch_site);
  // The caches fill up only with about this many points.
  const double filled = std::min(1.0, n / 20000);
  const double for_threads =
      size.threads * filled * (bytes_per_thread + more * uncertainty_bytes_per_thread[last_axis]);
  const double dimension = last_axis + 1;
  const double inner = 1 - std::pow(size.ranks, -1 / dimension);
  const double halo = halo_depth * dimension * std::pow(n / size.ranks, -1 / dimension) * inner;
  const double share = std::min(1.0, (1 + halo) / size.ranks);
  const double usual = share * for_points + for_sites / size.ranks + for_threads;
  // A stored matrix is factorised, and rank 0 alone finds its ordering.
  const double ordering = forecast_factor({.points = size.points,
                                           .dimension = last_axis + 1,
                                           .matrix = {entries.matrix, dimension},
                                           .engine = Engine::supernodal})
                              .ordering;
  return {usual * size.ranks, entries.matrix,
          usual + (entries.matrix > 0 && size.ranks > 1 ? ordering : 0)};
}

double forecast_draws(const RegressionSize& size) {
  // A smooth kernel takes a wider factor than a solve for the means does.
  constexpr double widening = 1.3;
  return widening * forecast_regression({size.points + size.sites, size.dimension, 0, false,
                                         size.ranks, size.threads})
                        .fullest_rank_bytes;
}

}  // namespace samplet
