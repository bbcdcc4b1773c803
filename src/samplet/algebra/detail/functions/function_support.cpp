#include "samplet/algebra/detail/functions/function_support.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/compression/detail/transposition.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

double largest_entry(const Matrix& a) {
  const Buffer<double>& values = a.data().values;
  std::vector<double> largest(thread_count());
  for_each_range(std::ssize(values), [&](std::int64_t first, std::int64_t last) {
    double here = largest[thread_index()];
    for (std::int64_t i = first; i < last; ++i) {
      if (!(std::abs(values[i]) <= here))
        here = std::isnan(values[i]) ? HUGE_VAL : std::abs(values[i]);
    }
    largest[thread_index()] = here;
  });
  return global_max(a.basis().comm(), std::ranges::max(largest));
}

}  // namespace

/// The limit is that of require_symmetric, so a matrix that passes here can be factorised.
bool is_symmetric(const Matrix& a) {
  return a.symmetric() || largest_entry(add(a, transpose(a), 1, -1)) <= 1e-12 * largest_entry(a);
}

Matrix as_symmetric(const Matrix& a, const char* purpose) {
  if (a.symmetric()) return a;
  if (!is_symmetric(a)) {
    throw NumericalError(fmt::format("the matrix is not symmetric, but {} needs that", purpose));
  }
  return symmetrized(a);
}

Matrix symmetrized(const Matrix& a) {
  if (a.symmetric()) return a;
  const Buffer<double>& own = a.data().values;
  Buffer<double> values = transposed_values(a.pattern().sparsity(), own.data());
  for_each_range(std::ssize(values), [&](std::int64_t first, std::int64_t last) {
    for (std::int64_t i = first; i < last; ++i) values[i] = (values[i] + own[i]) / 2;
  });
  return make_matrix(a.pattern(), std::move(values), true);
}

Pattern working_pattern(const Matrix& a, const std::optional<Pattern>& wanted) {
  return wanted ? unite(*wanted, a.pattern()) : a.pattern();
}

Matrix finished(const Matrix& result, const std::optional<Pattern>& wanted) {
  if (!std::isfinite(largest_entry(result))) {
    throw NumericalError("the result overflows double precision: scale the matrix down");
  }
  return wanted ? on_pattern(result, *wanted) : result;
}

void require_tolerance(const std::optional<double>& tolerance) {
  if (tolerance && !(*tolerance > 0 && *tolerance < 1)) {
    throw InputError(fmt::format("the tolerance must lie between 0 and 1, but is {}", *tolerance));
  }
}

}  // namespace samplet::detail
