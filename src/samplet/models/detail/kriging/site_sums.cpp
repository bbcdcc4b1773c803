#include "samplet/models/detail/kriging/site_sums.hpp"

#include <algorithm>
#include <cmath>

#include "samplet/algebra/detail/blocks/local_forms.hpp"
#include "samplet/geometry/detail/same_sites.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

/// Calls body(first, count, first in batch) with this rank's rows of each batch. Batches are runs
/// of global rows, so they are the same on any number of ranks.
template <class Body>
void for_each_batch(MPI_Comm comm, std::int64_t rows, std::int64_t batch, const char* phase,
                    const Body& body) {
  const auto offsets = rank_offsets(comm, rows);
  const std::int64_t mine = offsets[rank_of(comm)];
  const std::int64_t batches = (offsets.back() + batch - 1) / batch;
  std::optional<Progress> progress;
  if (batches > 1) progress.emplace(phase, static_cast<double>(batches));
  for (std::int64_t start = 0; start < offsets.back(); start += batch) {
    const std::int64_t first = std::clamp<std::int64_t>(start - mine, 0, rows);
    const std::int64_t last = std::clamp<std::int64_t>(start + batch - mine, 0, rows);
    body(first, last - first, mine + first - start);
    if (progress) progress->advance();
  }
}

/// The observations whose noise is so small that it stands for the variance at their site.
std::vector<SiteRecord> exact_observations(const Problem& problem, double tolerance) {
  const double negligible = std::pow(tolerance * deviation_floor / 4, 2);
  std::vector<SiteRecord> records;
  for (std::int64_t i = 0; i < problem.data.points.rows(); ++i) {
    if (problem.noise_at(i) > negligible) continue;
    records.push_back(site_record(problem.data.points, i));
  }
  return records;
}

}  // namespace

SiteMeans means_at(const Kriging& kriging, const Weights& weights, const Sites& sites,
                   bool with_trend_variance, std::int64_t batch) {
  const CovarianceSystem& system = kriging.system();
  const int sets = weights.alpha.columns;
  const int terms = with_trend_variance ? sites.terms.columns : 0;
  const Vectors columns =
      terms > 0 ? side_by_side(weights.alpha, kriging.solved_terms()) : weights.alpha;
  SiteMeans result{Vectors(sites.points.rows(), sets)};
  if (with_trend_variance) result.trend_variance = Vectors(sites.points.rows(), 1);

  const auto sum_batch = [&](std::int64_t first, std::int64_t count, std::int64_t /*in_batch*/) {
    const KernelSum at_sites(system.basis(), row_range(sites.points, first, count),
                             system.settings().sums);
    Vectors sums = at_sites.apply(system.problem().kernel, columns);
    for (std::int64_t i = 0; i < count; ++i) {
      std::copy_n(sums.row(i), sets, result.mean.row(first + i));
      if (terms == 0) continue;
      double* unmatched = sums.row(i) + sets;
      for (int t = 0; t < terms; ++t) unmatched[t] -= sites.terms(first + i, t);
      result.trend_variance(first + i) = quadratic_form(kriging.trend_covariance(), unmatched);
    }
  };
  for_each_batch(system.comm(), sites.points.rows(), batch, "means", sum_batch);
  add_product(result.mean, sites.terms, weights.beta);
  return result;
}

StoppingTest variance_target(double tolerance) {
  return [tolerance](double explained) {
    const double deviation = std::sqrt(std::max(0.0, 1 - explained));
    const double allowed = 0.05 * tolerance * std::max(deviation, deviation_floor);
    return allowed * (allowed + 2 * deviation);
  };
}

Vectors variances_by_solves(const CovarianceSystem& system, const Points& sites, double tolerance) {
  const Problem& problem = system.problem();
  Vectors variances(sites.rows(), 1);
  const auto solve_batch = [&](std::int64_t first, std::int64_t count, std::int64_t in_batch) {
    const Points shared(all_concatenated(system.comm(), row_range(sites, first, count).values),
                        sites.columns);
    const Vectors columns = kernel_columns(problem.kernel, problem.data.points, shared);
    std::vector<double> explained;
    if (system.settings().dense()) {
      const Vectors half = system.preconditioner().whiten(columns);
      explained = column_dots(system.comm(), half, half);
    } else {
      explained = system.solve(columns, variance_target(tolerance)).quadratic_form;
    }
    for (std::int64_t i = 0; i < count; ++i) variances(first + i) = 1 - explained[in_batch + i];
  };
  const int batch = system.settings().dense() ? 4 * columns_per_solve : columns_per_solve;
  for_each_batch(system.comm(), sites.rows(), batch, "variances", solve_batch);
  return variances;
}

Vectors variances_by_local_forms(const CovarianceSystem& system, const Points& sites, double reach,
                                 double tolerance, double most_solves, std::int64_t batch) {
  const Settings& settings = system.settings();
  const std::vector<SiteRecord> exact = exact_observations(system.problem(), tolerance);
  const bool any_exact = on_any_rank(system.comm(), !exact.empty());
  // Below this variance, an absolute error of some thresholds shows in the standard deviation.
  const double error = 10 * settings.compression.threshold;
  const double tiny = std::min(error / tolerance, std::pow(error / tolerance / deviation_floor, 2));

  Vectors variances(sites.rows(), 1);
  std::vector<std::int64_t> tiny_variance_rows;
  const auto form_batch = [&](std::int64_t first, std::int64_t count, std::int64_t /*in_batch*/) {
    const Points part = row_range(sites, first, count);
    const Vectors explained =
        local_quadratic_forms(system.matrix(), system.problem().kernel, part,
                              {reach, settings.sums.eta, settings.sums.interpolation_degree});
    std::vector<std::int64_t> small;
    for (std::int64_t i = 0; i < count; ++i) {
      variances(first + i) = 1 - explained(i);
      if (variances(first + i) < tiny + error) small.push_back(first + i);
    }
    if (any_exact) {
      std::vector<SiteRecord> queries;
      queries.reserve(count);
      for (std::int64_t i = 0; i < count; ++i) queries.push_back(site_record(part, i));
      const std::vector<SiteRecord> found = find_same_sites(system.comm(), exact, queries);
      for (std::int64_t i = 0; i < count; ++i) {
        if (found[i].count > 0) variances(first + i) = 0;
      }
      std::erase_if(small, [&](std::int64_t row) { return found[row - first].count > 0; });
    }
    tiny_variance_rows.insert(tiny_variance_rows.end(), small.begin(), small.end());
  };
  for_each_batch(system.comm(), sites.rows(), batch, "variances", form_batch);

  if (global_sum(system.comm(), static_cast<double>(tiny_variance_rows.size())) <= most_solves) {
    const Vectors solved =
        variances_by_solves(system, rows_at(sites, tiny_variance_rows), tolerance);
    for (std::int64_t i = 0; i < solved.rows(); ++i) variances(tiny_variance_rows[i]) = solved(i);
  }
  return variances;
}

}  // namespace samplet::detail
