// The parts of Posterior that concern several sites jointly.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/regression/detail/covers/supports.hpp"
#include "samplet/regression/detail/kriging/posterior.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

/// Collective. For each column, returns the largest error of some fast sums on sampled rows.
std::vector<double> sampled_errors(MPI_Comm comm, const Kernel& kernel, const Points& sources,
                                   const Vectors& weights, const Points& targets,
                                   const Vectors& found) {
  constexpr int sampled = 8;
  const RowSample rows = random_rows(global_sum(comm, targets.rows()), sampled, "averages");
  Vectors errors = direct_sums(comm, kernel, sources, weights, shared_rows(comm, targets, rows));
  add_to(errors, shared_rows(comm, found, rows), -1);
  std::vector<double> largest(errors.columns);
  for (std::int64_t i = 0; i < errors.rows(); ++i) {
    for (int c = 0; c < errors.columns; ++c) raise_to(largest[c], std::abs(errors(i, c)));
  }
  return largest;
}

/// Collective. Writes the mean and the deviation of the averages with these columns of weights to
/// the rows from `first` on, and raises the check's errors.
void average_by_solves(const Kriging& kriging, const KernelSum& sums, const Sites& nodes,
                       const Vectors& weights, double tolerance, std::int64_t first,
                       Prediction& result) {
  const CovarianceSystem& system = kriging.system();
  const Problem& problem = kriging.problem();
  const Weights& solution = kriging.weights();
  MPI_Comm comm = system.comm();
  const Vectors at_nodes = sums.apply(weights);
  const std::vector<double> priors = column_dots(comm, weights, at_nodes);
  Vectors columns = sums.at(problem.data.points, weights);
  const auto errors_at = [&](const Points& targets, const Vectors& found) {
    return sampled_errors(comm, problem.kernel, nodes.points, weights, targets, found);
  };
  const std::vector<double> prior_errors = errors_at(nodes.points, at_nodes);
  const std::vector<double> column_errors = errors_at(problem.data.points, columns);

  const Vectors terms = inner_products(comm, weights, nodes.terms);
  Vectors means = inner_products(comm, columns, solution.alpha);
  add_product(means, terms, solution.beta);
  Vectors unmatched = inner_products(comm, columns, kriging.solved_terms());
  add_to(unmatched, terms, -1);
  const Solved solved = system.solve(columns, [&](double /*form*/) {
    return std::pow(0.1 * deviation_floor, 2) * tolerance * std::ranges::min(priors) + 1e-30;
  });
  add_to(columns, solved.residual, -1);
  const std::vector<double> row_errors = system.sampled_row_error(solved.x, columns);
  const std::vector<double> squares = column_dots(comm, solved.x, solved.x);
  const double length = std::sqrt(column_dots(comm, solution.alpha, solution.alpha)[0]);

  for (int j = 0; j < weights.columns; ++j) {
    const double variance = priors[j] - solved.quadratic_form[j] +
                            quadratic_form(kriging.trend_covariance(), unmatched.row(j));
    const double deviation = deviation_of(variance);
    const double scale = std::max(deviation, deviation_floor * unit_for(priors[j]));
    const double size = std::sqrt(squares[j]);
    const double uncertainty = prior_errors[j] + size * (2 * column_errors[j] + row_errors[j]);
    raise_to(result.check.deviation_error,
             (deviation_of(variance + uncertainty) - deviation) / scale);
    raise_to(result.check.mean_error,
             (solution.residual_norm * (unit_for(priors[j]) + deviation) +
              size * solution.sum_error + length * column_errors[j] / kriging.mean_unit()) /
                 scale);
    result.mean(first + j) = means(j);
    result.deviation(first + j) = deviation;
  }
}

}  // namespace

Prediction Posterior::predict_averages(const Nodes& nodes, int width, bool with_deviation,
                                       bool are_congruent) {
  const Sites single = prepare_sites(nodes.points, nodes.covariates);
  Sites sites{.points = {},
              .terms = {},
              .count = single.count / width,
              .prior = {},
              .supports = Supports::table(single.points, nodes.weights, width)};
  const Supports supports(sites.supports, single.points.columns);
  const std::int64_t rows = sites.supports.rows();
  sites.points = supports.averaged(single.points);
  sites.terms = supports.averaged(single.terms);
  if (are_congruent && problem_.is_stationary && !problem_.is_on_sphere && rows > 0) {
    sites.prior = Vectors(std::vector(rows, supports.variances(problem_.kernel, 1)(0)));
  } else {
    // Without deviations the prior only sets the floor of the errors, so that of points will do.
    sites.prior = with_deviation ? supports.variances(problem_.kernel, rows)
                                 : supports.averaged(single.prior);
  }
  return predict_at(sites, with_deviation, crossovers_);
}

