#include "samplet/models/detail/kriging/predictor.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

constexpr std::array reaches{0.25, 0.5, 1.0, 2.0};

/// A sample can miss the worst site, so it must keep within these shares of the tolerance.
constexpr double mean_share = 0.5;
constexpr double deviation_share = 1.0 / 3;

constexpr int summed_sites = 512;

double deviation_of(double variance) { return std::sqrt(std::max(variance, 0.0)); }

}  // namespace

double Predictor::Exact::scale() const {
  return std::max(deviation_of(field_variance + trend_variance), deviation_floor);
}

Predictor::Predictor(const Kriging& kriging, const Weights& weights, const Sites& sites,
                     std::int64_t planned_sites, double tolerance, const Crossovers& crossovers)
    : kriging_(kriging),
      weights_(weights),
      sites_(sites),
      planned_sites_(planned_sites),
      tolerance_(tolerance),
      crossovers_(crossovers),
      comm_(kriging.system().comm()) {}

void Predictor::solve_exactly(const RowSample& rows) {
  RowSample wanted = rows;
  std::erase_if(wanted, [&](std::int64_t row) { return exact_.contains(row); });
  if (wanted.empty()) return;
  const Problem& problem = kriging_.problem();
  const Vectors columns = kernel_columns(problem.kernel, problem.data.points,
                                         shared_rows(comm_, sites_.points, wanted));
  const Solved solved = kriging_.system().solve(columns, variance_target(tolerance_));

  Vectors image = columns;
  add_to(image, solved.residual, -1);
  const std::vector<double> sum_error = kriging_.system().sampled_row_error(solved.x, image);
  const std::vector<double> squares = column_dots(comm_, solved.x, solved.x);

  // The weights' residual, carried to the site, leaves an error of second order.
  const Vectors terms = shared_rows(comm_, sites_.terms, wanted);
  Vectors means = inner_products(comm_, columns, weights_.alpha);
  add_to(means, inner_products(comm_, solved.x, weights_.residual));
  add_product(means, terms, weights_.beta);
  Vectors unmatched = inner_products(comm_, columns, kriging_.solved_terms());
  add_to(unmatched, terms, -1);

  for (int j = 0; j < columns.columns; ++j) {
    Exact& exact = exact_[wanted[j]];
    exact.mean.assign(means.row(j), means.row(j + 1));
    for (const double error : weights_.sum_error) {
      exact.mean_uncertainty.push_back(std::sqrt(squares[j]) * error);
    }
    exact.field_variance = 1 - solved.quadratic_form[j];
    exact.trend_variance = quadratic_form(kriging_.trend_covariance(), unmatched.row(j));
    exact.variance_uncertainty = std::sqrt(squares[j]) * sum_error[j];
    exact.compression_error = solved.quadratic_form[j] - solved.preconditioned_form[j];
  }
}

RowSample Predictor::outlying_sites() const {
  RowSample rows;
  for (int axis = 0; axis < sites_.points.columns; ++axis) {
    rows = united(rows, extreme_rows(comm_, sites_.points, axis, 1));
  }
  return rows;
}

std::optional<Miss> Predictor::check_means(const RowSample& rows, Prediction& result) const {
  double largest = 0;
  const Vectors means = shared_rows(comm_, result.mean, rows);
  for (std::int64_t j = 0; j < means.rows(); ++j) {
    const Exact& exact = exact_.at(rows[j]);
    for (int c = 0; c < means.columns; ++c) {
      raise_to(largest,
               (std::abs(means(j, c) - exact.mean[c]) + exact.mean_uncertainty[c]) / exact.scale());
    }
  }

  // The sums alone are cheap to check, so many more sites are.
  const RowSample more = random_rows(sites_.count, summed_sites, "summed sites");
  Vectors errors =
      direct_sums(kriging_.problem(), shared_rows(comm_, sites_.points, more), weights_.alpha);
  add_product(errors, shared_rows(comm_, sites_.terms, more), weights_.beta);
  add_to(errors, shared_rows(comm_, result.mean, more), -1);
  const Vectors deviations = result.deviation.columns > 0
                                 ? shared_rows(comm_, result.deviation, more)
                                 : Vectors(errors.rows(), 1);
  for (std::int64_t j = 0; j < errors.rows(); ++j) {
    const double scale = std::max(deviations(j), deviation_floor);
    for (int c = 0; c < errors.columns; ++c) raise_to(largest, std::abs(errors(j, c)) / scale);
  }

  result.check.mean_error = largest;
  result.check.sites = std::ssize(rows);
  if (largest <= mean_share * tolerance_) return std::nullopt;
  return Miss{Miss::Part::sums,
              fmt::format("a mean is off by {:.2g} standard deviations", largest)};
}

