#include "samplet/regression/detail/fit/starts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/geometry/detail/cluster_tree.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

/// What looks like noise may be fine layers across one axis. No round start climbs to those.
std::vector<ProcessModel> layered_starts(const ProcessModel& open, const DataScales& scales,
                                         std::int64_t count) {
  std::vector<ProcessModel> starts;
  const Summand& last = open.kernel().back();
  if (!last.is_radial()) return starts;
  const std::vector<double> lengths = axes_of(last).length_scale.values;
  if (lengths.size() == 1 || !std::isnan(lengths.front())) return starts;
  for (std::size_t axis = 0; axis < lengths.size(); ++axis) {
    Summand& summand = starts.emplace_back(guessed(open, scales, 1)).kernel().back();
    KernelAxes axes = axes_of(summand);
    axes.length_scale.values[axis] = scales.sides[axis] / static_cast<double>(count);
    set_axes(summand, axes);
  }
  return starts;
}

}  // namespace

Data patches(const Data& data, const ProcessModel& model, std::int64_t count) {
  const auto size = static_cast<double>(count);
  const ClusterTree tree(data.comm, Frame(data.comm, data.points, model).apply(data.points),
                         static_cast<int>(std::sqrt(size)));
  const double share = size / static_cast<double>(data.count);
  const ClusterRange leaves = tree.owned(tree.shape().depth());
  std::vector<std::int64_t> rows;
  for (Cluster leaf = leaves.first; leaf < leaves.last; ++leaf) {
    const auto place = static_cast<double>(index_in_level(leaf)) + 0.5;
    if (std::floor((place + 1) * share) == std::floor(place * share)) continue;
    for (std::int64_t i = 0; i < tree.shape().count(leaf); ++i) {
      rows.push_back(tree.local_begin(leaf) + i);
    }
  }
  const auto picked = [&](const Vectors& all) { return rows_at(tree.to_tree_order(all), rows); };
  Data subset{data.comm, global_sum<std::int64_t>(data.comm, std::ssize(rows)), picked(data.points),
              picked(data.values)};
  if (data.noise.columns > 0) subset.noise = picked(data.noise);
  if (data.responses.columns == 0) return subset;
  subset.responses = picked(data.responses);
  // The mean of the first guesses is far from the latent field's, so a constant is estimated.
  double least = HUGE_VAL;
  double most = -HUGE_VAL;
  for (std::int64_t i = 0; i < subset.responses.rows(); ++i) {
    const double share_of_size =
        subset.responses(i, response_value) / subset.responses(i, response_size);
    least = std::min(least, share_of_size);
    most = std::max(most, share_of_size);
  }
  least = global_min(data.comm, least);
  if (global_max(data.comm, most) > least && data.terms.columns > 0)
    subset.terms = Vectors(std::vector(rows.size(), 1.0));
  return subset;
}

ProcessModel best_start(const Data& data, const ProcessModel& given, const FitOptions& options,
                        const DataScales& scales, const Crossovers& crossovers, bool thorough) {
  LikelihoodSearch search(given, options, scales, {}, crossovers);
  const ProcessModel open = without_start(given, options);
  // The shortest length is the best conditioned, in case that no likelihood can be computed.
  constexpr std::array shares{0.3, 0.06, 0.012, 0.0024};
  double best_share = shares.back();
  double highest = -HUGE_VAL;
  for (const double share : shares) {
    const double value = search.log_likelihood({data, false}, guessed(open, scales, share));
    if (value < highest) break;
    highest = value;
    best_share = share;
  }

  std::vector<ProcessModel> starts;
  const auto add = [&](const ProcessModel& start) {
    if (std::ranges::count(starts, start) == 0) starts.push_back(start);
  };
  add(guessed(given, scales, best_share));
  add(guessed(open, scales, best_share));
  if (thorough) {
    // The same data may be a long field with much noise, or a short one with little.
    add(guessed(open, scales, std::min(0.3, 5 * best_share), 0.7));
    add(guessed(open, scales, best_share / 4, 0.003));
    for (const ProcessModel& start : layered_starts(open, scales, data.count)) add(start);
  }
  const std::optional<Maximum> best = search.best_maximum({data, false}, starts);
  if (!best) return starts.front();
  log_info(fmt::format("fit, the best of {} starts on {} points: log-likelihood {:.2f} at {}",
                       starts.size(), data.count, best->log_likelihood, best->model.describe()));
  return best->model;
}

ProcessModel with_scales_tried(const LikelihoodSearch& search, const Data& data,
                               const Maximum& found, const DataScales& scales) {
  ProcessModel best = found.model;
  if (found.loose_scales.empty()) return best;
  double highest = search.log_likelihood({data, false}, best);
  for (const Parameter& scale : found.loose_scales) {
    const ProcessModel before = best;
    for (const double share : {1.0, 0.3, 0.09, 0.027, 0.008}) {
      ProcessModel trial = before;
      Summand& summand = trial.kernel()[scale.summand];
      const bool is_shape = scale.kind == Parameter::Kind::shape;
      const KernelParameter parameter =
          summand.parameters().at(is_shape ? "length_scale" : scale.key);
      std::vector<double> values = parameter.values();
      values[scale.axis] = share * scales.extent(parameter, scale.axis);
      if (is_shape) std::ranges::fill(values, share * scales.diameter);
      summand.set(parameter.name(), std::move(values));
      const double value = search.log_likelihood({data, false}, trial);
      if (value > highest) std::tie(highest, best) = std::pair(value, trial);
    }
  }
  return best;
}

}  // namespace samplet::detail
