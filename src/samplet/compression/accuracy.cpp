// The error has two parts. That of the far field and of a low threshold is measured on sampled
// columns, and kept well below the tolerance. The rest of the tolerance goes into dropping the
// smallest entries, whose error is known exactly.
#include "samplet/compression/accuracy.hpp"

#include <fmt/format.h>

#include <numeric>

#include "samplet/compression/detail/assembly.hpp"
#include "samplet/compression/detail/entrywise.hpp"
#include "samplet/compression/detail/kernel_samples.hpp"
#include "samplet/compression/detail/rectangular/row_storage.hpp"
#include "samplet/kernels/detail/kernel_facts.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {
namespace {

using namespace detail;

constexpr double largest_quiet_error = 1e-3;
constexpr int checked_columns = 64;
constexpr int most_attempts = 6;
/// A compression without a far field takes some minutes for this many kernel values.
constexpr double most_direct_values = 4e10;
/// The sampled error may take this share of the tolerance, and counts this many times over.
constexpr double sampled_share = 0.35;
constexpr double sampling_margin = 1.5;
/// The threshold's error is at most about that of so many entries of its size in each row.
constexpr double dropped_per_row = 300;

std::span<const double> values_of(const Matrix& a) { return a.data().values; }
std::span<const double> values_of(const RectangularMatrix& a) { return a.local_rows().values; }

/// Returns the entries that are never dropped.
std::vector<double> fixed_values(const Matrix& a) {
  const Sparsity& sparsity = a.pattern().sparsity();
  std::vector<double> diagonal(sparsity.rows);
  for (std::int64_t row = 0; row < sparsity.rows; ++row)
    diagonal[row] = a.data().values[sparsity.diagonal_position(row)];
  return diagonal;
}
std::vector<double> fixed_values(const RectangularMatrix& /*a*/) { return {}; }

struct Pruning {
  double threshold = 0;
  /// This is the share of the Frobenius norm that lies below the threshold.
  double error = 0;
};

/// Finds the highest threshold that drops at most this share of the Frobenius norm.
Pruning pruning_for(MPI_Comm comm, std::span<const double> values, std::span<const double> fixed,
                    double allowed, double unit) {
  // The leading bits of a number give 16 bins for each power of two.
  constexpr int shift = 48;
  const auto bin_of = [](double x) { return std::bit_cast<std::uint64_t>(std::abs(x)) >> shift; };
  std::vector<double> squares(bin_of(std::numeric_limits<double>::max()) + 1);
  for (const double value : values) squares[bin_of(value)] += (value / unit) * (value / unit);
  for (const double value : fixed) {
    squares[bin_of(value)] -= (value / unit) * (value / unit);
    squares.back() += (value / unit) * (value / unit);
  }
  all_reduce(comm, std::span(squares), MPI_SUM);
  const double total = std::accumulate(squares.begin(), squares.end(), 0.0);
  if (!(total > 0)) return {};
  double dropped = 0;
  std::uint64_t bin = 0;
  std::uint64_t end = 0;
  for (; bin + 1 < squares.size() && dropped + squares[bin] <= allowed * allowed * total; ++bin) {
    dropped += squares[bin];
    if (squares[bin] > 0) end = bin + 1;
  }
  return {std::bit_cast<double>(end << shift), std::sqrt(std::max(dropped, 0.0) / total)};
}

/// Returns the Frobenius norm of the kernel matrix over `unit`, roughly.
double sampled_norm(const Basis& rows, const Basis& columns, const Kernel& kernel, double unit) {
  const Points sites = sampled_points(columns, even_picks(columns, 16)).sites;
  double sum = 0;
  for (const double x : columns_at(rows, kernel, sites).values) sum += (x / unit) * (x / unit);
  return std::sqrt(global_sum(rows.comm(), sum) * static_cast<double>(columns.size()) /
                   static_cast<double>(sites.rows()));
}

CompressionOptions first_options(const Basis& rows, const Basis& columns, const Kernel& kernel,
                                 const CompressionGoal& goal, double unit) {
  const double digits = -std::log10(goal.tolerance());
  const double entries = dropped_per_row * static_cast<double>(rows.size() + columns.size()) / 2;
  const double threshold = sampled_share * goal.tolerance() *
                           sampled_norm(rows, columns, kernel, unit) / std::sqrt(entries);
  // With eta 1.25, a degree gains about a digit, and a moment 0.7. Too few moments need more eta.
  const int moments = rows.vanishing_moments() + columns.vanishing_moments();
  const double eta = 1.25 * std::max(1.0, std::pow(10, (digits + 0.5 - 0.7 * moments) / moments));
  const int degree = std::clamp(static_cast<int>(std::ceil(digits)) + 2, 4, 16);
  return {goal.eta().value_or(eta), goal.threshold().value_or(threshold),
          goal.interpolation_degree().value_or(degree)};
}

/// Tightens all free options, since the error does not tell which one is at fault.
CompressionOptions tightened(CompressionOptions options, const CompressionGoal& goal,
                             double excess) {
  const double digits = std::clamp(std::log10(excess), 0.3, 3.0);
  if (!goal.threshold()) options.threshold /= 2 * std::pow(10, digits);
  if (!goal.eta()) options.eta *= 1 + 0.4 * digits;
  if (!goal.interpolation_degree()) {
    options.interpolation_degree =
        std::min(max_interpolation_degree,
                 options.interpolation_degree.value_or(0) + static_cast<int>(std::ceil(digits)));
  }
  return options;
}

[[noreturn]] void refuse(const CompressionGoal& goal, double error) {
  const bool any_fixed = goal.eta() || goal.threshold() || goal.interpolation_degree();
  throw NumericalError(fmt::format(
      "the compression error stays at {:.1e}, which does not meet the tolerance {}: {}", error,
      goal.tolerance(),
      any_fixed ? "leave eta, the threshold and the interpolation degree to the program, or raise "
                  "the tolerance"
                : "raise the tolerance, or take a kernel that is smooth where its points differ, "
                  "with no kink at a range and no fast oscillation"));
}

template <class Compress>
auto meet(const CompressionGoal& goal, const Basis& rows, const Basis& columns,
          const Kernel& kernel, const Compress& compress_with) {
  const double diagonal = kernel_scale(columns, kernel);
  const double unit = diagonal > 0 && std::isfinite(diagonal) ? diagonal : 1;
  const double tolerance = goal.tolerance();
  CompressionOptions options = first_options(rows, columns, kernel, goal, unit);
  if (diagonal == 0) options.scale = 1;
  double previous = Box::infinity;
  for (int attempt = 1;; ++attempt) {
    const auto matrix = compress_with(options);
    const double error = compression_error(matrix, kernel, checked_columns);
    const bool is_stuck = attempt >= most_attempts || (attempt > 2 && error > 0.7 * previous);
    const bool can_skip_far_field =
        !goal.eta() && !goal.threshold() && std::isfinite(options.eta) &&
        static_cast<double>(rows.size()) * static_cast<double>(columns.size()) <=
            most_direct_values;
    const bool is_last = (is_stuck && !can_skip_far_field) ||
                         (goal.eta() && goal.threshold() && goal.interpolation_degree());
    if (error <= sampled_share * tolerance && !goal.threshold()) {
      const double allowed =
          std::sqrt(std::pow(0.97 * tolerance, 2) - std::pow(sampling_margin * error, 2));
      const Pruning pruning =
          pruning_for(rows.comm(), values_of(matrix), fixed_values(matrix), allowed, unit);
      options.threshold = std::max(options.threshold, pruning.threshold / unit);
      return Compressed(pruned(matrix, pruning.threshold), std::hypot(error, pruning.error),
                        options);
    }
    if (error <= (is_last ? 0.9 : goal.threshold() ? 0.7 : 0) * tolerance)
      return Compressed(matrix, error, options);
    if (is_last) refuse(goal, error);
    if (can_skip_far_field && (is_stuck || !kernel.facts().kinks[rows.dimension() - 1].empty())) {
      log_info("the kernel is not smooth between far clusters, so all its values are computed");
      options.eta = Box::infinity;
      previous = error;
      continue;
    }
    log_info(fmt::format("the compression error is {:.1e}, so it is tightened", error));
    options = tightened(options, goal, error / (sampled_share * tolerance));
    previous = error;
  }
}

}  // namespace