Predictor::DeviationError Predictor::check_deviations(const RowSample& rows,
                                                      const Vectors& field_variance,
                                                      const Vectors& trend_variance) const {
  const Vectors field = shared_rows(comm_, field_variance, rows);
  const Vectors trend = shared_rows(comm_, trend_variance, rows);
  DeviationError worst;
  for (std::int64_t j = 0; j < field.rows(); ++j) {
    const Exact& exact = exact_.at(rows[j]);
    const double variance = exact.field_variance + exact.trend_variance;
    const double found = deviation_of(field(j) + trend(j));
    double error = 0;
    for (const double uncertainty : {exact.variance_uncertainty, -exact.variance_uncertainty}) {
      raise_to(error, std::abs(found - deviation_of(variance + uncertainty)) / exact.scale());
    }
    if (std::isnan(field(j) + trend(j))) error = HUGE_VAL;
    if (error <= worst.largest) continue;
    worst = {error, std::abs(trend(j) - exact.trend_variance) + exact.variance_uncertainty,
             std::abs(exact.compression_error),
             field(j) - exact.field_variance - exact.compression_error};
  }
  return worst;
}

std::string Predictor::describe(const RowSample& rows, const std::string& variances) const {
  const char* chosen = variances.empty()
                           ? "at random, outermost, and of extreme mean"
                           : "at random, outermost, and of smallest and largest variance";
  return fmt::format(
      "{}{}; checked by iterated solves at {} sites ({}), and by direct sums at {} random sites "
      "and "
      "on sampled rows of the kernel",
      kriging_.system().settings().describe(), variances, rows.size(), chosen,
      std::min<std::int64_t>(summed_sites, sites_.count));
}

std::optional<Miss> Predictor::predict_means(Prediction& result) {
  result = {means_at(kriging_, weights_, sites_, false, crossovers_.batch_sites).mean, {0, 0}, {}};
  const RowSample rows = united(united(random_rows(sites_.count, 16, "sites"), outlying_sites()),
                                extreme_rows(comm_, result.mean, 0, 2));
  solve_exactly(rows);
  result.check.method = describe(rows, "");
  return check_means(rows, result);
}

std::optional<Miss> Predictor::predict_with_deviations(Prediction& result, Reach& reach) {
  const CovarianceSystem& system = kriging_.system();
  SiteMeans sums = means_at(kriging_, weights_, sites_, true, crossovers_.batch_sites);
  result = {std::move(sums.mean), {0, 0}, {}};
  const auto planned = static_cast<double>(planned_sites_);
  const double cheap_solves = (crossovers_.cheap_flops +
                               crossovers_.cheap_factorisations * system.preconditioner().flops()) /
                              system.flops_per_solve();
  const bool can_solve = planned * system.flops_per_solve() <= crossovers_.last_resort_flops;
  RowSample rows = united(random_rows(sites_.count, 96, "sites"), outlying_sites());

  for (;; ++reach.step) {
    const bool cheap = crossovers_.solve_all && planned <= cheap_solves;
    const bool by_solves = cheap || reach.step >= std::ssize(reaches);
    if (by_solves && !cheap && !can_solve) {
      throw NumericalError(
          "the standard deviations need a solve at each site, which takes too long (ask for fewer "
          "sites, or for the means alone)");
    }
    Vectors field;
    try {
      field = collectively(comm_, [&] {
        return by_solves ? variances_by_solves(system, sites_.points, tolerance_)
                         : variances_by_local_forms(system, sites_.points, reaches[reach.step],
                                                    tolerance_, 4 * cheap_solves,
                                                    crossovers_.batch_sites);
      });
    } catch (const ResourceError& error) {
      if (by_solves || !can_solve) throw;
      log_info(fmt::format("solving for each variance, since {}", error.what()));
      reach.step = static_cast<int>(reaches.size()) - 1;
      continue;
    }
    result.deviation = field;
    add_to(result.deviation, sums.trend_variance);
    for (double& value : result.deviation.values) value = deviation_of(value);

    rows = united(rows, extreme_rows(comm_, field, 0, 12));
    solve_exactly(rows);
    if (auto miss = check_means(rows, result)) return miss;
    const DeviationError error = check_deviations(rows, field, sums.trend_variance);
    result.check.deviation_error = error.largest;
    result.check.method = describe(
        rows, by_solves
                  ? ", variances by solves"
                  : fmt::format(", variances by local forms of reach {}", reaches[reach.step]));
    if (error.largest <= deviation_share * tolerance_) return std::nullopt;

    const std::string what =
        fmt::format("a standard deviation is off by {:.2g} of itself", error.largest);
    if (by_solves || error.from_sums > std::max(error.from_matrix, std::abs(error.from_reach))) {
      return Miss{Miss::Part::sums, what};
    }
    // Too short a reach can only overstate a variance, and dropped entries move a local form by up
    // to about the threshold.
    if (!system.settings().dense() &&
        error.from_reach < std::max(error.from_matrix, system.settings().compression.threshold)) {
      return Miss{Miss::Part::matrix, what};
    }
    log_info(fmt::format("widening the local forms, since {}", what));
  }
}

}  // namespace samplet::detail
