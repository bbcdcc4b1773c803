#include "samplet/solvers/multilevel.hpp"

#include <fmt/format.h>

#include <cmath>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/factor/triangle.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/solvers/detail/conjugate_gradients.hpp"
#include "samplet/solvers/detail/log_determinant.hpp"
#include "samplet/solvers/detail/multilevel/matrix_blocks.hpp"
#include "samplet/solvers/detail/multilevel/multilevel_factor.hpp"

namespace samplet {
namespace {

using namespace detail;

/// These are about the clusters that touch one, in each dimension.
constexpr std::array<int, max_dimension> first_neighbours{5, 10, 14, 18};
/// Each widening takes four times the work.
constexpr double widening = 1.6;
constexpr int most_widenings = 3;
/// The iteration measures its residual in another norm, so it is restarted until this one is small.
constexpr int most_restarts = 6;
/// An indefinite matrix or an isolated eigenvalue takes some steps to show.
constexpr int least_lanczos_steps = 8;

void require_tolerance(double tolerance) {
  if (!(tolerance > 0) || !std::isfinite(tolerance)) {
    throw InputError(fmt::format("the tolerance must be positive and finite, not {}", tolerance));
  }
}

}  // namespace

struct MultilevelSolver::State {
  explicit State(Matrix a) : matrix(std::move(a)) {
    require_symmetric(matrix);
    build();
  }

  MPI_Comm comm() const { return matrix.basis().comm(); }
  LinearOperator product() const {
    return [this](const Vectors& x) { return samplet::apply(matrix, x); };
  }

  void build() {
    factor.reset();
    MatrixBlocks blocks(matrix);
    const double count =
        first_neighbours[matrix.basis().dimension() - 1] * std::pow(widening, widenings);
    factor = std::make_unique<MultilevelFactor>(blocks, static_cast<int>(std::lround(count)));
  }

  /// `failure` says why, and is thrown if the factor is already the widest.
  void widen(const std::string& failure) {
    if (widenings == most_widenings) {
      throw NumericalError(failure +
                           ": raise the tolerance, shift the matrix by more, or factorise it");
    }
    ++widenings;
    build();
  }

  Solved iterate(const Vectors& b, double reduction) {
    for (;;) {
      try {
        return conjugate_gradients(product(), *factor, b,
                                   [&](double form) { return reduction * reduction * form; });
      } catch (const SlowConvergenceError& error) {
        widen(error.what());
      }
    }
  }

  Matrix matrix;
  int widenings = 0;
  std::unique_ptr<MultilevelFactor> factor;
};

MultilevelSolver::MultilevelSolver(const Matrix& a)
    : state_(collectively(a.basis().comm(), [&] { return std::make_unique<State>(a); })) {}

MultilevelSolver::MultilevelSolver(MultilevelSolver&&) noexcept = default;
MultilevelSolver& MultilevelSolver::operator=(MultilevelSolver&&) noexcept = default;
MultilevelSolver::~MultilevelSolver() = default;

std::int64_t MultilevelSolver::factor_entries() const { return state_->factor->entries(); }

IterativeSolution MultilevelSolver::solve(const Vectors& values, double tolerance) {
  MPI_Comm comm = state_->comm();
  return collectively(comm, [&] {
    require_tolerance(tolerance);
    if (values.columns < 1 || global_max(comm, values.columns) != values.columns) {
      throw InputError("all ranks must give the same number of columns, and at least one");
    }
    const std::vector<double> squares = column_dots(comm, values, values);
    if (!std::ranges::all_of(squares, [](double x) { return std::isfinite(x); })) {
      throw InputError("the right-hand side is not finite");
    }
    IterativeSolution solution{Vectors(values.rows(), values.columns), 1, 0};
    Vectors residual = values;
    for (int restart = 0; restart <= most_restarts; ++restart) {
      const Solved solved =
          state_->iterate(residual, 0.1 * std::min(1.0, tolerance / solution.residual));
      solution.iterations += solved.iterations;
      add_to(solution.values, solved.x);
      residual = values;
      add_to(residual, state_->product()(solution.values), -1);
      const std::vector<double> left = column_dots(comm, residual, residual);
      solution.residual = 0;
      for (int c = 0; c < values.columns; ++c) {
        if (left[c] != 0)
          solution.residual = std::max(std::sqrt(left[c] / squares[c]), solution.residual);
      }
      if (solution.residual <= tolerance) return solution;
    }
    throw NumericalError(fmt::format(
        "the relative residual stays at {:.2g}, above the tolerance {}, because of rounding: raise "
        "the tolerance, or shift the matrix by more",
        solution.residual, tolerance));
  });
}

Estimate MultilevelSolver::logdet(double tolerance) {
  return collectively(state_->comm(), [&] {
    require_tolerance(tolerance);
    for (;;) {
      const Estimate estimate =
          log_determinant(state_->product(), *state_->factor,
                          {.wanted_error = tolerance, .least_steps = least_lanczos_steps});
      if (estimate.error <= tolerance) return estimate;
      state_->widen(fmt::format("the log-determinant may be off by {:.2g}", estimate.error));
    }
  });
}

// A row of the factor has all functions of half the neighbours, and half those of the others.
double forecast_multilevel_bytes(std::int64_t points, int dimension, const BasisOptions& basis) {
  const int functions =
      plan_numbering(points, dimension, basis.vanishing_moments, 1).functions(root_cluster);
  const double entries =
      0.85 * functions * first_neighbours[std::clamp(dimension, 1, max_dimension) - 1];
  return static_cast<double>(points) * (10 * entries + lane_multiple * bytes_per_solved_value);
}

}  // namespace samplet
