#include "samplet/regression/detail/kriging/refinement.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/geometry/detail/cluster_tree.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

constexpr double infinity = HUGE_VAL;

/// `noise` is in tree order.
double unexplained_with(const Problem& problem, const ClusterTree& tree, const Vectors& noise) {
  // This many groups of about 40 points find the order of magnitude, which is all that is needed.
  constexpr std::int64_t sampled_groups = 512;
  // This keeps a singular covariance invertible.
  constexpr double least = 1e-13;
  const int level = tree.shape().group_level();
  std::vector<Cluster> groups;
  for (const std::int64_t i : random_rows(first_cluster(level), sampled_groups, "unexplained")) {
    if (tree.owns(first_cluster(level) + i)) groups.push_back(first_cluster(level) + i);
  }
  std::vector<double> precisions(groups.size());
  parallel_for(std::ssize(groups), [&](std::int64_t k) {
    const std::int64_t first = tree.local_begin(groups[k]);
    const int count = static_cast<int>(tree.shape().count(groups[k]));
    const Points points = row_range(tree.points(), first, count);
    Vectors covariance = kernel_columns(problem.kernel, points, points);
    for (int i = 0; i < count; ++i) covariance(i, i) += least + noise(first + i);
    // Within a group the mean is geometric, so that a few close pairs do not dominate it.
    const auto inverse = small_inverse(covariance);
    double logs = 0;
    int counted = 0;
    for (int i = 0; i < count; ++i) {
      if (noise(first + i) == problem.noise_cap) continue;
      logs += std::log(inverse ? (*inverse)(i, i) : 1 / least);
      ++counted;
    }
    precisions[k] = counted > 0 ? std::exp(logs / counted) : 1;
  });
  const double sum = std::accumulate(precisions.begin(), precisions.end(), 0.0);
  const double variance =
      global_sum(tree.comm(), static_cast<double>(groups.size())) / global_sum(tree.comm(), sum);
  // The result comes in steps, so that rounding in the sum does not change any setting.
  return std::exp2(std::round(4 * std::log2(variance)) / 4);
}

}  // namespace

std::string Settings::describe() const {
  if (dense()) return "the dense matrix";
  if (factor.method == Method::multilevel) {
    return fmt::format("the multilevel factor on {} neighbours, and kernel sums to {:.1g}",
                       factor.neighbours, sums.accuracy);
  }
  return fmt::format("{} vanishing moments, eta {:.3g}, threshold {:.2g}", factor.vanishing_moments,
                     factor.eta, factor.threshold);
}

bool asks_for_compression(const Accuracy& accuracy) {
  return accuracy.vanishing_moments || accuracy.eta || accuracy.threshold ||
         accuracy.interpolation_degree;
}

double unexplained_variance(const Problem& problem, const ClusterTree& tree) {
  return unexplained_with(problem, tree, tree.to_tree_order(problem.capped_noise()));
}

// A noise below the field's own roughness makes no difference to what a point can tell.
Vectors samplet_weights(const Problem& problem, const ClusterTree& tree) {
  if (problem.data.noise.columns == 0) return {0, 0};
  const double roughness = unexplained_with(problem, tree, Vectors(tree.points().rows(), 1));
  Vectors weights = problem.capped_noise();
  double least = HUGE_VAL;
  double most = 0;
  for (double& value : weights.values) {
    value += roughness;
    least = std::min(least, value);
    most = std::max(most, value);
  }
  least = global_min(tree.comm(), least);
  if (global_max(tree.comm(), most) <= largest_unweighted_noise_ratio * least) return {0, 0};
  for (double& value : weights.values) value = std::sqrt(least / value);
  return weights;
}

double likelihood_error_growth(std::int64_t points) {
  return std::max(1.0, std::sqrt(static_cast<double>(points) / likelihood_error_points));
}

double dense_factor_flops(std::int64_t points) {
  const auto n = static_cast<double>(points);
  return n * n * (n / 3 + dense_entry_flops);
}

