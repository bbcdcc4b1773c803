// With Q = inv(A) - X cov(beta) X' and X = inv(A) F, the prediction of value i has the variance
// 1 / Q_ii, and falls short of the value by alpha_i / Q_ii.

#include "samplet/regression/detail/kriging/leave_one_out.hpp"

#include <algorithm>
#include <cmath>

#include "samplet/regression/detail/tuning.hpp"

namespace samplet::detail {
namespace {

/// These are the columns of a table with a row per point.
enum Column { trend_part, alpha, is_indispensable, least_scale };

/// Without such a point, the mean could not be estimated. Its leverage is then the largest
/// possible.
bool determines_a_coefficient(const Data& data, std::int64_t row) {
  double leverage = 0;
  for (int t = 0; t < data.terms.columns; ++t) leverage += data.terms(row, t) * data.terms(row, t);
  return leverage > (1 - 1e-9) * static_cast<double>(data.count);
}

/// Returns the larger of the errors in the mean and in the standard deviation.
double left_out_error(double diagonal, double uncertainty, const double* point) {
  if (point[is_indispensable] != 0) return 0;
  const double precision = diagonal - point[trend_part];
  if (!(precision > uncertainty)) return HUGE_VAL;
  const double deviation = 1 / std::sqrt(precision);
  const double change = std::max(deviation / 2, std::abs(point[alpha]) / precision);
  return change * uncertainty / (precision - uncertainty) / std::max(deviation, point[least_scale]);
}

/// Compares a sample of the results with solves, and counts in what the sums may add to those.
void check_sample(const Kriging& kriging, const RightHandSides& sides, const Vectors& points,
                  Checked& result) {
  const CovarianceSystem& system = kriging.system();
  MPI_Comm comm = system.comm();
  const Prediction& found = result.prediction;
  const std::int64_t count = kriging.problem().data.count;
  const bool is_wide = count <= most_widely_checked_points;
  RowSample rows = random_rows(count, is_wide ? solved_random_points : 0, "left out");
  rows = united(rows, united(extreme_rows(comm, found.mean, 0, is_wide ? 2 : 1),
                             extreme_rows(comm, found.deviation, 0, is_wide ? 2 : 1)));
  const Solved solved = system.solve(sides.columns(system, rows), sides.allowed);
  const std::vector<double> squares = column_dots(comm, solved.x, solved.x);
  const Vectors sampled = shared_rows(comm, points, rows);
  const Vectors deviations = shared_rows(comm, found.deviation, rows);

  AccuracyReport& report = result.report;
  report.solved_sites = std::ssize(rows);
  for (std::int64_t j = 0; j < sampled.rows(); ++j) {
    if (sampled(j, is_indispensable) != 0) continue;
    const double variance = 1 / (solved.quadratic_form[j] - sampled(j, trend_part));
    const double scale = std::max(std::sqrt(variance), sampled(j, least_scale));
    raise_to(report.sampled_mean_error,
             std::sqrt(squares[j]) * kriging.weights().sum_error * variance / scale);
    raise_to(report.sampled_deviation_error, std::abs(deviations(j) - std::sqrt(variance)) / scale);
  }
}

}  // namespace

std::optional<Miss> leave_one_out(const Kriging& kriging, double tolerance,
                                  const Crossovers& crossovers, Checked& result) {
  const CovarianceSystem& system = kriging.system();
  const Data& data = kriging.problem().data;
  const std::int64_t count = data.points.rows();
  const Vectors prior = kriging.problem().prior_at(data.points);
  Vectors points(count, 4);
  for (std::int64_t i = 0; i < count; ++i) {
    points(i, trend_part) =
        quadratic_form(kriging.trend_covariance(), kriging.solved_terms().row(i));
    points(i, alpha) = kriging.weights().alpha(i) / kriging.mean_unit();
    points(i, least_scale) = deviation_floor * unit_for(prior(i));
    points(i, is_indispensable) = determines_a_coefficient(data, i) ? 1 : 0;
  }
  // This leaves a residual of 50 standard deviations within a twentieth of the tolerance.
  const RightHandSides sides{data.points, true,
                             [&](double form) { return 1e-3 * tolerance * form; }};
  const bool by_covers = !solves_are_cheap(system, data.count, crossovers);
  Forms diagonal = unknown_forms(count);
  if (by_covers) {
    fill_in_by_covers(
        system, sides, points,
        {left_out_error, left_out_cover_share * tolerance, crossovers.most_cover_functions},
        system.probe_stage(), crossovers, diagonal);
  }
  for (std::int64_t i = 0; i < count; ++i)
    diagonal.values(i) *= std::pow(kriging.problem().damping_at(i), 2);
  fill_in_by_solves(system, sides, std::max(crossovers.cheap_flops, crossovers.last_resort_flops),
                    diagonal);

  result = {{Vectors(count, 1), Vectors(count, 1), {}}, {}};
  AccuracyReport& report = result.report;
  bool undetermined = false;
  for (std::int64_t i = 0; i < count; ++i) {
    if (points(i, is_indispensable) != 0) continue;
    const double precision = diagonal.values(i) - points(i, trend_part);
    // A difference that has lost nine digits says nothing.
    undetermined = undetermined || !(precision > 1e-9 * diagonal.values(i));
    result.prediction.mean(i) = -kriging.weights().alpha(i) / precision;
    result.prediction.deviation(i) = 1 / std::sqrt(precision);
    raise_to(report.deviation_estimate, diagonal.errors(i));
  }
  if (on_any_rank(data.comm, undetermined)) {
    return Miss{Miss::Part::sums, "a point has no positive leave-one-out variance"};
  }
  // The residual moves alpha_i by at most its norm times the root of Q_ii.
  report.mean_bound = kriging.weights().residual_norm;
  report.mean_estimate = report.deviation_estimate =
      global_max(data.comm, report.deviation_estimate);
  report.widened_sites = global_sum(data.comm, diagonal.widened);
  check_sample(kriging, sides, points, result);
  for (std::int64_t i = 0; i < count; ++i) {
    if (points(i, is_indispensable) != 0)
      result.prediction.mean(i) = result.prediction.deviation(i) = NAN;
  }
  return conclude(system.settings().describe() +
                      (by_covers ? "; variances by covers" : "; variances by solves"),
                  tolerance, result);
}

}  // namespace samplet::detail