CompressionGoal::CompressionGoal(double tolerance) : tolerance_(tolerance) {
  if (tolerance >= 1e-13 && tolerance < 1) return;
  throw InputError(
      fmt::format("the compression's tolerance must be from 1e-13 to below 1, not {}", tolerance));
}

CompressionGoal& CompressionGoal::fix_eta(std::optional<double> eta) {
  eta_ = eta;
  return *this;
}

CompressionGoal& CompressionGoal::fix_threshold(std::optional<double> threshold) {
  threshold_ = threshold;
  return *this;
}

CompressionGoal& CompressionGoal::fix_interpolation_degree(std::optional<int> degree) {
  degree_ = degree;
  return *this;
}

Compressed<Matrix> compress_within(const Basis& basis, const Kernel& kernel,
                                   const CompressionGoal& goal) {
  return collectively(basis.comm(), [&] {
    return meet(goal, basis, basis, kernel, [&](const CompressionOptions& options) {
      return compress(basis, kernel, options);
    });
  });
}

Compressed<RectangularMatrix> compress_within(const Basis& rows, const Basis& columns,
                                              const Kernel& kernel, const CompressionGoal& goal) {
  require_matching_bases(rows, columns);
  return collectively(rows.comm(), [&] {
    return meet(goal, rows, columns, kernel, [&](const CompressionOptions& options) {
      return compress(rows, columns, kernel, options);
    });
  });
}

// The norm of a kernel that is as wide as its domain is about half the number of points.
double forecast_threshold(const CompressionGoal& goal, std::int64_t points) {
  const double growth = std::sqrt(static_cast<double>(points) / dropped_per_row) / 2;
  return goal.threshold().value_or(sampled_share * goal.tolerance() * growth);
}

double warn_if_coarse(double compression_error) {
  if (compression_error > largest_quiet_error) {
    log_warning(fmt::format(
        "the compressed kernel has a relative error of {:.1e}: give the compression a tolerance",
        compression_error));
  }
  return compression_error;
}

}  // namespace samplet
