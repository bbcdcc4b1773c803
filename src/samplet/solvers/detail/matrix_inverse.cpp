#include "samplet/solvers/detail/matrix_inverse.hpp"

#include "samplet/algebra/detail/factor/factor.hpp"
#include "samplet/algebra/detail/iterative/iterative_solver.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/parallel/detail/memory.hpp"

namespace samplet::detail {

MatrixInverse::MatrixInverse(Matrix a, Factorization factorization)
    : matrix_(std::move(a)), factorization_(std::move(factorization)) {}

MatrixInverse::MatrixInverse(Matrix a, std::optional<Engine> engine) : matrix_(std::move(a)) {
  if (engine) {
    factorization_.emplace(matrix_, *engine);
  } else {
    multilevel_.emplace(matrix_);
  }
}

bool MatrixInverse::is_exact() const {
  return factorization_ && factorization_->analysis().engine() != Engine::incomplete;
}

void MatrixInverse::require_memory_for_solves() const {
  const bool grows = factorization_ && factorization_->factor().has_dropped_parts();
  require_memory_for_step(comm(),
                          grows ? 8.0 * static_cast<double>(entries()) / size_of(comm()) : 0,
                          "the whole factor");
}

IterativeSolution MatrixInverse::solve(const Vectors& values, std::optional<double> tolerance) {
  if (is_exact() && !tolerance) return {factorization_->solve(values)};
  const double residual = tolerance.value_or(Factorization::default_residual);
  return multilevel_ ? multilevel_->solve(values, residual)
                     : factorization_->solve_within(values, residual);
}

Estimate MatrixInverse::logdet_within(std::optional<double> tolerance) {
  if (is_exact() && !tolerance) return {factorization_->logdet()};
  const double error = tolerance.value_or(Factorization::default_logdet_error);
  return multilevel_ ? multilevel_->logdet(error) : factorization_->logdet_within(error);
}

Vectors MatrixInverse::apply(const Vectors& x) const {
  if (multilevel_) return multilevel_->preconditioner().apply(x);
  if (is_exact()) return factorization_->solve(x);
  const Preconditioner& factor = factorization_->factor().iterative()->preconditioner();
  return basis().inverse_transform(factor.apply(basis().transform(x)));
}

Vectors MatrixInverse::whiten(const Vectors& /*x*/) const {
  throw Error(Status::defect, "not every method can solve with one half of its factor");
}

double MatrixInverse::logdet() const {
  return multilevel_ ? multilevel_->preconditioner().logdet() : factorization_->factor().logdet();
}

std::int64_t MatrixInverse::entries() const {
  return multilevel_ ? multilevel_->factor_entries() : factorization_->analysis().factor_entries();
}

}  // namespace samplet::detail
