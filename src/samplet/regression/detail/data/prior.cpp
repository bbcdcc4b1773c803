#include "samplet/regression/detail/data/prior.hpp"

#include <fmt/format.h>

#include <numeric>

#include "samplet/compression/detail/kernel_samples.hpp"
#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/kernels/detail/summand_kernels.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {
namespace {

constexpr std::int64_t checked_points = 400;
/// A negative eigenvalue below this share of the largest variance comes from rounding.
constexpr double rounding_share = 1e-8;

double stationary_variance(const ProcessModel& model) {
  double sum = 0;
  for (const Summand& summand : model.kernel()) {
    double at_zero = 0;
    if (!is_built_in(summand)) summand.radial_function()(std::span(&at_zero, 1));
    sum += summand.parameters()["variance"] * (is_built_in(summand) ? 1 : at_zero);
  }
  return sum;
}

void require_semidefinite(const Kernel& kernel, const Points& points) {
  require_symmetric_block(kernel, points);
  Vectors matrix = kernel_columns(kernel, points, points);
  const double largest = std::ranges::max(matrix.values);
  if (largest == 0 && std::ranges::min(matrix.values) == 0) return;
  for (int i = 0; i < matrix.columns; ++i) matrix(i, i) += rounding_share * largest;
  if (small_inverse(matrix)) return;
  throw InputError(fmt::format("the kernel is not positive definite on {} of the points, {}",
                               points.rows(), covariance_advice));
}

}  // namespace

bool is_built_in(const ProcessModel& model) {
  return std::ranges::all_of(model.kernel(), [](const Summand& s) { return is_built_in(s); });
}

Kernel whole_kernel(const ProcessModel& model, int dimension) {
  Kernel sum = kernel_in(model.kernel().front(), dimension, {});
  for (const Summand& summand : std::span(model.kernel()).subspan(1))
    sum = sum + kernel_in(summand, dimension, {});
  return sum;
}

Vectors prior_variances(const ProcessModel& model, const Points& points) {
  Vectors variances = model.is_stationary()
                          ? Vectors(std::vector(points.rows(), stationary_variance(model)))
                          : kernel_diagonal(whole_kernel(model, points.columns), points);
  for (const double variance : variances.values) {
    if (variance >= 0) continue;
    throw InputError(
        fmt::format("the kernel has the variance {:.3g} at a point, which is negative", variance));
  }
  return variances;
}

double prior_variance(const ProcessModel& model, const Data& data) {
  const auto mean = [&] {
    const std::vector<double> all = prior_variances(model, data.points).values;
    return global_sum(data.comm, std::accumulate(all.begin(), all.end(), 0.0)) /
           static_cast<double>(data.count);
  };
  const double variance = model.is_stationary() ? stationary_variance(model) : mean();
  if (variance > 0) return variance;
  throw InputError(
      fmt::format("the kernel's variance at the points is {:.3g}, but must be positive", variance));
}

void require_covariance(const ProcessModel& model, const Data& data) {
  if (is_built_in(model)) return;
  const Kernel kernel = whole_kernel(model, data.points.columns);
  const ClusterTree tree(data.comm, Frame(data.comm, data.points, model).apply(data.points),
                         TreeShape::group_size);
  const Points ordered = tree.to_tree_order(data.points);
  for (std::int64_t span = data.count;; span /= 8) {
    RowSample rows = random_rows(span, checked_points, "covariance");
    for (std::int64_t& row : rows) row += (data.count - span) / 3;
    require_semidefinite(kernel, shared_rows(data.comm, ordered, rows));
    if (span <= checked_points) return;
  }
}

}  // namespace samplet::detail