// There is a cluster for about six points, and filling its matrix costs 60 flops an entry.
double multilevel_factor_flops(std::int64_t points, double functions) {
  return 2 * static_cast<double>(points) / 6 * functions * functions * (functions / 3 + 60);
}

// The weights have a norm of about sqrt(N / u), for the unexplained variance u. Times the error of
// the kernel values, that is the error of a sum. The log-likelihood feels it times that norm again.
double kernel_accuracy(std::int64_t points, double unexplained, double tolerance) {
  const double weights = std::sqrt(static_cast<double>(points) / unexplained);
  const double for_means = tolerance / 8 * std::min(deviation_floor, std::sqrt(unexplained));
  const double for_likelihood = 0.3 * likelihood_error_growth(points) / weights;
  return std::max(finest_kernel_accuracy, std::min(for_means, for_likelihood) / weights);
}

Refinement::Refinement(const Problem& problem, double unexplained, const Accuracy& accuracy,
                       const Crossovers& crossovers)
    : accuracy_(accuracy),
      crossovers_(crossovers),
      count_(problem.data.count),
      dimension_(problem.data.points.columns),
      ranks_(size_of(problem.data.comm)),
      widening_(problem.is_on_sphere ? sphere_widening : kriging_widening),
      unexplained_(unexplained),
      method_(asks_for_compression(accuracy)      ? Method::compressed
              : count_ <= crossovers.dense_points ? Method::dense
                                                  : Method::multilevel) {
  if (!(accuracy.tolerance >= 1e-6 && accuracy.tolerance <= 1)) {
    throw InputError(fmt::format("the tolerance must be 1e-6 to 1, not {}", accuracy.tolerance));
  }
  // The smoother the data, the less their near neighbours screen the far ones. These limits are
  // where the measured times of two steps cross.
  if (method_ == Method::multilevel)
    factor_steps_ = unexplained < 3e-7 ? 2 : unexplained < 3e-4 ? 1 : 0;
  // Several scales screen each other less, and make an iteration cost more.
  if (method_ == Method::multilevel && problem.summands.size() > 1 && dimension_ == 2)
    factor_steps_ = std::max(factor_steps_, 1);
  // No site is known much better than the field at a point itself, which has this variance.
  const double at_point = problem.noise * (1 - problem.noise / unexplained);
  if (method_ == Method::multilevel && dimension_ > 2 && count_ > crossovers.hopeful_points &&
      unexplained > 2 * problem.noise) {
    ease_ = std::clamp(std::sqrt(at_point) / deviation_floor, 1.0, sum_step);
  }
  accuracy_.memory_per_rank = std::min(global_min(problem.data.comm, accuracy.memory_per_rank),
                                       available_memory(problem.data.comm).bytes_per_rank);
}

// The constants are fitted, so that the first compression of the tested models is accurate enough.
FactorSettings Refinement::compressed_settings() const {
  const double steps = factor_steps_;
  // The log-likelihood sums errors over all points, so many points need a lower threshold.
  const double strictness = std::min(1.0, accuracy_.tolerance / 0.02) *
                            std::min(1.0, std::sqrt(5e4 / static_cast<double>(count_)));
  const double threshold = 2e-3 * std::min(unexplained_, 0.1) * strictness * std::pow(0.125, steps);
  // What the a priori pattern and the interpolation lose must stay as small as the threshold.
  const double digits = std::max(0.0, std::log10(1e-5 / threshold));
  const int moments = std::min(most_compressed_moments[dimension_ - 1],
                               4 + static_cast<int>(std::lround(digits / 1.5)));
  FactorSettings chosen{.method = Method::compressed,
                        .vanishing_moments = accuracy_.vanishing_moments.value_or(moments),
                        .eta = accuracy_.eta.value_or(1.25 * std::pow(1.3, steps)),
                        .threshold = accuracy_.threshold.value_or(threshold),
                        .interpolation_degree = accuracy_.interpolation_degree};
  if (chosen.eta == infinity && chosen.threshold == 0) chosen.method = Method::dense;
  return chosen;
}

