#include "samplet/models/detail/kriging/leave_one_out.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "samplet/algebra/detail/blocks/point_diagonal.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

Vectors inverse_diagonal(const CovarianceSystem& system) {
  if (system.settings().dense()) return point_diagonal(system.preconditioner().inverse());
  const std::int64_t rows = system.problem().data.points.rows();
  const Matrix nested = diagonal_in_samplets(system.basis(), Vectors(std::vector(rows, 1.0)));
  return point_diagonal(selected_inverse(system.matrix(), nested.pattern(), Engine::supernodal));
}

Vectors unit_vectors(MPI_Comm comm, std::int64_t local_rows, const RowSample& rows) {
  const std::int64_t first = first_global_row(comm, local_rows);
  Vectors units(local_rows, static_cast<int>(rows.size()));
  for (int j = 0; j < units.columns; ++j) {
    if (rows[j] >= first && rows[j] < first + local_rows) units(rows[j] - first, j) = 1;
  }
  return units;
}

}  // namespace

// With Q = inv(A) - X cov(beta) X' and X = inv(A) F, the prediction of value i has the variance
// 1 / Q_ii, and falls short of the value by alpha_i / Q_ii.
std::optional<Miss> leave_one_out(const Kriging& kriging, double tolerance, Prediction& result) {
  const CovarianceSystem& system = kriging.system();
  const Weights& weights = kriging.weights();
  MPI_Comm comm = system.comm();
  const Vectors diagonal = inverse_diagonal(system);
  const std::int64_t count = diagonal.rows();

  result = {Vectors(count, 1), Vectors(count, 1), {}};
  Vectors trend_part(count, 1);
  Vectors standardised_residual(count, 1);
  bool undetermined = false;
  for (std::int64_t i = 0; i < count; ++i) {
    trend_part(i) = quadratic_form(kriging.trend_covariance(), kriging.solved_terms().row(i));
    const double precision = diagonal(i) - trend_part(i);
    undetermined = undetermined || !(precision > 1e-9 * diagonal(i));
    result.mean(i) = -weights.alpha(i) / precision;
    result.deviation(i) = 1 / std::sqrt(precision);
    standardised_residual(i) = weights.alpha(i) * result.deviation(i);
  }
  if (on_any_rank(comm, undetermined)) {
    return Miss{Miss::Part::matrix, "a point has no positive leave-one-out variance"};
  }

  const RowSample rows = united(united(random_rows(kriging.problem().data.count, 40, "left out"),
                                       extreme_rows(comm, standardised_residual, 0, 6)),
                                extreme_rows(comm, result.deviation, 0, 6));
  const Solved solved = system.solve(unit_vectors(comm, count, rows),
                                     [&](double form) { return 1e-3 * tolerance * form; });
  const std::vector<double> squares = column_dots(comm, solved.x, solved.x);
  Vectors alpha = shared_rows(comm, weights.alpha, rows);
  add_to(alpha, inner_products(comm, solved.x, weights.residual));
  const Vectors trend = shared_rows(comm, trend_part, rows);
  const Vectors means = shared_rows(comm, result.mean, rows);
  const Vectors deviations = shared_rows(comm, result.deviation, rows);

  AccuracyCheck& check = result.check;
  double uncertainty = 0;
  for (std::int64_t j = 0; j < means.rows(); ++j) {
    const double variance = 1 / (solved.quadratic_form[j] - trend(j));
    const double scale = std::max(std::sqrt(variance), deviation_floor);
    raise_to(uncertainty, std::sqrt(squares[j]) * weights.sum_error[0] * variance / scale);
    raise_to(check.mean_error, std::abs(means(j) + alpha(j) * variance) / scale);
    raise_to(check.deviation_error, std::abs(deviations(j) - std::sqrt(variance)) / scale);
  }
  check.mean_error += uncertainty;
  check.sites = std::ssize(rows);
  check.method = fmt::format(
      "{}, selected inverse; checked by iterated solves at {} points (at random, and of extreme "
      "residual and variance), and on sampled rows of the kernel",
      system.settings().describe(), rows.size());
  const double largest = std::max(check.mean_error, check.deviation_error);
  if (largest <= tolerance / 3) return std::nullopt;
  return Miss{
      uncertainty > largest / 2 ? Miss::Part::sums : Miss::Part::matrix,
      fmt::format("a leave-one-out prediction is off by {:.2g} standard deviations", largest)};
}

}  // namespace samplet::detail
