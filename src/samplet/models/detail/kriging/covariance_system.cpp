#include "samplet/models/detail/kriging/covariance_system.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/blocks/point_diagonal.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/solvers/detail/log_determinant.hpp"

namespace samplet::detail {
namespace {

constexpr int checked_rows = 2 * columns_per_solve;

}  // namespace

Matrix compressed_covariance(const Basis& basis, const Problem& problem, const Settings& settings) {
  Matrix matrix = compress(basis, problem.kernel, settings.compression);
  if (problem.data.noise.columns > 0) {
    matrix = add(matrix, diagonal_in_samplets(basis, problem.data.noise));
  }
  return problem.noise > 0 ? shift(matrix, problem.noise) : matrix;
}

CovarianceSystem::CovarianceSystem(const Problem& problem, const Settings& settings,
                                   const Matrix& matrix)
    : problem_(&problem),
      settings_(settings),
      matrix_(matrix),
      factor_(matrix),
      sums_(matrix.basis(), settings.sums) {}

void CovarianceSystem::set_sums(const KernelSumOptions& options) {
  settings_.sums = options;
  sums_ = KernelSum(basis(), options);
}

Vectors CovarianceSystem::apply(const Vectors& x) const {
  Vectors ax = sums_.apply(problem_->kernel, x);
  for (std::int64_t i = 0; i < x.rows(); ++i) {
    const double noise = problem_->noise_at(i);
    for (int c = 0; c < x.columns; ++c) ax(i, c) += noise * x(i, c);
  }
  return ax;
}

Solved CovarianceSystem::solve(const Vectors& b, const StoppingTest& allowed) const {
  return conjugate_gradients([this](const Vectors& x) { return apply(x); }, factor_, b, allowed);
}

Estimate CovarianceSystem::logdet(double wanted) const {
  return log_determinant([this](const Vectors& x) { return apply(x); }, factor_, wanted);
}

std::vector<double> CovarianceSystem::sampled_row_error(const Vectors& x, const Vectors& ax) const {
  const Data& data = problem_->data;
  Vectors kernel_part = ax;
  for (std::int64_t i = 0; i < x.rows(); ++i) {
    for (int c = 0; c < x.columns; ++c) kernel_part(i, c) -= problem_->noise_at(i) * x(i, c);
  }
  const RowSample rows = random_rows(data.count, checked_rows, "rows");
  Vectors difference = direct_sums(*problem_, shared_rows(comm(), data.points, rows), x);
  add_to(difference, shared_rows(comm(), kernel_part, rows), -1);
  std::vector<double> largest(x.columns);
  for (std::int64_t i = 0; i < difference.rows(); ++i) {
    for (int c = 0; c < x.columns; ++c) raise_to(largest[c], std::abs(difference(i, c)));
  }
  return largest;
}

double CovarianceSystem::flops_per_solve() const {
  const auto entries = static_cast<double>(factor_.entries());
  if (settings_.dense()) return 2 * entries;
  // Three solves with the factor, and two sums that each cost about as much.
  return 20 * entries;
}

Vectors direct_sums(const Problem& problem, const Points& sites, const Vectors& weights) {
  Vectors sums(0, weights.columns);
  for (std::int64_t first = 0; first < sites.rows(); first += columns_per_solve) {
    const std::int64_t count = std::min<std::int64_t>(columns_per_solve, sites.rows() - first);
    const Vectors columns =
        kernel_columns(problem.kernel, problem.data.points, row_range(sites, first, count));
    const Vectors part = inner_products(problem.data.comm, columns, weights);
    sums.values.insert(sums.values.end(), part.values.begin(), part.values.end());
  }
  return sums;
}

}  // namespace samplet::detail
