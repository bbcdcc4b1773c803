#include "samplet/regression/detail/kriging/predictor.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/regression/detail/covers/supports.hpp"
#include "samplet/regression/detail/tuning.hpp"

namespace samplet::detail {
namespace {

/// Compares the values at a sample of the sites with direct sums and with solves. That finds the
/// errors of the fast kernel sums, which neither the solver's bound nor the probes can see.
class SampleCheck {
 public:
  SampleCheck(const Kriging& kriging, const Weights& weights, const Sites& sites,
              const SiteValues& values)
      : kriging_(kriging),
        weights_(weights),
        sites_(sites),
        values_(values),
        comm_(kriging.system().comm()) {}

  bool has_deviation() const { return values_.deviation.columns > 0; }

  bool has_supports() const { return sites_.supports.columns > 0; }

  /// Returns random sites, the outermost ones, and those with the most extreme values.
  RowSample choose(int random_count) const {
    // An average samples the sums at all its nodes.
    const int nodes = std::max(1, Supports(sites_.supports, sites_.points.columns).width());
    RowSample rows = random_rows(sites_.count, std::max(1, random_count / nodes), "sites");
    if (has_supports())
      return united(rows,
                    extreme_rows(comm_, has_deviation() ? values_.deviation : values_.mean, 0, 1));
    if (!kriging_.problem().is_stationary)
      rows = united(rows, extreme_rows(comm_, sites_.prior, 0, 2));
    for (int axis = 0; axis < sites_.points.columns; ++axis) {
      rows = united(rows, extreme_rows(comm_, sites_.points, axis, 1));
    }
    if (!has_deviation()) return united(rows, extreme_rows(comm_, values_.mean, 0, 2));
    rows = united(rows, extreme_rows(comm_, values_.deviation, 0, 2));
    return united(rows, extreme_rows(comm_, values_.deviation_error, 0, 1));
  }

  /// Returns the sites that are worth a solve each. Among many points these are only four.
  RowSample choose_for_solves() const {
    if (kriging_.problem().data.count <= most_widely_checked_points)
      return choose(solved_random_sites);
    if (!has_deviation())
      return united(random_rows(sites_.count, 2, "sites"), extreme_rows(comm_, values_.mean, 0, 1));
    return united(extreme_rows(comm_, values_.deviation, 0, 1),
                  extreme_rows(comm_, values_.deviation_error, 0, 1));
  }

  /// Returns the largest difference of a mean from its direct sum, in standard deviations.
  double by_direct_sums(const RowSample& rows) const {
    const Problem& problem = kriging_.problem();
    const Vectors table =
        has_supports() ? shared_rows(comm_, sites_.supports, rows) : Vectors(0, 0);
    const Supports supports(table, sites_.points.columns);
    Vectors errors = direct_sums(
        comm_, problem.kernel, problem.data.points, weights_.alpha,
        has_supports() ? supports.nodes(0, table.rows()) : shared_rows(comm_, sites_.points, rows));
    if (has_supports()) errors = supports.averaged(errors);
    add_product(errors, shared_rows(comm_, sites_.terms, rows), weights_.beta);
    add_to(errors, shared_rows(comm_, values_.mean, rows), -1);
    const Vectors deviations =
        has_deviation() ? shared_rows(comm_, values_.deviation, rows) : Vectors(errors.rows(), 1);
    const Vectors prior = shared_rows(comm_, sites_.prior, rows);
    double largest = 0;
    for (std::int64_t j = 0; j < errors.rows(); ++j) {
      const double scale =
          std::max(deviations(j), deviation_floor * unit_for(prior(j))) * kriging_.mean_unit();
      for (int c = 0; c < errors.columns; ++c) raise_to(largest, std::abs(errors(j, c)) / scale);
    }
    return largest;
  }

  struct Errors {
    double mean = 0;  ///< from the sums' errors in the rows of the system
    double deviation = 0;
  };

  // A row error e of random sign moves a site's result by about e times the norm of its weights.
  Errors by_solves(const RowSample& rows, double tolerance) const {
    const CovarianceSystem& system = kriging_.system();
    const RightHandSides sides = kernel_sides(sites_, tolerance);
    Vectors columns = sides.columns(system, rows);
    Vectors unmatched = inner_products(comm_, columns, kriging_.solved_terms());
    const Vectors prior = shared_rows(comm_, sites_.prior, rows);
    Vectors shares = prior;
    for (double& share : shares.values) share = 1 / unit_for(share);
    if (unmatched.columns > 0)
      add_to(unmatched, scaled_rows(shared_rows(comm_, sites_.terms, rows), shares), -1);
    const Solved solved = system.solve(columns, sides.allowed);
    add_to(columns, solved.residual, -1);
    const std::vector<double> row_errors = system.sampled_row_error(solved.x, columns);
    const std::vector<double> squares = column_dots(comm_, solved.x, solved.x);
    const Vectors found =
        has_deviation() ? shared_rows(comm_, values_.deviation, rows) : Vectors(0, 0);

    Errors errors;
    for (int j = 0; j < columns.columns; ++j) {
      const double variance = prior(j) * shares(j) * shares(j) - solved.quadratic_form[j] +
                              quadratic_form(kriging_.trend_covariance(), unmatched.row(j));
      const double scale = std::max(deviation_of(variance), deviation_floor);
      raise_to(errors.mean, std::sqrt(squares[j]) * weights_.sum_error / scale);
      if (!has_deviation()) continue;
      for (const double sign : {1, -1}) {
        const double exact = deviation_of(variance + sign * std::sqrt(squares[j]) * row_errors[j]);
        raise_to(errors.deviation, std::abs(found(j) * shares(j) - exact) / scale);
      }
    }
    return errors;
  }

