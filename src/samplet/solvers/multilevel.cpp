#include "samplet/solvers/multilevel.hpp"

#include <cmath>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/factor/singularity.hpp"
#include "samplet/algebra/detail/factor/triangle.hpp"
#include "samplet/algebra/detail/iterative/iterative_solver.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/solvers/detail/multilevel/matrix_blocks.hpp"
#include "samplet/solvers/detail/multilevel/multilevel_factor.hpp"
#include "samplet/solvers/detail/multilevel/tuning.hpp"

namespace samplet {

using namespace detail;

struct MultilevelSolver::State final : IterativeSolver {
  explicit State(Matrix a) : matrix(std::move(a)) {
    require_symmetric(matrix);
    require_regular_entries(matrix, 0);
    build();
  }

  MPI_Comm comm() const { return matrix.basis().comm(); }
  LinearOperator product() const override {
    return [this](const Vectors& x) { return samplet::apply(matrix, x); };
  }
  const Preconditioner& preconditioner() const override { return *factor; }

  void build() {
    factor.reset();
    MatrixBlocks blocks(matrix);
    factor = std::make_unique<MultilevelFactor>(
        blocks, algebra_widening.neighbours(matrix.basis().dimension(), widenings));
  }

  bool widen() override {
    if (widenings == algebra_widening.most) return false;
    ++widenings;
    build();
    return true;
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

const Preconditioner& MultilevelSolver::preconditioner() const { return *state_->factor; }

IterativeSolution MultilevelSolver::solve(const Vectors& values, double tolerance) {
  return collectively(state_->comm(), [&] { return state_->solve(values, tolerance); });
}

Estimate MultilevelSolver::logdet(double tolerance) {
  return collectively(state_->comm(), [&] { return state_->logdet_within(tolerance); });
}

// A row of the factor has all functions of half the neighbours, and half those of the others.
double forecast_multilevel_bytes(std::int64_t points, int dimension, const BasisOptions& basis) {
  const int functions =
      plan_numbering(points, dimension, basis.vanishing_moments, 1).functions(root_cluster);
  const double entries =
      0.85 * functions * algebra_widening.neighbours(std::clamp(dimension, 1, max_dimension), 0);
  return static_cast<double>(points) * (10 * entries + lane_multiple * bytes_per_solved_value);
}

}  // namespace samplet
