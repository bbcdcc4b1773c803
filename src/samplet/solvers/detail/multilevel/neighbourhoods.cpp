#include "samplet/solvers/detail/multilevel/neighbourhoods.hpp"

#include "samplet/geometry/detail/halo.hpp"

namespace samplet::detail {
namespace {

/// The errors of all levels add up, so coarse levels get more neighbours, where that is cheap. A
/// level then costs two thirds of the next finer one. The limit keeps the dense problems small.
int count_on_level(int leaf_count, int levels_above_leaves) {
  return static_cast<int>(
      std::lround(leaf_count * std::min(3.0, std::pow(1.1, levels_above_leaves))));
}

/// The gap alone would not rank the clusters that touch, and the centres alone would miss a large
/// cluster that is adjacent.
double separation(const Box& a, const Box& b) {
  double square = 0;
  for (int axis = 0; axis < max_dimension; ++axis) {
    const double offset = a.centred(b.lower[axis], axis) + b.side(axis) / 2;
    square += offset * offset;
  }
  // Single precision turns the near-ties of a lattice into ties, which rounding does not decide.
  return static_cast<float>(distance(a, b) + 2 * std::sqrt(square));
}

/// Returns up to `count` candidates, nearest first. Ties go to the closest in the tree.
std::vector<Cluster> nearest(Cluster c, const std::vector<Cluster>& parents, const Halo<Box>& boxes,
                             std::size_t count) {
  std::vector<std::pair<double, Cluster>> ranked;
  for (const Cluster parent : parents) {
    for (const Cluster other : {2 * parent, 2 * parent + 1}) {
      ranked.emplace_back(separation(boxes[c], boxes[other]), other ^ c);
    }
  }
  std::ranges::sort(ranked);
  std::vector<Cluster> found(std::min(count, ranked.size()));
  for (std::size_t i = 0; i < found.size(); ++i) found[i] = ranked[i].second ^ c;
  return found;
}

}  // namespace

// A cluster's neighbours are sought among the children of twice as many neighbours of its parent.
Neighbourhoods::Neighbourhoods(const Basis& basis, int count)
    : basis_(basis), neighbours_(basis.samplets().tree().slots()) {
  const ClusterTree& tree = basis.samplets().tree();
  const int depth = tree.shape().depth();
  const auto list = [&](Cluster c) -> auto& { return neighbours_[tree.slot(c)]; };
  Halo<Box> boxes(tree);
  list(root_cluster) = {root_cluster};
  for (int level = 1; level <= depth; ++level) {
    const ClusterRange range = tree.holding_own_points(level);
    std::vector<Cluster> wanted;
    for (Cluster c = range.first; c < range.last; ++c) {
      if (tree.owns(c)) boxes.own(c) = tree.box(c);
      if (c % 2 == 1 && c != range.first) continue;
      for (const Cluster parent : list(c / 2)) {
        for (const Cluster other : {2 * parent, 2 * parent + 1}) {
          if (!tree.owns(other)) wanted.push_back(other);
        }
      }
    }
    boxes.fetch(std::move(wanted));
    const int kept = level == depth ? count : 2 * count_on_level(count, depth - level);
    for_each_cluster(range, [&](Cluster c) { list(c) = nearest(c, list(c / 2), boxes, kept); });
  }
  for (int level = 0; level <= depth; ++level) {
    const ClusterRange range = tree.owned(level);
    for (Cluster c = range.first; c < range.last; ++c) {
      list(c).resize(std::min<std::size_t>(list(c).size(), count_on_level(count, depth - level)));
      list(c).shrink_to_fit();
      std::ranges::sort(list(c), std::greater<>());
      for (const Cluster other : list(c)) {
        if (!tree.owns(other)) remote_.push_back(other);
      }
    }
  }
  sort_unique(remote_);
}

std::vector<Segment> Neighbourhoods::conditioning_set(Cluster c) const {
  const Numbering& numbering = basis_.samplets().numbering();
  std::vector<Segment> segments;
  for (const Cluster other : neighbours_[basis_.samplets().tree().slot(c)]) {
    segments.push_back(
        {other, 0, other < c ? numbering.functions(other) : numbering.scaling(other)});
  }
  segments.push_back({c, numbering.scaling(c), numbering.rows(c)});
  return segments;
}

}  // namespace samplet::detail
