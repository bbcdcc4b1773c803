#include "samplet/solvers/detail/conjugate_gradients.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// A preconditioner that needs more steps than this is better replaced by a more accurate one.
constexpr int most_iterations = 60;

/// target = target * kept + a * added, with factors per column.
void combine(Vectors& target, const std::vector<double>& kept, const Vectors& a,
             const std::vector<double>& added) {
  const std::int64_t rows = target.rows();
  for (std::int64_t i = 0; i < rows; ++i) {
    for (int c = 0; c < a.columns; ++c) target(i, c) = target(i, c) * kept[c] + a(i, c) * added[c];
  }
}

}  // namespace

Solved conjugate_gradients(const LinearOperator& a, const Preconditioner& preconditioner,
                           const Vectors& b, const StoppingTest& allowed) {
  MPI_Comm comm = preconditioner.comm();
  const int columns = b.columns;
  const std::vector<double> ones(columns, 1.0);
  Solved solved{Vectors(b.rows(), columns), b, std::vector<double>(columns), {}};
  Vectors direction = preconditioner.apply(b);
  std::vector<double> left = column_dots(comm, b, direction);  // about r' inv(A) r
  solved.preconditioned_form = left;

  for (int iteration = 0;; ++iteration) {
    std::vector<bool> active(columns);
    for (int c = 0; c < columns; ++c)
      active[c] = !(left[c] <= allowed(solved.quadratic_form[c] + left[c]));
    if (std::ranges::count(active, true) == 0) break;
    if (iteration == most_iterations) {
      throw NumericalError(fmt::format("the solver did not converge in {} steps", iteration));
    }
    const Vectors image = a(direction);
    const std::vector<double> curvature = column_dots(comm, direction, image);
    std::vector<double> step(columns);
    for (int c = 0; c < columns; ++c) {
      if (!active[c]) continue;
      if (!(curvature[c] > 0)) throw NotPositiveDefiniteError();
      step[c] = left[c] / curvature[c];
      solved.quadratic_form[c] += step[c] * left[c];
    }
    combine(solved.x, ones, direction, step);
    for (double& s : step) s = -s;
    combine(solved.residual, ones, image, step);

    const Vectors preconditioned = preconditioner.apply(solved.residual);
    const std::vector<double> now_left = column_dots(comm, solved.residual, preconditioned);
    for (int c = 0; c < columns; ++c) step[c] = active[c] ? now_left[c] / left[c] : 0;
    combine(direction, step, preconditioned, ones);
    left = now_left;
  }
  for (int c = 0; c < columns; ++c) solved.quadratic_form[c] += left[c];
  return solved;
}

}  // namespace samplet::detail