// Where the accuracy is already at its limit, a wider gap still lowers the error.
KernelSumOptions Refinement::sum_settings() const {
  if (sums_are_direct_) return {.accuracy = 0};
  const double wanted = ease_ * kernel_accuracy(count_, unexplained_, accuracy_.tolerance) /
                        std::pow(sum_step, sum_steps_);
  return {
      std::max(wanted, finest_kernel_accuracy),
      KernelSumOptions().eta * (wanted < finest_kernel_accuracy ? std::pow(1.4, sum_steps_) : 1)};
}

Settings Refinement::settings() const {
  FactorSettings factor{.vanishing_moments = 2, .eta = infinity};
  if (method_ == Method::compressed) factor = compressed_settings();
  if (method_ == Method::multilevel) {
    factor = {Method::multilevel, multilevel_moments(dimension_),
              widening_.neighbours(dimension_, factor_steps_)};
  }
  return {factor,
          factor.method == Method::dense ? KernelSumOptions{.accuracy = 0} : sum_settings()};
}

bool Refinement::dense_fits() const {
  const auto count = static_cast<double>(count_);
  return method_ == Method::multilevel && count_ <= crossovers_.last_resort_points &&
         bytes_per_dense_entry * count * count <= accuracy_.memory_per_rank * ranks_;
}

// A step about doubles the entries.
bool Refinement::widen(std::int64_t entries) {
  const double bytes =
      method_ == Method::compressed ? bytes_per_sparse_entry : bytes_per_multilevel_entry;
  const bool fixed = accuracy_.vanishing_moments && accuracy_.eta && accuracy_.threshold;
  if (fixed || factor_steps_ == widening_.most) return false;
  out_of_memory_ = 2 * static_cast<double>(entries) * bytes > accuracy_.memory_per_rank * ranks_;
  if (!out_of_memory_) ++factor_steps_;
  return !out_of_memory_;
}

bool Refinement::tighten_sums(double sum_entries) {
  if (sums_are_direct_) return false;
  const auto count = static_cast<double>(count_);
  sums_are_direct_ = sum_entries > least_direct_share * count * count;
  if (sums_are_direct_) {
    ease_ = 1;
    return true;
  }
  // A small step would not be worth a new set-up.
  if (std::exchange(ease_, 1) > 4) return true;
  if (sum_steps_ == most_sum_steps) return false;
  ++sum_steps_;
  return true;
}

bool Refinement::tighten(Miss::Part part, const Effort& effort) {
  if (settings().dense()) return false;
  const double functions = 1.6 * static_cast<double>(effort.entries) / static_cast<double>(count_);
  const double next_flops =
      repeated_iterations * effort.iteration_flops +
      (part == Miss::Part::factor ? multilevel_factor_flops(count_, functions) : 0);
  // One step often leads to another, and the dense matrix never does.
  if (!dense_fits() || (part != Miss::Part::speed && 2 * next_flops < dense_factor_flops(count_))) {
    // The multilevel factor drops nothing, so only its kernel values can make it indefinite.
    const bool unknown = part == Miss::Part::unknown;
    const bool sums = (unknown || part == Miss::Part::sums) && tighten_sums(effort.sum_entries);
    const bool factor =
        (part == Miss::Part::factor || (unknown && method_ == Method::compressed)) &&
        widen(effort.entries);
    if (sums || factor) return true;
    if (!dense_fits()) return false;
  }
  method_ = Method::dense;
  ease_ = 1;
  out_of_memory_ = false;
  return true;
}

std::string Refinement::advice() const {
  if (settings().dense())
    return std::string("The covariance matrix is singular up to rounding: ") + conditioning_advice;
  return fmt::format(
      "{}{}Raise the tolerance, {}",
      method_ == Method::compressed ? "Remove the keys under compression, or tighten them. " : "",
      out_of_memory_ ? "A more accurate factor needs more memory. " : "", conditioning_advice);
}

}  // namespace samplet::detail
