#include "samplet/algebra/detail/iterative/conjugate_gradients.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/algebra/detail/iterative/tridiagonal.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

/// A preconditioner that needs more steps than this is better replaced by a more accurate one.
constexpr int most_iterations = 100;

/// Once r' inv(A) r has fallen by this factor, the residual is all rounding.
constexpr double exhausted = 1e-30;

/// target = target * kept + a * added, with factors per column.
void combine(Vectors& target, const std::vector<double>& kept, const Vectors& a,
             const std::vector<double>& added) {
  const std::int64_t rows = target.rows();
  for (std::int64_t i = 0; i < rows; ++i) {
    for (int c = 0; c < a.columns; ++c) target(i, c) = target(i, c) * kept[c] + a(i, c) * added[c];
  }
}

/// The Lanczos matrix that the steps of one column imply.
class ImpliedLanczos {
 public:
  /// `ratio` is the factor by which the step has changed r' U'U r.
  void add(double step, double ratio) {
    matrix_.diagonal.push_back(1 / step + carried_);
    matrix_.off_diagonal.push_back(std::sqrt(std::max(ratio, 0.0)) / step);
    carried_ = ratio / step;
  }
  const Tridiagonal& matrix() const { return matrix_; }

 private:
  Tridiagonal matrix_;
  double carried_ = 0;
};

}  // namespace

Solved conjugate_gradients(const LinearOperator& a, const Preconditioner& preconditioner,
                           const Vectors& b, const StoppingTest& allowed, double smallest,
                           const Vectors* start) {
  MPI_Comm comm = preconditioner.comm();
  const int columns = b.columns;
  require_memory_for_step(comm, bytes_per_solved_value * static_cast<double>(b.values.size()),
                          "the solver");
  const std::vector<double> ones(columns, 1.0);
  Solved solved{Vectors(b.rows(), columns), b, std::vector<double>(columns), 0, smallest};
  if (start != nullptr) {
    solved.x = *start;
    add_to(solved.residual, a(*start), -1);
    Vectors both = b;
    add_to(both, solved.residual);
    solved.quadratic_form = column_dots(comm, both, *start);
  }
  Vectors direction = preconditioner.apply(solved.residual);
  std::vector<double> left =
      column_dots(comm, solved.residual, direction);  // This is about r' inv(A) r.
  std::vector<ImpliedLanczos> lanczos(columns);
  std::vector<bool> active(columns, true);

  const std::vector<double> at_first = left;
  Progress progress("conjugate gradients", 1);
  for (double shown = 0;; ++solved.iterations) {
    double share = 1;  // This is the slowest column's share of the digits that it must gain.
    for (int c = 0; c < columns; ++c) {
      const double goal = solved.smallest_eigenvalue * allowed(solved.quadratic_form[c] + left[c]);
      active[c] = !(left[c] <= goal);
      if (active[c])
        share = std::min(share, std::log(at_first[c] / left[c]) / std::log(at_first[c] / goal));
    }
    share = std::max(shown, share);
    progress.advance(share - shown);
    shown = share;
    if (std::ranges::count(active, true) == 0) break;
    if (solved.iterations == most_iterations) {
      throw SlowConvergenceError(
          fmt::format("the solver did not converge in {} steps", most_iterations));
    }
    std::vector<double> steps(columns);
    std::vector<double> factors(columns);
    {
      const Vectors image = a(direction);
      const std::vector<double> curvature = column_dots(comm, direction, image);
      // A finished column costs as much as any, so it goes on until it has nothing left to gain.
      for (int c = 0; c < columns; ++c) {
        if (!active[c] && left[c] <= exhausted * solved.quadratic_form[c]) continue;
        if (!(curvature[c] > 0)) throw NotPositiveDefiniteError();
        steps[c] = left[c] / curvature[c];
        factors[c] = -steps[c];
        solved.quadratic_form[c] += steps[c] * left[c];
      }
      combine(solved.x, ones, direction, steps);
      combine(solved.residual, ones, image, factors);
    }
    const Vectors preconditioned = preconditioner.apply(solved.residual);
    const std::vector<double> now_left = column_dots(comm, solved.residual, preconditioned);
    for (int c = 0; c < columns; ++c) {
      if (steps[c] == 0) continue;
      factors[c] = now_left[c] / left[c];
      lanczos[c].add(steps[c], factors[c]);
      solved.smallest_eigenvalue =
          std::min(solved.smallest_eigenvalue, smallest_eigenvalue(lanczos[c].matrix()));
    }
    combine(direction, factors, preconditioned, ones);
    left = now_left;
  }
  for (int c = 0; c < columns; ++c) solved.quadratic_form[c] += left[c];
  return solved;
}

}  // namespace samplet::detail