 private:
  const Kriging& kriging_;
  const Weights& weights_;
  const Sites& sites_;
  const SiteValues& values_;
  MPI_Comm comm_;
};

/// Collective. The residual r moves a mean by w'r, for the site's weights w. In the norm of A these
/// are no longer than the prior's standard deviation plus the site's.
double solver_bound(MPI_Comm comm, const Weights& weights, const Vectors& deviations,
                    const Vectors& prior) {
  double least = deviations.columns > 0 ? HUGE_VAL : 0;
  for (std::int64_t i = 0; i < deviations.rows(); ++i)
    least = std::min(least, deviations(i) / unit_for(prior(i)));
  least = std::max(global_min(comm, least), deviation_floor);
  return weights.residual_norm * (1 + least) / least;
}

}  // namespace

std::optional<Miss> predict(const Kriging& kriging, const Weights& weights, const Sites& sites,
                            bool with_deviation, double tolerance, const Crossovers& crossovers,
                            Checked& result) {
  const CovarianceSystem& system = kriging.system();
  SiteValues values = values_at(kriging, weights, sites, with_deviation, tolerance, crossovers);
  AccuracyReport& report = result.report = {};
  report.mean_bound = solver_bound(system.comm(), weights, values.deviation, sites.prior);
  for (const double error : values.deviation_error.values)
    raise_to(report.deviation_estimate, error);
  report.deviation_estimate = global_max(system.comm(), report.deviation_estimate);
  report.widened_sites = global_sum(system.comm(), values.widened);

  const SampleCheck check(kriging, weights, sites, values);
  const RowSample summed = check.choose(summed_sites);
  report.summed_sites = std::ssize(summed);
  report.sampled_mean_error = check.by_direct_sums(summed);
  // A site's weights are no longer than its standard deviation over the root of the smallest
  // eigenvalue. If that settles it, the means need no solves.
  double from_rows =
      weights.sum_error / std::min(deviation_floor, std::sqrt(system.unexplained_variance()));
  if (with_deviation ||
      !(report.sampled_mean_error + from_rows <= sampled_mean_share * tolerance)) {
    const RowSample solved = check.choose_for_solves();
    const SampleCheck::Errors errors = check.by_solves(solved, tolerance);
    from_rows = errors.mean;
    report.sampled_deviation_error = errors.deviation;
    report.solved_sites = std::ssize(solved);
  }
  report.sampled_mean_error += from_rows;

  const char* variances = !with_deviation    ? ""
                          : values.by_covers ? "; variances by covers"
                                             : "; variances by solves";
  result.prediction = {std::move(values.mean), std::move(values.deviation), {}};
  return conclude(system.settings().describe() + variances, tolerance, result);
}

std::optional<Miss> conclude(const std::string& method, double tolerance, Checked& result) {
  const AccuracyReport& report = result.report;
  AccuracyCheck& check = result.prediction.check;
  check.mean_error = report.mean_bound + report.mean_estimate + report.sampled_mean_error;
  check.deviation_error = std::max(report.deviation_estimate, report.sampled_deviation_error);
  check.sites = std::max(report.summed_sites, report.solved_sites);
  check.method = method + "; the solver's error is bounded at all sites";
  if (report.deviation_estimate > 0)
    check.method += ", the covers' error is estimated at all sites";
  check.method += fmt::format(
      ", and the kernel sums' error is sampled by {} direct sums and {} solves, at random and at "
      "extreme sites",
      report.summed_sites, report.solved_sites);
  if (!(report.sampled_mean_error <= sampled_mean_share * tolerance &&
        check.mean_error <= tolerance)) {
    return Miss{Miss::Part::sums,
                fmt::format("a mean may be off by {:.2g} standard deviations", check.mean_error)};
  }
  if (check.deviation_error <= tolerance) return std::nullopt;
  return Miss{Miss::Part::sums, fmt::format("a standard deviation may be off by {:.2g} of itself",
                                            check.deviation_error)};
}

}  // namespace samplet::detail
