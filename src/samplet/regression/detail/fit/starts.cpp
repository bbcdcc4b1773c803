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
std::vector<Model> layered_starts(const Model& open, const DataScales& scales, std::int64_t count) {
  std::vector<Model> starts;
  const std::vector<double>& lengths = open.kernel.back().length_scale.values;
  if (lengths.size() == 1 || !std::isnan(lengths.front())) return starts;
  for (std::size_t axis = 0; axis < lengths.size(); ++axis) {
    Model& start = starts.emplace_back(guessed(open, scales, 1));
    start.kernel.back().length_scale.values[axis] = scales.sides[axis] / static_cast<double>(count);
  }
  return starts;
}

}  // namespace

Data patches(const Data& data, const Model& model, std::int64_t count) {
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
  return subset;
}

Model best_start(const Data& data, const Model& given, const FitOptions& options,
                 const DataScales& scales, const Crossovers& crossovers, bool thorough) {
  LikelihoodSearch search(given, options, scales, {}, crossovers);
  const Model open = without_start(given, options);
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

  std::vector<Model> starts;
  const auto add = [&](const Model& start) {
    if (std::ranges::count(starts, start) == 0) starts.push_back(start);
  };
  add(guessed(given, scales, best_share));
  add(guessed(open, scales, best_share));
  if (thorough) {
    // The same data may be a long field with much noise, or a short one with little.
    add(guessed(open, scales, std::min(0.3, 5 * best_share), 0.7));
    add(guessed(open, scales, best_share / 4, 0.003));
    for (const Model& start : layered_starts(open, scales, data.count)) add(start);
  }
  const std::optional<Maximum> best = search.best_maximum({data, false}, starts);
  if (!best) return starts.front();
  log_info(fmt::format("fit, the best of {} starts on {} points: log-likelihood {:.2f} at {}",
                       starts.size(), data.count, best->log_likelihood, describe(best->model)));
  return best->model;
}

Model with_scales_tried(const LikelihoodSearch& search, const Data& data, const Maximum& found,
                        const DataScales& scales) {
  Model best = found.model;
  if (found.loose_scales.empty()) return best;
  double highest = search.log_likelihood({data, false}, best);
  for (const Parameter& scale : found.loose_scales) {
    const Model before = best;
    for (const double share : {1.0, 0.3, 0.09, 0.027, 0.008}) {
      Model trial = before;
      Covariance& summand = trial.kernel[scale.summand];
      if (scale.kind == Parameter::Kind::time) {
        summand.time_scale = share * scales.duration;
      } else if (scale.kind == Parameter::Kind::length) {
        summand.length_scale.values[scale.axis] = share * scales.extent(summand, scale.axis);
      } else {
        std::ranges::fill(summand.length_scale.values, share * scales.diameter);
      }
      const double value = search.log_likelihood({data, false}, trial);
      if (value > highest) std::tie(highest, best) = std::pair(value, trial);
    }
  }
  return best;
}

}  // namespace samplet::detail
