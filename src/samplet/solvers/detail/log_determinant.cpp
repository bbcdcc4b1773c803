#include "samplet/solvers/detail/log_determinant.hpp"

#include <cmath>
#include <numeric>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {
namespace {

constexpr int first_probes = 16;
constexpr int probes_at_once = 64;
constexpr int most_probes = 640;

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

// With M = U A U' - I, log det A = log det inv(U'U) + tr M - tr M^2 / 2 + tr M^3 / 3 - ..., and
// random signs z estimate tr M by z' M z with a variance of at most 2 tr M^2.
Estimate log_determinant(const LinearOperator& a, const Preconditioner& preconditioner,
                         double wanted) {
  MPI_Comm comm = preconditioner.comm();
  const auto whitened_error = [&](const Vectors& z) {
    Vectors mz = preconditioner.whiten(a(preconditioner.whiten_transposed(z)));
    add_to(mz, z, -1);
    return mz;
  };
  int probes = 0;
  double first_order = 0;
  double second_order = 0;
  const auto probe = [&](int count) {
    const Vectors z = random_signs(preconditioner.basis(), probes, count);
    Vectors mz = whitened_error(z);
    first_order += total_dot(comm, z, mz);
    second_order += total_dot(comm, mz, mz);
    probes += count;
    return mz;
  };
  const Vectors mz = probe(first_probes);
  double higher_orders = 0;
  double left_out = std::pow(second_order / probes, 1.5);
  if (left_out > 0.1 * wanted) {
    const Vectors mmz = whitened_error(mz);
    left_out = total_dot(comm, mmz, mmz) / probes / 4;
    higher_orders = total_dot(comm, mz, mmz) / probes / 3 - left_out;
  }
  while (left_out < wanted) {
    const double needed = 18 * second_order / probes / std::pow(wanted - left_out, 2);
    if (needed <= probes || !(needed <= most_probes)) break;
    probe(std::min(probes_at_once, 8 * static_cast<int>(std::ceil((needed - probes) / 8))));
  }
  return {preconditioner.logdet() + (first_order - second_order / 2) / probes + higher_orders,
          3 * std::sqrt(2 * second_order) / probes + left_out};
}

}  // namespace samplet::detail
