#include "samplet/models/detail/kriging/refinement.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "samplet/geometry/detail/cluster_tree.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/support/detail/threads.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

constexpr double infinity = HUGE_VAL;
constexpr int most_matrix_steps = 4;

/// The last is direct summation.
constexpr std::array<KernelSumOptions, 5> sum_ladder{
    {{1.25, 8}, {1.5, 10}, {2, 12}, {4, 12}, {infinity, 8}}};
constexpr double most_direct_points = 3e5;

/// The peak while a matrix is built and factorised, per entry of both triangles.
constexpr double bytes_per_dense_entry = 32;
constexpr double bytes_per_sparse_entry = 50;

/// More would make the clusters' blocks, of twice as many rows as there are moments, too large.
constexpr std::array<int, max_dimension> most_moments{8, 8, 6, 4};

}  // namespace

bool Settings::dense() const { return compression.eta == infinity && compression.threshold == 0; }

std::string Settings::describe() const {
  if (dense()) return "the dense matrix";
  return fmt::format("{} vanishing moments, eta {:.3g}, threshold {:.2g}", vanishing_moments,
                     compression.eta, compression.threshold);
}

double unexplained_variance(const Problem& problem) {
  constexpr int neighbours = 48;
  constexpr double least = 1e-13;
  const ClusterTree tree(problem.data.comm, problem.data.points, neighbours);
  const Vectors noise =
      problem.data.noise.columns > 0 ? tree.to_tree_order(problem.data.noise) : Vectors(0, 0);
  const ClusterRange leaves = tree.owned(tree.shape().depth());
  std::vector<double> precisions(leaves.size());
  parallel_for(leaves.size(), [&](std::int64_t k) {
    const std::int64_t first = tree.local_begin(leaves.first + k);
    const int count = static_cast<int>(tree.shape().count(leaves.first + k));
    const Points points = row_range(tree.points(), first, count);
    Vectors covariance = kernel_columns(problem.kernel, points, points);
    for (int i = 0; i < count; ++i) {
      covariance(i, i) += least + problem.noise + (noise.columns > 0 ? noise(first + i) : 0);
    }
    // Within a leaf the geometric mean, which a few close pairs do not sway.
    const auto inverse = small_inverse(covariance);
    double logs = 0;
    for (int i = 0; i < count; ++i) logs += std::log(inverse ? (*inverse)(i, i) : 1 / least);
    precisions[k] = count * std::exp(logs / count);
  });
  double sum = 0;
  for (const double precision : precisions) sum += precision;
  const double variance = static_cast<double>(problem.data.count) / global_sum(tree.comm(), sum);
  // In steps, so that rounding in the sum does not reach the choice of compression.
  return std::exp2(std::round(4 * std::log2(variance)) / 4);
}

Refinement::Refinement(const Problem& problem, const Accuracy& accuracy,
                       const Crossovers& crossovers)
    : accuracy_(accuracy),
      crossovers_(crossovers),
      count_(problem.data.count),
      dimension_(problem.data.points.columns),
      ranks_(size_of(problem.data.comm)) {
  if (!(accuracy.tolerance >= 1e-6 && accuracy.tolerance <= 1)) {
    throw InputError(fmt::format("the tolerance must be 1e-6 to 1, not {}", accuracy.tolerance));
  }
  accuracy_.memory_per_rank = std::min(global_min(problem.data.comm, accuracy.memory_per_rank),
                                       available_memory(problem.data.comm).bytes_per_rank);
  dense_ = count_ <= crossovers.dense_points && !overridden();
  if (!dense_) unexplained_ = unexplained_variance(problem);
  // Small eigenvalues make large weights, which magnify the error of the sums.
  if (unexplained_ < 3e-5) sum_steps_ = 1;
}

