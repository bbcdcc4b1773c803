#pragma once

#include <functional>
#include <vector>

#include "samplet/basis/basis.hpp"
#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/admissibility.hpp"
#include "samplet/geometry/detail/halo.hpp"
#include "samplet/kernels/detail/padded_points.hpp"
#include "samplet/support/detail/small_gemm.hpp"

namespace samplet::detail {

/// Represents a cluster in the far field by a few of its points, the interpolation nodes. A leaf,
/// and any cluster with no more points than there are polynomials, uses all its points.
struct Source {
  Box box;
  double diameter = 0;
  PaddedPoints nodes;
  int functions = 0;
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

/// These let a Halo copy a source.
void pack(Parcel& parcel, const Source& source);
void unpack(const std::byte*& next, Source& source);

/// This rank's clusters of a basis, and the remote ones that it has fetched.
class FarField {
 public:
  /// A group lies on one rank, and the groups decide where the kernel is interpolated. Up to 16
  /// ranks never cut the tree below this level, so the matrix is the same on all of those.
  static constexpr int coarsest_group_level = 7;

  /// Collective. `tree` is that of the basis, in any coordinates. It must outlive this.
  FarField(const Basis& basis, const ClusterTree& tree, int degree, double eta);

  /// Collective. Fetches the root, and the children of each cluster at hand that `opens` holds for.
  void fetch_children_where(const std::function<bool(Cluster, const Source&)>& opens);
  /// Collective. Opens each cluster that is near one of this rank's that is no coarser.
  void fetch_near_clusters(double eta);

  const ClusterTree& tree() const { return sources_.tree(); }
  const Numbering& numbering() const { return basis_.samplets().numbering(); }

  /// Assembly computes the blocks of each subtree on this level, a "group", from its points.
  int group_level() const { return group_level_; }
  /// Whether a group's nodes may stand in for its points. A few thousand points take little time
  /// anyway, so they are spared the second interpolation and keep the entries of the first release.
  bool interpolates_groups() const { return tree().shape().group_level() > coarsest_group_level; }

  const Source& operator[](Cluster c) const { return sources_[c]; }

 private:
  void build_level(int level, int degree);

  Basis basis_;
  int group_level_ = 0;
  Halo<Source> sources_;
};

}  // namespace samplet::detail
