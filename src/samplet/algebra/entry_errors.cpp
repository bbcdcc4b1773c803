// Compares the entries of a matrix with the exact ones, in a few columns that are computed whole.

#include <fmt/format.h>

#include <array>
#include <cmath>
#include <limits>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/factor/factor.hpp"
#include "samplet/algebra/detail/functions/function_support.hpp"
#include "samplet/algebra/detail/functions/lanczos.hpp"
#include "samplet/algebra/error_estimates.hpp"
#include "samplet/compression/detail/local_columns.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {
namespace {

using namespace detail;

/// A matrix product takes this many columns in one pass.
constexpr int sampled_columns = 16;
/// This is far below the distance at which the entries are still of use.
constexpr double column_residual = 1e-7;
constexpr double largest_quiet_error = 0.01;

struct SampledColumn {
  std::int64_t column;
  /// The number of columns that it stands for.
  double weight;
};

/// Coarse columns are few but unlike the others, so each range of levels gets its share. The sample
/// is the same on any number of ranks.
std::vector<SampledColumn> sample_columns(const Numbering& numbering) {
  const Random random(1, "entry error");
  const int levels = numbering.shape().depth() + 1;
  const auto rows_above = [&](int level) -> std::int64_t {
    if (level == levels) return numbering.shape().points();
    return level == 0 ? 0 : first_cluster(level) * numbering.functions(root_cluster) / 2;
  };
  // Counts the rows level by level. Leaves differ in size, so their row is found by bisection.
  const auto row_at = [&](std::int64_t place) {
    int level = 0;
    while (place >= rows_above(level + 1)) ++level;
    place -= rows_above(level);
    const auto before = [&](Cluster c) {
      if (level == 0) return std::int64_t{0};
      const std::int64_t inputs = level + 1 == levels ? numbering.shape().begin(c)
                                                      : index_in_level(c) * numbering.functions(c);
      return inputs - index_in_level(c) * numbering.scaling(c);
    };
    Cluster c = first_cluster(level);
    for (Cluster step = c / 2; step > 0; step /= 2) c += before(c + step) <= place ? step : 0;
    return numbering.first_row(c) + place - before(c);
  };

  // The strata shrink geometrically towards the root, but the finest ones are of equal size.
  std::vector<SampledColumn> sample;
  std::int64_t end = numbering.shape().points();
  for (int left = sampled_columns; left > 0 && end > 0; --left) {
    constexpr int fine = sampled_columns / 2;
    const auto size = static_cast<double>(end);
    const double share =
        left > fine ? 1.0 / (left - fine + 1) : 1 - std::pow(size, -1.0 / (left + 2));
    const std::int64_t count =
        left == 1 ? end : std::clamp<std::int64_t>(std::llround(share * size), 1, end);
    end -= count;
    sample.push_back({row_at(end + static_cast<std::int64_t>(random.bits(left, 0) % count)),
                      static_cast<double>(count)});
  }
  return sample;
}

/// Returns 1 where this rank's rows of these columns are on the pattern, and else 0.
Buffer<double> mask_of(const Sparsity& sparsity, const std::vector<SampledColumn>& sample) {
  const auto width = static_cast<int>(sample.size());
  Buffer<double> mask = zeros(sparsity.held_rows() * width);
  sparsity.for_each_row([&](std::int64_t row) {
    for (const Sparsity::Run& run : sparsity.runs(row)) {
      for (int k = 0; k < width; ++k) {
        if (std::ranges::binary_search(run.columns, sample[k].column - run.column_shift))
          mask[row * width + k] = 1;
      }
    }
  });
  LocalColumns::of(sparsity).exchanges().split_rows.add_back(mask.data(), width);
  return mask;
}

}  // namespace

double entry_error(const Matrix& result, const std::function<Vectors(const Vectors&)>& exact) {
  const Basis& basis = result.basis();
  const double error = collectively(basis.comm(), [&] {
    const std::vector<SampledColumn> sample = sample_columns(basis.samplets().numbering());
    const auto width = static_cast<int>(sample.size());
    Vectors units(basis.local_rows(), width);
    for (int k = 0; k < width; ++k) {
      const std::int64_t row = sample[k].column - basis.first_row();
      if (row >= 0 && row < units.rows()) units(row, k) = 1;
    }
    const Vectors wanted = exact(units);
    if (wanted.columns != width || wanted.rows() != units.rows()) {
      throw InputError("the exact operator must return vectors of the shape that it is given");
    }
    const Vectors found = apply_to_coefficients(result, units);
    const Buffer<double> mask = mask_of(result.pattern().sparsity(), sample);
    double scale = std::numeric_limits<double>::min();  // It keeps the squares in range.
    for (const double value : wanted.values) scale = std::max(scale, std::abs(value));
    scale = global_max(basis.comm(), scale);
    std::array<double, 2> squares{};
    for (std::size_t i = 0; i < wanted.values.size(); ++i) {
      if (mask[i] == 0) continue;
      const double weight = sample[i % width].weight;
      squares[0] += weight * std::pow((found.values[i] - wanted.values[i]) / scale, 2);
      squares[1] += weight * std::pow(wanted.values[i] / scale, 2);
    }
    all_reduce(basis.comm(), std::span(squares), MPI_SUM);
    return squares[0] == 0 ? 0 : std::sqrt(squares[0] / squares[1]);
  });
  if (!(error <= largest_quiet_error)) {
    log_warning(fmt::format(
        "the entries differ from the exact ones by about {:.0f} %: lower the compression's "
        "threshold, shift the matrix by more, or take the method supernodal",
        100 * error));
  }
  return error;
}

double inverse_entry_error(const Matrix& inverse, const Factorization& factorization) {
  require_same_basis(inverse.pattern(), factorization.analysis().pattern());
  return entry_error(inverse, [&](const Vectors& units) {
    return factorization.factor().solve_within(units, column_residual);
  });
}

double function_entry_error(const Matrix& result, const Matrix& a,
                            const std::function<double(double)>& f) {
  require_same_basis(result.pattern(), a.pattern());
  if (!is_symmetric(a)) throw InputError("this error estimate needs a symmetric matrix");
  return entry_error(result,
                     [&](const Vectors& units) { return function_times(a, f, units).product; });
}

}  // namespace samplet
