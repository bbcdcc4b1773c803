#include "samplet/solvers/detail/uncompressed/solves.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>

#include "samplet/algebra/detail/iterative/conjugate_gradients.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/solvers/detail/uncompressed/tuning.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {
namespace {

std::vector<double> norms(MPI_Comm comm, const Vectors& x) {
  std::vector<double> result = column_dots(comm, x, x);
  for (double& value : result) value = std::sqrt(value);
  return result;
}

double largest_ratio(const std::vector<double>& a, const std::vector<double>& b) {
  double largest = 0;
  for (std::size_t c = 0; c < a.size(); ++c) {
    if (a[c] != 0) largest = std::max(a[c] / b[c], largest);
  }
  return largest;
}

Vectors difference(Vectors a, const Vectors& b) {
  add_to(a, b, -1);
  return a;
}

/// Scales each column of b to a largest entry near 1, so that no square overflows or underflows.
/// Returns the powers of two that it has divided by.
std::vector<double> normalise(MPI_Comm comm, Vectors& b) {
  if (b.columns < 1 || global_max(comm, b.columns) != b.columns)
    throw InputError("all ranks must give the same number of columns, and at least one");
  std::vector<double> sizes(b.columns);
  for (std::int64_t i = 0; i < b.rows(); ++i) {
    for (int c = 0; c < b.columns; ++c) {
      if (!std::isfinite(b(i, c))) throw InputError("the right-hand side is not finite");
      sizes[c] = std::max(sizes[c], std::abs(b(i, c)));
    }
  }
  all_reduce(comm, std::span(sizes), MPI_MAX);
  for (double& size : sizes) size = size > 0 ? std::ldexp(1.0, std::ilogb(size)) : 1;
  for (std::size_t k = 0; k < b.values.size(); ++k) b.values[k] /= sizes[k % b.columns];
  return sizes;
}

void combine_columns(MPI_Comm comm, Vectors& b, Vectors& x) {
  const Random random(1, "checked columns");
  const std::vector<double> sizes = norms(comm, x);
  Vectors mixture(x.columns, most_checked_columns);
  for (int c = 0; c < x.columns; ++c) {
    for (int k = 0; k < mixture.columns && sizes[c] > 0; ++k)
      mixture(c, k) = random.normal(c, k) / sizes[c];
  }
  for (Vectors* columns : {&b, &x}) {
    Vectors mixed(columns->rows(), mixture.columns);
    add_product(mixed, *columns, mixture);
    *columns = std::move(mixed);
  }
}

Solved iterate(const KernelOperator& a, const Preconditioner& inverse, const Vectors& b,
               double reduction, const Vectors& constraints = {0, 0}) {
  const auto product = [&](const Vectors& x) {
    return without_span(inverse.comm(), constraints, a.apply(x));
  };
  return conjugate_gradients(product, inverse, b,
                             [&](double form) { return reduction * reduction * form; });
}

}  // namespace

double solution_distance(KernelOperator& a, const Preconditioner& inverse, Vectors b, Vectors x) {
  MPI_Comm comm = inverse.comm();
  if (x.columns != b.columns || x.rows() != b.rows())
    throw InputError("the solution and the right-hand side differ in shape");
  const std::vector<double> units = normalise(comm, b);
  for (std::size_t k = 0; k < x.values.size(); ++k) x.values[k] /= units[k % x.columns];
  if (x.columns > most_checked_columns) combine_columns(comm, b, x);

  std::vector<double> allowed = a.distances(x, b);
  for (double& error : allowed) error *= residual_share;
  const Vectors residual = difference(b, a.apply_within(x, allowed).values);
  const auto distance = [&](const Vectors& correction) {
    Vectors better = x;
    add_to(better, correction);
    return largest_ratio(norms(comm, correction), norms(comm, better));
  };
  const Vectors correction = inverse.apply(residual);
  const double first = largest_ratio(norms(comm, correction), norms(comm, x));
  if (first <= largest_linear_distance) return distance(correction);
  try {
    return distance(iterate(a, inverse, residual, 0.1).x);
  } catch (const NumericalError&) {
    // The two matrices have so little in common that the solution has no correct digit.
    return std::max(first, 1.0);
  }
}

ExactSolution solve_uncompressed(KernelOperator& a, const Preconditioner& inverse,
                                 const Vectors& given, double tolerance,
                                 const Vectors& constraints) {
  MPI_Comm comm = inverse.comm();
  Vectors b = given;
  const std::vector<double> units = normalise(comm, b);
  const std::vector<double> b_norms = norms(comm, b);
  b = without_span(comm, constraints, std::move(b));
  IterativeSolution solution{without_span(comm, constraints, inverse.apply(b)), 0, 0};
  Vectors& x = solution.values;

  // An error in the sums is as rough as noise, and the solution feels it this many times over.
  const Random random(1, "amplification");
  Vectors noise(b.rows(), 1);
  for (std::int64_t i = 0, first = first_global_row(comm, b.rows()); i < b.rows(); ++i)
    noise(i) = random.normal(first + i);
  const double amplification = norms(comm, inverse.apply(noise))[0] / norms(comm, noise)[0];

  double error = 0;
  double previous = std::numeric_limits<double>::infinity();
  for (int restart = 0;; ++restart) {
    const std::vector<double> x_norms = norms(comm, x);
    std::vector<double> allowed(b.columns);
    for (int c = 0; c < b.columns; ++c)
      allowed[c] = 0.3 * tolerance * std::min(b_norms[c], x_norms[c] / amplification);
    const auto [product, sum_errors] = a.apply_within(x, allowed);
    const Vectors residual = without_span(comm, constraints, difference(b, product));
    const double left = largest_ratio(norms(comm, residual), b_norms);
    const double off = largest_ratio(norms(comm, inverse.apply(residual)), x_norms);
    const double residual_floor = largest_ratio(sum_errors, b_norms);
    const double error_floor = amplification * largest_ratio(sum_errors, x_norms);
    solution.residual = std::hypot(left, residual_floor);
    error = std::hypot(off, error_floor);

    // Rounding sets a floor, below which an iteration gains nothing.
    const double excess = std::max(left / std::max(0.5 * tolerance, residual_floor),
                                   off / std::max(0.5 * tolerance, error_floor));
    if (excess <= 1 || restart == most_exact_restarts || (restart > 1 && excess > 0.5 * previous))
      break;
    previous = excess;
    const Solved solved = iterate(a, inverse, residual, 0.2 / excess, constraints);
    solution.iterations += solved.iterations;
    add_to(x, without_span(comm, constraints, solved.x));
  }
  if (!(solution.residual <= tolerance)) {
    throw NumericalError(fmt::format(
        "the relative residual for the uncompressed kernels stays at {:.2g}, above the tolerance "
        "{}, because of rounding: raise the tolerance, or shift the matrix by more",
        solution.residual, tolerance));
  }
  for (std::size_t k = 0; k < x.values.size(); ++k) x.values[k] *= units[k % x.columns];
  return {std::move(solution), error};
}

}  // namespace samplet::detail
