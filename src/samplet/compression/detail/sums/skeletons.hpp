#pragma once

#include <optional>
#include <span>

#include "samplet/compression/detail/sums/smooth_pairs.hpp"
#include "samplet/compression/kernel_sum.hpp"
#include "samplet/geometry/detail/cluster_rows.hpp"
#include "samplet/geometry/detail/halo.hpp"
#include "samplet/kernels/detail/padded_points.hpp"
#include "samplet/support/detail/interpolative.hpp"

namespace samplet::detail {

/// The points of a cluster that can stand for all of them, seen from far enough away.
struct ClusterNodes {
  Box box;
  double diameter = 0;
  /// The nodes serve from this distance on. It is 0 if they are all the points, and infinite if no
  /// small set of them would do.
  double least_gap = Box::infinity;
  PaddedPoints nodes;

  bool has_nodes() const { return least_gap < Box::infinity; }
  /// Whether the nodes serve a box that is `gap` away.
  bool serves(const Box& other, double gap, const SmoothPairs& smooth) const {
    return gap >= least_gap && (smooth.is_trivial() || least_gap == 0 || smooth.holds(box, other));
  }

  template <class Self, class Visit>
  static void members(Self& self, const Visit& visit) {
    visit(self.box, self.diameter, self.least_gap, self.nodes);
  }
};

/// Nested skeletons of a tree's clusters, from the root down to the group level, where a cluster's
/// nodes are all its points. A parent's nodes are some of its children's. They come from an
/// interpolative decomposition of the kernel at proxy points, so their number follows the kernel,
/// the cluster's shape and the accuracy. The tree must outlive this.
class Skeletons {
 public:
  /// Collective. `partners` holds the points that the tree's will be paired with.
  Skeletons(const ClusterTree& tree, const Kernel& kernel, const KernelSumOptions& options,
            int most_nodes, const Box& partners);

  const ClusterTree& tree() const { return halo_.tree(); }
  int bottom() const { return tree().shape().group_level(); }
  bool is_bottom(Cluster c) const { return level_of(c) == bottom(); }
  const SmoothPairs& smooth_pairs() const { return smooth_; }
  /// Whether the skeletons also serve partners in this box.
  bool reach(const Box& partners) const;
  Halo<ClusterNodes>& halo() { return halo_; }
  const ClusterNodes& operator[](Cluster c) const { return halo_[c]; }

  /// Collective. Lays out a table with a row for each node.
  ClusterRows rows() const;

  /// These move values between a child's nodes and those of its parent, which this rank must own.
  /// Weights go up, and sums come down by the transpose. Rows have `width` entries.
  void add_to_parent(Cluster child, const double* weights, int width, double* parent_weights) const;
  void add_to_child(Cluster child, const double* parent_sums, int width, double* sums) const;

 private:
  /// How a cluster's nodes stand for its children's. It is empty if the cluster keeps all of those.
  struct Transfer {
    /// These are the numbers of the children's nodes: first the kept ones, and then the others in
    /// ascending order.
    std::vector<std::int16_t> order;
    /// This has a row for each of those others, and a column per kept node.
    std::vector<double> coefficients;
  };
  /// The nodes of a child that its parent has not kept.
  struct Dropped {
    std::span<const std::int16_t> numbers;
    const double* coefficients;
  };

  static Transfer transfer_of(const Interpolative& choice, int candidates);
  Dropped dropped_from(Cluster child) const;
  void choose_nodes(Cluster c, const Kernel& kernel, const KernelSumOptions& options,
                    int most_nodes, double reach);
  /// Where a child's nodes start among those of both.
  int offset(Cluster child) const { return child % 2 == 0 ? 0 : halo_[child - 1].nodes.count(); }
  int candidates(Cluster c) const { return offset(2 * c + 1) + halo_[2 * c + 1].nodes.count(); }

  Halo<ClusterNodes> halo_;
  SmoothPairs smooth_;
  /// A confined kernel is evaluated only in here.
  std::optional<Box> domain_;
  std::vector<Transfer> transfers_;
};

/// The most nodes that pay in skeletons which serve many sums over this tree's points.
int most_nodes_for(const ClusterTree& tree);

}  // namespace samplet::detail
