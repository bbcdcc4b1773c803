#include "samplet/regression/detail/averages/node_groups.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "samplet/geometry/detail/box.hpp"
#include "samplet/support/detail/partition.hpp"

namespace samplet::detail {
namespace {

/// Collective. Sends the nodes of the chosen zones to the ranks that own them. A zone's `place` is
/// its number among those, or -1. Returns rows of a place, a weight, coordinates and covariates.
Vectors sent_to_owners(MPI_Comm comm, const Nodes& nodes, const std::vector<std::int64_t>& zones,
                       const std::vector<std::int64_t>& places,
                       std::span<const std::int64_t> starts) {
  std::vector<std::vector<double>> outgoing(size_of(comm));
  for (std::int64_t i = 0; i < std::ssize(zones); ++i) {
    const std::int64_t place = places[zones[i]];
    if (place < 0) continue;
    std::vector<double>& to = outgoing[rank_holding(starts, place)];
    to.insert(to.end(), {static_cast<double>(place), nodes.weights(i)});
    to.insert(to.end(), nodes.points.row(i), nodes.points.row(i + 1));
    to.insert(to.end(), nodes.covariates.row(i), nodes.covariates.row(i + 1));
  }
  Vectors rows(0, 2 + nodes.points.columns + nodes.covariates.columns);
  for (const std::vector<double>& part : detail::exchange(comm, std::move(outgoing)))
    rows.values.insert(rows.values.end(), part.begin(), part.end());
  return rows;
}

}  // namespace

Nodes nodes_at(const Nodes& nodes, std::span<const std::int64_t> rows) {
  return {rows_at(nodes.points, rows), rows_at(nodes.covariates, rows),
          rows_at(nodes.weights, rows)};
}

void merge_check(AccuracyCheck& total, const AccuracyCheck& part) {
  raise_to(total.mean_error, part.mean_error);
  raise_to(total.deviation_error, part.deviation_error);
  total.sites += part.sites;
  if (total.method.empty()) total.method = part.method;
}

Vectors NodeGroups::averaged(const Vectors& values) const {
  Vectors sums(count_, values.columns);
  for (std::int64_t i = 0; i < values.rows(); ++i) {
    double* sum = sums.row(group_of(i));
    for (int c = 0; c < values.columns; ++c) sum[c] += nodes_.weights(i) * values(i, c);
  }
  if (sharing_ != MPI_COMM_NULL) all_reduce(sharing_, std::span(sums.values), MPI_SUM);
  return sums;
}

Nodes NodeGroups::reweighted(const Vectors& factors) const {
  return {nodes_.points, nodes_.covariates,
          factors.columns > 0 ? scaled_rows(nodes_.weights, factors) : nodes_.weights};
}

Prediction BlockGroups::predict(Posterior& posterior, const Vectors& factors,
                                bool with_deviation) const {
  return posterior.predict_averages(reweighted(factors), width_, with_deviation,
                                    factors.columns == 0);
}

ZoneGroups::ZoneGroups(MPI_Comm comm, Nodes nodes, std::vector<std::int64_t> zones,
                       std::int64_t count)
    : NodeGroups(std::move(nodes), count, comm), zones_(std::move(zones)), sizes_(count) {
  for (const std::int64_t zone : zones_) ++sizes_[zone];
  all_reduce(comm, std::span(sizes_), MPI_SUM);
}

// Zones of about one size go together, so that little is padded.
Prediction ZoneGroups::predict(Posterior& posterior, const Vectors& factors,
                               bool /*with_deviation*/) const {
  const Nodes weighted = reweighted(factors);
  const Vectors missing(std::vector<double>(count(), NAN));
  Prediction result{missing, missing, {}};
  const std::vector<bool> is_wide = wide_zones(posterior);
  std::map<int, std::vector<std::int64_t>> by_size;
  std::vector<std::int64_t> wide;
  for (std::int64_t zone = 0; zone < count(); ++zone) {
    if (sizes_[zone] == 0) continue;
    const auto size_class =
        static_cast<int>(std::log2(std::max<std::int64_t>(sizes_[zone], 16)) / 2);
    (is_wide[zone] ? wide : by_size[size_class]).push_back(zone);
  }
  for (const auto& [size_class, chosen] : by_size)
    predict_by_covers(posterior, weighted, chosen, result);
  if (!wide.empty()) predict_by_solves(posterior, weighted, wide, result);
  return result;
}

// A cover takes the kernel between each of a zone's nodes and all points inside its box.
std::vector<bool> ZoneGroups::wide_zones(const Posterior& posterior) const {
  const Points points = embed(nodes().points, posterior.model().geometry());
  std::vector<Box> boxes(count());
  for (std::int64_t i = 0; i < points.rows(); ++i)
    boxes[zones_[i]].include(points.row(i), points.columns);
  unite_across_ranks(posterior.comm(), boxes);
  const Box data = bounding_box(posterior.comm(), posterior.points());
  std::vector<bool> is_wide(count());
  for (std::int64_t zone = 0; zone < count(); ++zone) {
    auto load = static_cast<double>(sizes_[zone]);
    for (int axis = 0; axis < points.columns; ++axis)
      load *=
          boxes[zone].side(axis) < data.side(axis) ? boxes[zone].side(axis) / data.side(axis) : 1;
    is_wide[zone] = sizes_[zone] > most_covered_zone_sites || load > most_covered_zone_load;
  }
  return is_wide;
}

void ZoneGroups::predict_by_covers(Posterior& posterior, const Nodes& nodes,
                                   const std::vector<std::int64_t>& chosen,
                                   Prediction& result) const {
  MPI_Comm comm = posterior.comm();
  std::vector<std::int64_t> places(count(), -1);
  std::int64_t width = 0;
  for (std::int64_t k = 0; k < std::ssize(chosen); ++k) {
    places[chosen[k]] = k;
    width = std::max(width, sizes_[chosen[k]]);
  }
  std::vector<std::int64_t> starts(size_of(comm) + 1);
  for (int rank = 0; rank <= size_of(comm); ++rank)
    starts[rank] = even_split(std::ssize(chosen), size_of(comm), rank);
  const Vectors rows = sent_to_owners(comm, nodes, zones_, places, starts);

  const std::int64_t first = starts[rank_of(comm)];
  std::vector<std::int64_t> filled(starts[rank_of(comm) + 1] - first);
  std::vector<std::int64_t> order(filled.size() * width);
  Vectors weights(std::ssize(order), 1);
  for (std::int64_t i = 0; i < rows.rows(); ++i) {
    const std::int64_t own = static_cast<std::int64_t>(rows(i)) - first;
    // The first node also pads its zone, with no weight.
    if (filled[own] == 0) std::fill_n(order.begin() + own * width, width, i);
    order[own * width + filled[own]] = i;
    weights(own * width + filled[own]++) = rows(i, 1);
  }
  const Vectors padded_rows = rows_at(rows, order);
  const int axes = nodes.points.columns;
  const Prediction part = posterior.predict_averages(
      {column_range(padded_rows, 2, axes),
       column_range(padded_rows, 2 + axes, nodes.covariates.columns), std::move(weights)},
      static_cast<int>(width), true, false);
  const std::vector<double> means = all_concatenated(comm, part.mean.values);
  const std::vector<double> deviations = all_concatenated(comm, part.deviation.values);
  for (std::size_t k = 0; k < chosen.size(); ++k) {
    result.mean(chosen[k]) = means[k];
    result.deviation(chosen[k]) = deviations[k];
  }
  merge_check(result.check, part.check);
}

void ZoneGroups::predict_by_solves(Posterior& posterior, const Nodes& nodes,
                                   const std::vector<std::int64_t>& chosen,
                                   Prediction& result) const {
  std::vector<std::int64_t> rows;
  std::vector<std::int64_t> places;
  for (std::int64_t i = 0; i < std::ssize(zones_); ++i) {
    if (!std::ranges::binary_search(chosen, zones_[i])) continue;
    rows.push_back(i);
    places.push_back(std::ranges::lower_bound(chosen, zones_[i]) - chosen.begin());
  }
  const Prediction part =
      posterior.predict_wide_averages(nodes_at(nodes, rows), places, std::ssize(chosen));
  for (std::int64_t k = 0; k < std::ssize(chosen); ++k) {
    result.mean(chosen[k]) = part.mean(k);
    result.deviation(chosen[k]) = part.deviation(k);
  }
  merge_check(result.check, part.check);
}

}  // namespace samplet::detail
