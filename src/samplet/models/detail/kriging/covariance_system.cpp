#include "samplet/models/detail/kriging/covariance_system.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/blocks/point_diagonal.hpp"
#include "samplet/algebra/detail/factor/factor.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {
namespace {

constexpr int most_iterations = 60;
constexpr int checked_rows = 2 * columns_per_solve;
constexpr int first_probes = 16;
constexpr int most_probes = 640;

/// target = target * kept + a * added, with factors per column.
void combine(Vectors& target, const std::vector<double>& kept, const Vectors& a,
             const std::vector<double>& added) {
  const std::int64_t rows = target.rows();
  for (std::int64_t i = 0; i < rows; ++i) {
    for (int c = 0; c < a.columns; ++c) target(i, c) = target(i, c) * kept[c] + a(i, c) * added[c];
  }
}

double total_dot(MPI_Comm comm, const Vectors& a, const Vectors& b) {
  const std::vector<double> dots = column_dots(comm, a, b);
  return std::accumulate(dots.begin(), dots.end(), 0.0);
}

Vectors random_signs(const Basis& basis, int first_column, int columns) {
  const Random random(1, "determinant");
  const std::int64_t first = basis.first_row();
  Vectors signs(basis.local_rows(), columns);
  for (std::int64_t i = 0; i < signs.rows(); ++i) {
    for (int c = 0; c < columns; ++c) {
      signs(i, c) = random.uniform(first + i, first_column + c) < 0.5 ? -1 : 1;
    }
  }
  return signs;
}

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
      factor_(matrix, Engine::supernodal),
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

Solved CovarianceSystem::solve(const Vectors& b, const Target& target) const {
  const int columns = b.columns;
  const std::vector<double> ones(columns, 1.0);
  Solved solved{Vectors(b.rows(), columns), b, std::vector<double>(columns), {}};
  Vectors direction = factor_.solve(b);
  std::vector<double> left = column_dots(comm(), b, direction);  // about r' inv(A) r
  solved.compressed_energy = left;

  for (int iteration = 0;; ++iteration) {
    std::vector<bool> active(columns);
    for (int c = 0; c < columns; ++c) active[c] = !(left[c] <= target(solved.energy[c] + left[c]));
    if (std::ranges::count(active, true) == 0) break;
    if (iteration == most_iterations) {
      throw NumericalError(fmt::format("the solver did not converge in {} steps", iteration));
    }
    const Vectors image = apply(direction);
    const std::vector<double> curvature = column_dots(comm(), direction, image);
    std::vector<double> step(columns);
    for (int c = 0; c < columns; ++c) {
      if (!active[c]) continue;
      if (!(curvature[c] > 0)) throw not_positive_definite();
      step[c] = left[c] / curvature[c];
      solved.energy[c] += step[c] * left[c];
    }
    combine(solved.x, ones, direction, step);
    for (double& s : step) s = -s;
    combine(solved.residual, ones, image, step);

    const Vectors preconditioned = factor_.solve(solved.residual);
    const std::vector<double> now_left = column_dots(comm(), solved.residual, preconditioned);
    for (int c = 0; c < columns; ++c) step[c] = active[c] ? now_left[c] / left[c] : 0;
    combine(direction, step, preconditioned, ones);
    left = now_left;
  }
  for (int c = 0; c < columns; ++c) solved.energy[c] += left[c];
  return solved;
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

/// M z, with M = inv(C) (A - C C') inv(C') and C the compressed matrix's factor.
Vectors CovarianceSystem::whitened_error(const Vectors& z) const {
  Factor& halves = factor_.factor();
  const Vectors image = apply(basis().inverse_transform(halves.solve_upper(z)));
  Vectors result = halves.solve_lower(basis().transform(image));
  add_to(result, z, -1);
  return result;
}

// log det A = log det C C' + tr M - tr M^2 / 2 + tr M^3 / 3 - ..., and random signs z estimate tr M
// by z' M z with a variance of at most 2 tr M^2.
Estimate CovarianceSystem::logdet(double wanted) const {
  int probes = 0;
  double first_order = 0;
  double second_order = 0;
  const auto probe = [&](int count) {
    const Vectors z = random_signs(basis(), probes, count);
    Vectors mz = whitened_error(z);
    first_order += total_dot(comm(), z, mz);
    second_order += total_dot(comm(), mz, mz);
    probes += count;
    return mz;
  };
  const Vectors mz = probe(first_probes);
  double higher_orders = 0;
  double left_out = std::pow(second_order / probes, 1.5);
  if (left_out > 0.1 * wanted) {
    const Vectors mmz = whitened_error(mz);
    left_out = total_dot(comm(), mmz, mmz) / probes / 4;
    higher_orders = total_dot(comm(), mz, mmz) / probes / 3 - left_out;
  }
  while (left_out < wanted) {
    const double needed = 18 * second_order / probes / std::pow(wanted - left_out, 2);
    if (needed <= probes || !(needed <= most_probes)) break;
    probe(std::min(columns_per_solve, 8 * static_cast<int>(std::ceil((needed - probes) / 8))));
  }
  return {factor_.logdet() + (first_order - second_order / 2) / probes + higher_orders,
          3 * std::sqrt(2 * second_order) / probes + left_out};
}

double CovarianceSystem::flops_per_solve() const {
  const auto entries = static_cast<double>(factor_.analysis().factor_entries());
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
