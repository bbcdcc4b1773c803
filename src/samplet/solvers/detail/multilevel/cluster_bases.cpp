#include "samplet/solvers/detail/multilevel/cluster_bases.hpp"

#include "samplet/parallel/detail/memory.hpp"

namespace samplet::detail {
namespace {

std::vector<double> with_padded_rows(const std::vector<double>& square, int n) {
  std::vector<double> result(static_cast<std::size_t>(n) * padded(n));
  for (int i = 0; i < n; ++i) std::copy_n(&square[i * n], n, &result[i * padded(n)]);
  return result;
}

double bytes_needed(const Numbering& numbering, const Skeletons& skeletons, bool stores_all) {
  const ClusterTree& tree = skeletons.tree();
  const int stored_levels = stores_all ? tree.shape().depth() - skeletons.bottom() + 1 : 0;
  double rows = static_cast<double>(tree.points().rows()) * stored_levels;
  for (int level = 0; level < skeletons.bottom(); ++level) {
    const ClusterRange range = tree.owned(level);
    for (Cluster c = range.first; c < range.last; ++c) {
      rows += skeletons[c].nodes.count() + numbering.functions(c);
    }
  }
  return 8 * rows * (padded(numbering.functions(root_cluster)) + tree.dimension());
}

}  // namespace

ClusterBases::ClusterBases(WeightedBasis functions, const Skeletons& skeletons, bool saves_memory)
    : functions_(std::move(functions)),
      smooth_(skeletons.smooth_pairs()),
      halo_(basis().samplets().tree()),
      near_(tree().slots()) {
  const bool stores_all = !saves_memory;
  require_memory_for_step(tree().comm(),
                          bytes_needed(basis().samplets().numbering(), skeletons, stores_all),
                          "setting up the cluster bases");
  if (!stores_all) halo_.completed = [this](Cluster c) { return completed(c); };
  for (int level = tree().shape().depth(); level >= 0; --level) {
    if (tree().splits_siblings(level + 1)) halo_.fetch(remote_children(tree(), level));
    for_each_cluster(tree().owned(level), [&](Cluster c) {
      if (level < skeletons.bottom()) return build(c, skeletons);
      ClusterBasis& cluster = halo_.own(c);
      cluster.box = tree().box(c);
      cluster.diameter = cluster.box.diameter();
      cluster.least_gap = 0;
      if (stores_all) cluster = completed(c);
    });
  }
  find_near_clusters();
}

std::vector<double> ClusterBases::weights_in(Cluster child, const std::vector<double>& q) const {
  const Numbering& numbering = basis().samplets().numbering();
  const int n = numbering.functions(child / 2);
  const int width = padded(n);
  const ClusterBasis& stored = halo_[child];
  const ClusterBasis made = is_complete(stored) ? ClusterBasis() : completed(child);
  const ClusterBasis& from = is_complete(stored) ? stored : made;
  std::vector<double> part(static_cast<std::size_t>(from.nodes.count()) * width);
  small_gemm(from.nodes.count(), width, n / 2,
             by_rows(from.weights.data(), padded(numbering.functions(child))),
             &q[child % 2 * (n / 2) * width], width, part.data(), width);
  return part;
}

ClusterBasis ClusterBases::completed(Cluster c) const {
  ClusterBasis cluster = halo_[c];
  if (is_complete(cluster)) return cluster;
  cluster.nodes = PaddedPoints(tree().points().row(tree().local_begin(c)),
                               static_cast<int>(tree().shape().count(c)), tree().dimension());
  const int n = basis().samplets().numbering().functions(c);
  std::vector<double> q = with_padded_rows(functions_.two_scale(c), n);
  if (tree().shape().is_leaf(c)) {
    cluster.weights = std::move(q);
    return cluster;
  }
  cluster.weights.resize(static_cast<std::size_t>(cluster.nodes.count()) * padded(n));
  double* next = cluster.weights.data();
  for (const Cluster child : {2 * c, 2 * c + 1})
    next = std::ranges::copy(weights_in(child, q), next).out;
  return cluster;
}

void ClusterBases::build(Cluster c, const Skeletons& skeletons) {
  const int n = basis().samplets().numbering().functions(c);
  ClusterBasis& cluster = halo_.own(c);
  static_cast<ClusterNodes&>(cluster) = skeletons[c];
  cluster.two_scale = with_padded_rows(functions_.two_scale(c), n);
  cluster.weights.resize(static_cast<std::size_t>(cluster.nodes.count()) * padded(n));
  for (const Cluster child : {2 * c, 2 * c + 1}) {
    skeletons.add_to_parent(child, weights_in(child, cluster.two_scale).data(), padded(n),
                            cluster.weights.data());
  }
}

bool ClusterBases::are_near(Cluster a, Cluster b) const {
  if (a == b) return level_of(a) < tree().shape().group_level();
  const ClusterBasis& first = halo_[a];
  const ClusterBasis& second = halo_[b];
  if (first.least_gap == 0 && second.least_gap == 0) return false;
  const double gap = distance(first.box, second.box);
  return !first.serves(second.box, gap, smooth_) || !second.serves(first.box, gap, smooth_);
}

// If two clusters are near, so are their parents.
void ClusterBases::find_near_clusters() {
  near_[tree().slot(root_cluster)] = {root_cluster};
  for (int level = 1; level <= tree().shape().group_level(); ++level) {
    const ClusterRange range = tree().holding_own_points(level);
    std::vector<Cluster> remote;
    for (Cluster c = range.first; c < range.last; ++c) {
      for (const Cluster parent : near(c / 2)) {
        for (const Cluster other : {2 * parent, 2 * parent + 1}) {
          if (!tree().owns(other)) remote.push_back(other);
        }
      }
    }
    halo_.fetch(std::move(remote));
    for_each_cluster(range, [&](Cluster c) {
      for (const Cluster parent : near(c / 2)) {
        for (const Cluster other : {2 * parent, 2 * parent + 1}) {
          if (are_near(c, other)) near_[tree().slot(c)].push_back(other);
        }
      }
    });
  }
}

}  // namespace samplet::detail
