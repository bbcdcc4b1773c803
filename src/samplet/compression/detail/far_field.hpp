#pragma once

#include <unordered_map>
#include <vector>

#include "samplet/basis/basis.hpp"
#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/admissibility.hpp"
#include "samplet/kernels/detail/padded_points.hpp"
#include "samplet/support/detail/small_gemm.hpp"

namespace samplet::detail {

/// Represents a cluster in the far field by a few of its points, the interpolation nodes. A leaf,
/// and any cluster with no more points than there are polynomials, uses all its points.
struct Source {
  Box box;
  double diameter = 0;
  PaddedPoints nodes;
  /// The two-scale matrix Q, with a row per input and a column per function.
  const double* two_scale = nullptr;
  /// The cluster basis V: each of the cluster's functions (a column) applied to each node's
  /// Lagrange polynomial (a row).
  const double* tested = nullptr;
  std::vector<double> storage;
  /// The nodes' Lagrange polynomials (rows) at the children's nodes. It is empty if the nodes are
  /// those of the children, and it is kept only within groups.
  std::vector<double> transfer;
};

/// The clusters that this rank needs to evaluate a kernel in given regions: its own, the top of the
/// tree, and the children of all remote ones that are near a region.
class FarField {
 public:
  /// A group lies on one rank, and the groups decide where the kernel is interpolated. Up to 16
  /// ranks never cut the tree below this level, so the matrix is the same on all of those.
  static constexpr int coarsest_group_level = 7;

  /// Collective. `regions` are this rank's.
  FarField(const Basis& basis, int degree, const std::vector<Region>& regions, double eta);

  const ClusterTree& tree() const { return basis_.samplets().tree(); }
  const Numbering& numbering() const { return basis_.samplets().numbering(); }

  /// Assembly computes the blocks of each subtree on this level, a "group", from its points.
  int group_level() const { return group_level_; }
  /// Whether a group's nodes may stand in for its points. A few thousand points take little time
  /// anyway, so they are spared the second interpolation and keep the entries of the first release.
  bool interpolates_groups() const { return tree().shape().group_level() > coarsest_group_level; }

  /// Numbers the available clusters from 0 to `size()`.
  std::int64_t index(Cluster c) const { return tree().knows(c) ? tree().slot(c) : remote_.at(c); }
  std::int64_t size() const { return static_cast<std::int64_t>(sources_.size()); }
  const Source& operator[](Cluster c) const { return sources_[index(c)]; }

 private:
  void build_level(int level, int degree);
  void pack(Cluster c, std::vector<double>& parcel) const;
  void unpack(const std::vector<double>& parcel);
  void collect_needed(Cluster c, const std::vector<const Region*>& regions, double eta,
                      std::vector<Cluster>& needed) const;

  Basis basis_;
  int group_level_ = 0;
  std::vector<Source> sources_;
  std::unordered_map<Cluster, std::int64_t> remote_;
};

}  // namespace samplet::detail
