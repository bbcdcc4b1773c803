#include "samplet/surfaces/detail/small_kriging.hpp"

#include "samplet/support/detail/small_cholesky.hpp"
#include "samplet/surfaces/detail/tuning.hpp"

namespace samplet::detail {
namespace {

static_assert(local_rows_at_once % lane_multiple == 0);

}  // namespace

Vectors SmallKriging::predict(const LocalData& data, const Points& sites) {
  const int n = static_cast<int>(data.points.rows());
  const int width = padded(n) + lane_multiple;
  const PaddedPoints points(data.points.values.data(), n, 3);
  factor_.resize(static_cast<std::size_t>(n) * width);
  const MatrixView factor{factor_.data(), width};
  // The factorisation ignores the entries below the diagonal, so most of those are not computed.
  for (int first = 0; first < n; first += local_rows_at_once) {
    const int count = std::min(local_rows_at_once, n - first);
    const int rest = padded(n - first);
    const double* covariances = work_.evaluate(nearby_.kernel(), points.part(first, count),
                                               PaddedPoints(data.points.row(first), n - first, 3));
    for (int i = first; i < first + count; ++i, covariances += rest) {
      std::fill_n(factor.row(i), first, 0);
      std::copy_n(covariances, rest, factor.row(i) + first);
      std::fill_n(factor.row(i) + padded(n), lane_multiple, data.values[i]);
      factor.row(i)[i] += data.noise[i];
    }
  }
  if (!small_cholesky(n, width, factor))
    return Vectors(std::vector<double>(2 * sites.rows(), NAN), 2);

  Vectors result(sites.rows(), 2);
  for (std::int64_t first = 0; first < sites.rows(); first += sites_at_once) {
    const int count = static_cast<int>(std::min<std::int64_t>(sites_at_once, sites.rows() - first));
    const MatrixView columns{
        work_.evaluate(nearby_.kernel(), points, PaddedPoints(sites.row(first), count, 3)),
        padded(count)};
    solve_upper_transposed(n, factor, padded(count), columns);
    std::array<double, sites_at_once> means{};
    std::array<double, sites_at_once> explained{};
    for (int i = 0; i < n; ++i) {
      const double* row = columns.row(i);
      const double whitened = factor.row(i)[padded(n)];
      for (int j = 0; j < count; ++j) {
        means[j] += whitened * row[j];
        explained[j] += row[j] * row[j];
      }
    }
    for (int j = 0; j < count; ++j) {
      result(first + j, 0) = means[j];
      result(first + j, 1) = std::max(0.0, nearby_.prior_variance() - explained[j]);
    }
  }
  work_.count_flops(std::int64_t{n} * n * (n / 3 + sites.rows()));
  return result;
}

}  // namespace samplet::detail
