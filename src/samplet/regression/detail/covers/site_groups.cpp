#include "samplet/regression/detail/covers/site_groups.hpp"

#include <bitset>
#include <numeric>

#include "samplet/regression/detail/tuning.hpp"

namespace samplet::detail {
namespace {

using SiteSet = std::bitset<most_group_sites>;

/// A cluster, and those sites of one leaf of the site tree for which it is looked at or split.
struct Candidate {
  Cluster cluster;
  std::int64_t leaf;
  SiteSet sites;
};

/// Orders the rows so that each half, each quarter and so on is compact.
void order_by_bisection(const Points& points, std::span<std::int64_t> rows) {
  if (rows.size() < 3) return;
  Box box;
  for (const std::int64_t row : rows) box.include(points.row(row), points.columns);
  const int axis = box.longest_axis();
  const std::size_t half = rows.size() / 2;
  std::ranges::nth_element(rows, rows.begin() + half, {},
                           [&](std::int64_t row) { return std::pair(points(row, axis), row); });
  order_by_bisection(points, rows.first(half));
  order_by_bisection(points, rows.subspan(half));
}

/// The clusters that are not split, but whose parents are.
std::vector<Cluster> cover_from(std::span<const Candidate> splits) {
  if (splits.empty()) return {root_cluster};
  std::vector<Cluster> split;
  for (const Candidate& candidate : splits) split.push_back(candidate.cluster);
  std::ranges::sort(split, std::greater<>());
  std::vector<Cluster> cover;
  for (const Cluster parent : split) {
    for (const Cluster c : {2 * parent + 1, 2 * parent}) {
      if (!std::ranges::binary_search(split, c, std::greater<>())) cover.push_back(c);
    }
  }
  return cover;
}

/// Adds the cheapest grouping of the sites [first, last) by bisection, and returns its cost.
double add_groups(std::span<const Candidate> wider, std::span<const std::int64_t> rows, int first,
                  int last, int functions, int levels, std::vector<SiteGroup>& groups) {
  const SiteSet range = (SiteSet().set() >> (most_group_sites - (last - first))) << first;
  std::vector<Candidate> splits;
  std::ranges::copy_if(wider, std::back_inserter(splits),
                       [&](const Candidate& c) { return (c.sites & range).any(); });
  int finest = 0;
  for (const Candidate& c : splits) finest = std::max(finest, level_of(c.cluster) + 1);
  const Cluster first_in_use = first_cluster(std::max(0, finest - levels));
  const auto in_use = [&](const Candidate& c) { return 2 * c.cluster >= first_in_use; };
  const double joined = cover_flops(
      static_cast<double>(std::ranges::count_if(splits, in_use) + 1) * functions, last - first);
  // Each half would need at least the clusters that all the sites split.
  const auto shared = std::ranges::count_if(
      splits, [&](const Candidate& c) { return in_use(c) && (c.sites & range) == range; });
  if (last - first > 1 &&
      joined > 2 * cover_flops(static_cast<double>(shared + 1) * functions, (last - first) / 2)) {
    const std::size_t before = groups.size();
    const int middle = first + (last - first) / 2;
    double apart = add_groups(splits, rows, first, middle, functions, levels, groups);
    apart += add_groups(splits, rows, middle, last, functions, levels, groups);
    if (apart < joined) return apart;
    groups.resize(before);
  }
  const std::vector<Cluster> cover = cover_from(splits);
  const auto coarse = std::ranges::find_if(cover, [&](Cluster c) { return c < first_in_use; });
  groups.push_back({{rows.begin() + first, rows.begin() + last},
                    {cover.begin(), coarse},
                    {coarse, cover.end()}});
  return joined;
}

}  // namespace

// That is the factorisation, the sites' columns, and the kernel blocks, which take about as long as
// 200 more sites.
double cover_flops(double functions, int sites) {
  return functions * functions * (functions / 3 + sites + 200);
}

Box CoveredSites::box(std::int64_t row) const {
  if (!boxes.empty()) return boxes[row];
  Box point;
  point.include(points.row(row), points.columns);
  return point;
}

double CoveredSites::distance_to(const Box& other, std::int64_t row) const {
  if (!boxes.empty()) return distance(other, boxes[row]);
  double square = 0;
  for (int axis = 0; axis < points.columns; ++axis) {
    const double x = points(row, axis);
    const double gap = std::max({0.0, other.lower[axis] - x, x - other.upper[axis]});
    square += gap * gap;
  }
  return std::sqrt(square);
}

// Where two thin kernels cross, a site depends on a patch whose side grows with the root of their
// distortion.
CoverShape cover_shape(int dimension, double distortion, double allowed_error,
                       double sites_per_point) {
  const double reach = first_reaches[dimension - 1];
  if (distortion <= largest_shared_distortion) {
    const bool are_sparse = dimension <= 2 && sites_per_point < most_sparse_sites;
    const double share = allowed_error > loose_cover_error ? loose_reach_share
                         : are_sparse                      ? sparse_reach_share
                                                           : 1;
    return {share * reach, levels_in_use, false};
  }
  const double growth = std::min(most_reach_growth, std::sqrt(distortion / 2));
  return {reach * std::pow(growth, 1.0 / std::max(1, dimension - 1)), local_levels_in_use, true};
}

// Near points screen the far ones, so the reach grows more slowly than the clusters do.
double first_reach(const ClusterBases& bases, Cluster c, const CoverShape& shape) {
  const int above_leaves = bases.tree().shape().depth() - level_of(c);
  return shape.reach * bases[c].diameter * std::exp2(-0.3 * (above_leaves - 1));
}

std::vector<SiteGroup> group_sites(ClusterBases& bases, const ClusterTree& tree,
                                   ClusterRange leaves, const CoveredSites& sites,
                                   const CoverShape& first) {
  const TreeShape& shape = bases.tree().shape();
  std::vector<std::int64_t> order(sites.points.rows());
  std::iota(order.begin(), order.end(), 0);
  const auto rows_of = [&](std::int64_t leaf) {
    return std::span(order).subspan(tree.local_begin(leaves.first + leaf),
                                    tree.shape().count(leaves.first + leaf));
  };
  parallel_for(leaves.size(),
               [&](std::int64_t leaf) { order_by_bisection(sites.points, rows_of(leaf)); });

  std::vector<Candidate> roots;
  for (std::int64_t leaf = 0; leaf < leaves.size(); ++leaf) {
    roots.push_back(
        {root_cluster, leaf, SiteSet().set() >> (most_group_sites - rows_of(leaf).size())});
  }
  std::vector<std::vector<Candidate>> splits(leaves.size());
  bases.halo().traverse(std::move(roots), [&](Candidate next, std::vector<Candidate>& pending) {
    const Cluster c = next.cluster;
    if (shape.is_leaf(c)) return;
    const ClusterBasis& cluster = bases[c];
    const double reach = first_reach(bases, c, first);
    const auto rows = rows_of(next.leaf);
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (!next.sites[i]) continue;
      const double position = sites.positions.columns > 0 ? sites.positions(rows[i]) : -1;
      const bool is_member = position >= static_cast<double>(shape.begin(c)) &&
                             position < static_cast<double>(shape.end(c));
      const bool is_averaged_out =
          !sites.boxes.empty() &&
          cluster.diameter < finest_support_share * sites.boxes[rows[i]].diameter();
      next.sites[i] =
          is_member || (!is_averaged_out && sites.distance_to(cluster.box, rows[i]) < reach);
    }
    if (next.sites.none()) return;
    splits[next.leaf].push_back(next);
    for (const Cluster child : {2 * c, 2 * c + 1})
      pending.push_back({child, next.leaf, next.sites});
  });

  const int functions = bases.basis().samplets().numbering().functions(root_cluster);
  std::vector<std::vector<SiteGroup>> by_leaf(leaves.size());
  parallel_for(leaves.size(), [&](std::int64_t leaf) {
    add_groups(splits[leaf], rows_of(leaf), 0, static_cast<int>(rows_of(leaf).size()), functions,
               first.levels, by_leaf[leaf]);
  });
  std::vector<SiteGroup> groups;
  for (auto& part : by_leaf) std::ranges::move(part, std::back_inserter(groups));
  return groups;
}

}  // namespace samplet::detail
