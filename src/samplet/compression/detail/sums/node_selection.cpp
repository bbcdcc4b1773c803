#include "samplet/compression/detail/sums/node_selection.hpp"

#include <numeric>

#include "samplet/compression/detail/sums/tuning.hpp"
#include "samplet/kernels/detail/counted_work.hpp"

namespace samplet::detail {
namespace {

/// Twice as many proxy points as nodes usually suffice. The decomposition needs a multiple of 16.
int proxies_for(int nodes) { return (2 * nodes + 31) / 16 * 16; }

PaddedPoints padded_points(const Points& points) {
  return {points.values.data(), static_cast<int>(points.rows()), points.columns};
}

/// Returns the largest error of the interpolation at each of the points.
std::vector<double> errors_at(const Points& points, const NodeRequest& request,
                              const Interpolative& choice, CountedWork& work) {
  const int count = request.candidates.count();
  const int rank = static_cast<int>(choice.kept.size());
  const int width = static_cast<int>(points.rows());
  double* values = work.evaluate(request.kernel, request.candidates, padded_points(points));
  Buffer<double> kept(static_cast<std::size_t>(rank) * width);
  for (int i = 0; i < rank; ++i)
    std::copy_n(values + choice.kept[i] * width, width, &kept[i * width]);
  work.gemm(count, width, rank, transposed(choice.coefficients.data(), padded(count)), kept.data(),
            width, values, Update::subtract);
  std::vector<double> errors(width);
  for (int i = 0; i < count; ++i) {
    for (int j = 0; j < width; ++j)
      errors[j] = std::max(errors[j], std::abs(values[i * width + j]));
  }
  return errors;
}

}  // namespace

std::optional<Interpolative> select_nodes(const NodeRequest& request) {
  const int count = request.candidates.count();
  int most = std::min(request.expected_nodes, request.most_nodes);
  int drawn = 0;
  const auto draw = [&](int points) {
    return proxy_points(request.region, std::exchange(drawn, drawn + points), points);
  };
  Points proxies = draw(proxies_for(most));
  const double threshold = request.accuracy * std::sqrt(static_cast<double>(proxies.rows()));
  CountedWork work;
  for (int round = 0; round < most_skeleton_rounds; ++round) {
    const int width = static_cast<int>(proxies.rows());
    double* values = work.evaluate(request.kernel, request.candidates, padded_points(proxies));
    auto choice = interpolate_rows(count, width, values, threshold, most);
    work.count_flops(std::int64_t{4} * count * width * (choice ? std::ssize(choice->kept) : most));
    if (!choice) {
      if (most == request.most_nodes) break;
      most = std::min(request.most_nodes, 2 * most);
      const Points more = draw(std::max(0, proxies_for(most) - width));
      proxies.values.insert(proxies.values.end(), more.values.begin(), more.values.end());
      continue;
    }
    const Points trial = draw(width);
    const std::vector<double> errors = errors_at(trial, request, *choice, work);
    if (std::ranges::max(errors) <= largest_skeleton_error * request.accuracy) return choice;
    std::vector<int> worst(errors.size());
    std::iota(worst.begin(), worst.end(), 0);
    std::ranges::stable_sort(worst, std::greater<>(), [&](int j) { return errors[j]; });
    worst.resize((width / 2 + 15) / 16 * 16);
    for (const int j : worst)
      proxies.values.insert(proxies.values.end(), trial.row(j), trial.row(j + 1));
    most = std::min(request.most_nodes, std::max(most, static_cast<int>(proxies.rows()) / 2));
  }
  return std::nullopt;
}

}  // namespace samplet::detail
