#include "samplet/algebra/detail/iterative/iterative_solver.hpp"

#include <fmt/format.h>

#include <cmath>

#include "samplet/algebra/detail/iterative/conjugate_gradients.hpp"
#include "samplet/algebra/detail/iterative/log_determinant.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {
namespace {

/// The iteration measures its residual in another norm, so it is restarted until this one is small.
constexpr int most_restarts = 6;
/// An indefinite matrix or an isolated eigenvalue takes some steps to show.
constexpr int least_lanczos_steps = 8;

void require_positive(double tolerance) {
  if (!(tolerance > 0) || !std::isfinite(tolerance)) {
    throw InputError(fmt::format("the tolerance must be positive and finite, not {}", tolerance));
  }
}

}  // namespace

void IterativeSolver::widen_or_throw(const std::string& failure) {
  if (widen()) return;
  throw NumericalError(failure +
                       ": raise the tolerance, shift the matrix by more, or factorise it exactly");
}

IterativeSolution IterativeSolver::solve(const Vectors& b, double tolerance) {
  MPI_Comm comm = preconditioner().comm();
  require_positive(tolerance);
  if (b.columns < 1 || global_max(comm, b.columns) != b.columns) {
    throw InputError("all ranks must give the same number of columns, and at least one");
  }
  const std::vector<double> squares = column_dots(comm, b, b);
  if (!std::ranges::all_of(squares, [](double x) { return std::isfinite(x); })) {
    throw InputError("the right-hand side is not finite");
  }
  const auto iterate = [&](const Vectors& right, double reduction) {
    for (;;) {
      try {
        return conjugate_gradients(product(), preconditioner(), right,
                                   [&](double form) { return reduction * reduction * form; });
      } catch (const SlowConvergenceError& error) {
        widen_or_throw(error.what());
      }
    }
  };
  IterativeSolution solution{Vectors(b.rows(), b.columns), 1, 0};
  Vectors residual = b;
  for (int restart = 0; restart <= most_restarts; ++restart) {
    const Solved solved = iterate(residual, 0.1 * std::min(1.0, tolerance / solution.residual));
    solution.iterations += solved.iterations;
    add_to(solution.values, solved.x);
    residual = b;
    add_to(residual, product()(solution.values), -1);
    const std::vector<double> left = column_dots(comm, residual, residual);
    solution.residual = 0;
    for (int c = 0; c < b.columns; ++c) {
      if (left[c] != 0)
        solution.residual = std::max(std::sqrt(left[c] / squares[c]), solution.residual);
    }
    if (solution.residual <= tolerance) return solution;
  }
  throw NumericalError(fmt::format(
      "the relative residual stays at {:.2g}, above the tolerance {}, because of rounding: raise "
      "the tolerance, or shift the matrix by more",
      solution.residual, tolerance));
}

Estimate IterativeSolver::logdet_within(double tolerance) {
  require_positive(tolerance);
  for (;;) {
    const Estimate estimate =
        log_determinant(product(), preconditioner(),
                        {.wanted_error = tolerance, .least_steps = least_lanczos_steps});
    if (estimate.error <= tolerance) return estimate;
    widen_or_throw(fmt::format("the log-determinant may be off by {:.2g}", estimate.error));
  }
}

}  // namespace samplet::detail
