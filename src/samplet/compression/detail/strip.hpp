#pragma once

// Assembly walks a tree upward, because a cluster's blocks are linear combinations of the blocks of
// its children's scaling functions. Strips carry those blocks.

#include <functional>

#include "samplet/compression/detail/far_field.hpp"
#include "samplet/kernels/detail/counted_work.hpp"

namespace samplet::detail {

/// The blocks that a cluster passes to its parent. For each coarser near cluster, in post-order, it
/// holds the block between that cluster's samplets and this cluster's scaling functions.
struct Strip {
  std::vector<Cluster> clusters;
  std::vector<std::int64_t> starts;
  Buffer<double> values;

  void append(Cluster c, const double* lines, int line_count, int stride, int scaling) {
    clusters.push_back(c);
    const std::size_t end = values.size();
    starts.push_back(static_cast<std::int64_t>(end));
    values.resize(end + static_cast<std::size_t>(line_count) * scaling);
    double* next = values.data() + end;
    for (int j = 0; j < line_count; ++j) {
      for (int i = 0; i < scaling; ++i) *next++ = lines[j * stride + i];
    }
  }
};

/// Computes one child's term in its parent's blocks: B(w, v) = [B(w, left), B(w, right)] Q, with
/// B(w, child) = V_w' S V_child where those are far.
class ChildTerm {
 public:
  ChildTerm(const FarField& field, Cluster child, const Strip& strip, CountedWork& work);

  /// The clusters w, which have this many rows, must come in post-order.
  void contribute(const Kernel& kernel, Cluster w, const Source& other, int rows, double* block,
                  Update update);

 private:
  /// Skips the strip's blocks that come before w in post-order, which the parent does not need.
  bool seek(Cluster w);

  const Source& source_;
  const Strip& strip_;
  CountedWork& work_;
  int scaling_;
  int width_;
  std::vector<double> two_scale_;  ///< the child's rows of the parent's Q
  Buffer<double> tested_;          ///< V_child times those
  Buffer<double> at_nodes_;
  std::size_t next_ = 0;
};

/// Returns the strip of a cluster: from those of its children, or without them from its subtree.
using StripMaker = std::function<Strip(Cluster, const Strip* left, const Strip* right)>;

/// Collective. Calls `make` on the rank's threads, for whole subtrees that start no deeper than
/// `deepest_level`, and then for the own clusters above them.
void walk_strips(const ClusterTree& tree, int deepest_level, const StripMaker& make);

}  // namespace samplet::detail
