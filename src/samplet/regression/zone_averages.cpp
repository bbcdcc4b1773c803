#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/models/averages.hpp"
#include "samplet/regression/detail/averages/response_average.hpp"
#include "samplet/regression/detail/data/value_checks.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {

using namespace detail;

AverageOptions& AverageOptions::set_thresholds(std::vector<double> thresholds) {
  if (std::ranges::any_of(thresholds, [](double x) { return std::isnan(x); }))
    throw InputError("a threshold is not a number");
  thresholds_ = std::move(thresholds);
  return *this;
}

AverageOptions& AverageOptions::set_draws(int count, std::uint64_t seed) {
  if (count < 2) throw InputError("averages need at least 2 draws");
  draws_ = count;
  seed_ = seed;
  return *this;
}

Averages zone_averages(GaussianProcess& process, const Points& sites,
                       const std::vector<std::int64_t>& zones, std::int64_t count,
                       const Vectors& weights, const Vectors& covariates,
                       const AverageOptions& options) {
  Posterior& posterior = process.posterior();
  MPI_Comm comm = posterior.comm();
  return collectively(comm, [&]() -> Averages {
    posterior.require_dimension(sites);
    const std::int64_t rows = sites.rows();
    if (std::ssize(zones) != rows || weights.columns > 1 ||
        (weights.columns > 0 && weights.rows() != rows) ||
        (covariates.columns > 0 && covariates.rows() != rows)) {
      throw InputError("the zones, the weights and the covariates need one row per site");
    }
    if (count < 0 || global_max(comm, count) != count)
      throw InputError("the ranks disagree on the number of zones");
    if (std::ranges::any_of(zones, [&](std::int64_t zone) { return zone < -1 || zone >= count; }))
      throw InputError(
          fmt::format("a site's zone must be from 0 to {}, or -1 for none", count - 1));
    const Nodes all{sites, covariates,
                    weights.columns > 0 ? weights : Vectors(std::vector(rows, 1.0))};
    require_of_rows(
        comm, rows, {},
        [&](std::int64_t i) {
          return zones[i] < 0 || !(all.weights(i) < 0 || std::isinf(all.weights(i)));
        },
        "the weights of the sites must be finite and at least 0", "correct or remove those sites");

    std::vector<std::int64_t> used;
    std::vector<std::int64_t> used_zones;
    Vectors totals(count, 1);
    std::int64_t incomplete = 0;
    const auto is_missing = [](double x) { return std::isnan(x); };
    for (std::int64_t i = 0; i < rows; ++i) {
      if (zones[i] < 0 || all.weights(i) == 0) continue;
      if (is_missing(all.weights(i)) ||
          std::any_of(covariates.row(i), covariates.row(i + 1), is_missing)) {
        ++incomplete;
        continue;
      }
      used.push_back(i);
      used_zones.push_back(zones[i]);
      totals(zones[i]) += all.weights(i);
    }
    all_reduce(comm, std::span(totals.values), MPI_SUM);
    if (incomplete = global_sum(comm, incomplete); incomplete > 0)
      log_warning(fmt::format(
          "the zones leave out {} of their sites, where a covariate or the weight is not known",
          incomplete));

    Nodes nodes = nodes_at(all, used);
    for (std::int64_t k = 0; k < std::ssize(used); ++k) nodes.weights(k) /= totals(used_zones[k]);
    const ZoneGroups groups(comm, std::move(nodes), std::move(used_zones), count);
    const Averages found = ResponseAverage(posterior, groups, true).complete(options);
    return {{found.mean(), found.deviation(), found.check()},
            std::move(totals),
            found.deviation_error(),
            found.exceedance()};
  });
}

}  // namespace samplet