Prediction Posterior::predict_wide_averages(const Nodes& nodes,
                                            const std::vector<std::int64_t>& zone,
                                            std::int64_t count) {
  const Sites sites = prepare_sites(nodes.points, nodes.covariates);
  const Basis basis(comm(), sites.points, {multilevel_moments(sites.points.columns)});
  Prediction result;
  kriging_.run([&](const Kriging& kriging) -> std::optional<Miss> {
    result = {Vectors(count, 1),
              Vectors(count, 1),
              {.sites = count, .method = "a solve for each large zone"}};
    // The dense matrix has direct sums, which would be quadratic in the nodes.
    KernelSumOptions options = system().settings().sums;
    if (options.accuracy == 0) options.accuracy = 1e-3 * tolerance_ * std::pow(deviation_floor, 4);
    const KernelSum sums(basis, problem_.kernel, options);
    const int batch = system().affordable_columns(16);
    Progress progress("averages by solves", static_cast<double>(count));
    for (std::int64_t first = 0; first < count; first += batch) {
      Vectors weights(sites.points.rows(),
                      static_cast<int>(std::min<std::int64_t>(batch, count - first)));
      for (std::int64_t i = 0; i < weights.rows(); ++i) {
        if (zone[i] >= first && zone[i] < first + batch)
          weights(i, static_cast<int>(zone[i] - first)) = nodes.weights(i);
      }
      average_by_solves(kriging, sums, sites, weights, tolerance_, first, result);
      progress.advance(weights.columns);
    }
    const double error = std::max(result.check.mean_error, result.check.deviation_error);
    if (error <= tolerance_) return std::nullopt;
    return Miss{Miss::Part::sums,
                fmt::format("an average may be off by {:.2g} standard deviations", error)};
  });
  Sites averages{.points = {}, .terms = Vectors(count, sites.terms.columns), .prior = {}};
  for (std::int64_t i = 0; i < sites.terms.rows(); ++i) {
    for (int t = 0; t < sites.terms.columns; ++t)
      averages.terms(zone[i], t) += nodes.weights(i) * sites.terms(i, t);
  }
  all_reduce(comm(), std::span(averages.terms.values), MPI_SUM);
  result.mean = to_user_values(std::move(result.mean), averages);
  result.deviation = scaled(std::move(result.deviation), std::sqrt(problem_.unit));
  return result;
}

// A residual r moves an entry by at most its norm in inv(A), times a prior standard deviation.
Vectors Posterior::covariance(const Points& points, const Vectors& covariates) {
  const Sites sites = prepare_sites(points, covariates);
  require_memory_for_step(
      comm(), 8.0 * static_cast<double>(sites.count) * static_cast<double>(points.rows()),
      "the joint covariance");
  const Vectors deviations =
      scaled(predict_at(sites, true, crossovers_).deviation, 1 / std::sqrt(problem_.unit));
  double least = 1;
  for (std::int64_t i = 0; i < deviations.rows(); ++i)
    least = std::min(least, deviations(i) / unit_for(sites.prior(i)));
  least = std::max(global_min(comm(), least), deviation_floor);
  const double allowed = 0.25 * tolerance_ * least * least;

  const Kriging& kriging = kriging_.current();
  Vectors unmatched(points.rows(), 0);
  Vectors weighted(points.rows(), sites.terms.columns);
  if (sites.terms.columns > 0 && sites.count > 0) {
    unmatched = system().sums().at(sites.points, kriging.solved_terms());
    add_to(unmatched, sites.terms, -1);
    add_product(weighted, unmatched, kriging.trend_covariance());
  }
  Vectors result(points.rows(), static_cast<int>(sites.count));
  const RightHandSides sides = kernel_sides(sites, tolerance_);
  const int batch = system().columns_per_solve();
  Progress progress("joint covariance", static_cast<double>(sites.count));
  for (std::int64_t first = 0; first < sites.count; first += batch) {
    RowSample rows(std::min<std::int64_t>(batch, sites.count - first));
    std::iota(rows.begin(), rows.end(), first);
    const Solved solved = system().solve(sides.columns(system(), rows),
                                         [&](double /*form*/) { return allowed * allowed; });
    const Vectors explained = system().sums().at(sites.points, solved.x);
    const Vectors prior =
        kernel_columns(problem_.kernel, sites.points, shared_rows(comm(), sites.points, rows));
    const Vectors units = shared_rows(comm(), sides.units, rows);
    const Vectors theirs = shared_rows(comm(), unmatched, rows);
    for (std::int64_t i = 0; i < result.rows(); ++i) {
      for (int j = 0; j < prior.columns; ++j) {
        const double of_trend =
            std::inner_product(weighted.row(i), weighted.row(i + 1), theirs.row(j), 0.0);
        result.row(i)[first + j] =
            problem_.unit * (prior(i, j) - units(j) * explained(i, j) + of_trend);
      }
    }
    progress.advance(prior.columns);
  }
  return result;
}

}  // namespace samplet::detail