Settings Refinement::settings() const {
  if (dense_) return {2, {.eta = infinity, .threshold = 0}, sum_ladder.back()};
  const double steps = matrix_steps_;
  // The log-likelihood sums errors over all points, so many points need a lower threshold.
  const double strictness = std::min(1.0, accuracy_.tolerance / 0.02) *
                            std::min(1.0, std::sqrt(5e4 / static_cast<double>(count_)));
  const double usual = 2e-3 * std::min(unexplained_, 0.1) * strictness;
  const double threshold =
      std::clamp(accuracy_.tolerance * least_variance_, usual / 8, usual) * std::pow(0.125, steps);
  // What the a priori pattern and the interpolation lose must stay as small as the threshold.
  const double digits = std::max(0.0, std::log10(1e-5 / threshold));
  const int moments =
      std::min(most_moments[dimension_ - 1], 4 + static_cast<int>(std::lround(digits / 1.5)));

  Settings chosen;
  chosen.vanishing_moments = accuracy_.vanishing_moments.value_or(moments);
  chosen.compression.eta = accuracy_.eta.value_or(1.25 * std::pow(1.3, steps));
  chosen.compression.threshold = accuracy_.threshold.value_or(threshold);
  chosen.compression.interpolation_degree = accuracy_.interpolation_degree;
  chosen.sums = chosen.dense() ? sum_ladder.back() : sum_ladder[sum_steps_];
  return chosen;
}

bool Refinement::overridden() const {
  return accuracy_.vanishing_moments || accuracy_.eta || accuracy_.threshold ||
         accuracy_.interpolation_degree;
}

bool Refinement::dense_fits() const {
  const auto count = static_cast<double>(count_);
  return !overridden() && count_ <= crossovers_.last_resort_points &&
         bytes_per_dense_entry * count * count <= accuracy_.memory_per_rank * ranks_;
}

// A step about doubles the entries.
bool Refinement::step_fits(std::int64_t nonzeros) const {
  return 2 * static_cast<double>(nonzeros) * bytes_per_sparse_entry <=
         accuracy_.memory_per_rank * ranks_;
}

void Refinement::expect_variance(double variance, std::int64_t nonzeros) {
  if (matrix_steps_ == 0 && step_fits(nonzeros)) least_variance_ = variance;
}

bool Refinement::tighten_matrix(std::int64_t nonzeros) {
  const auto entries = static_cast<double>(nonzeros);
  const auto count = static_cast<double>(count_);
  const bool fixed = accuracy_.vanishing_moments && accuracy_.eta && accuracy_.threshold;
  out_of_memory_ = !step_fits(nonzeros);
  const bool exhausted = fixed || out_of_memory_ || matrix_steps_ == most_matrix_steps;
  if (dense_fits() && (exhausted || entries > 0.25 * count * count)) {
    dense_ = true;
    return true;
  }
  if (!exhausted) ++matrix_steps_;
  return !exhausted;
}

bool Refinement::tighten_sums() {
  const auto usable = std::ssize(sum_ladder) - (count_ > most_direct_points ? 1 : 0);
  if (sum_steps_ + 1 == usable) return false;
  ++sum_steps_;
  return true;
}

bool Refinement::tighten(Miss::Part part, std::int64_t nonzeros) {
  if (settings().dense()) return false;
  if (part == Miss::Part::sums) return tighten_sums() || tighten_matrix(nonzeros);
  if (part == Miss::Part::matrix) return tighten_matrix(nonzeros);
  const bool sums = tighten_sums();
  return tighten_matrix(nonzeros) || (sums && overridden());
}

std::string Refinement::advice() const {
  const char* conditioning =
      "raise the noise (1e-6 of the variance often suffices), or take a rougher kernel or a "
      "shorter "
      "length scale";
  if (settings().dense()) {
    return fmt::format("The covariance matrix is singular up to rounding: {}", conditioning);
  }
  return fmt::format("{}{}Raise the tolerance, {}",
                     overridden() ? "Remove the keys under compression, or tighten them. " : "",
                     out_of_memory_ ? "A tighter compression needs more memory. " : "",
                     conditioning);
}

}  // namespace samplet::detail
