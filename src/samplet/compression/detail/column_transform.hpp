#pragma once

#include "samplet/compression/detail/far_field.hpp"
#include "samplet/compression/detail/group_basis.hpp"
#include "samplet/kernels/detail/counted_work.hpp"
#include "samplet/support/detail/buffer.hpp"

namespace samplet::detail {

/// Computes the samplet coefficients of k(., z) on the clusters near a group, for its sites z.
///
/// `blocks.opens(cluster, source)` says whether a cluster is near. It must hold for the root, and
/// for a cluster's parent whenever it does for the cluster. Far clusters are interpolated. For each
/// near one, in post-order, `blocks.wants(cluster, source)` is asked, and then
/// `blocks.take(cluster, sites, values)` gets the coefficients, with a row per samplet and a column
/// per padded site. The sites are the group's points, or its nodes if those serve for the cluster.
template <class Blocks>
class ColumnTransform {
 public:
  ColumnTransform(const FarField& field, const Kernel& kernel, const GroupBasis& group,
                  CountedWork& work, Blocks& blocks)
      : field_(field), kernel_(kernel), group_(group), work_(work), blocks_(blocks) {}

  void run() {
    const Numbering& numbering = field_.numbering();
    const int depth = numbering.shape().depth();
    // The last leaf is among the largest.
    const int most = std::max(numbering.functions(root_cluster),
                              numbering.functions(first_cluster(depth + 1) - 1));
    level_size_ = std::int64_t{most} * group_.points.width();
    scratch_.resize((depth + 2) * level_size_);
    walk(root_cluster, group_.points, scratch_.data());
  }

 private:
  void walk(Cluster c, const GroupBasis::Sites& sites, double* scaling_part) {
    const Source& source = field_[c];
    const bool open = blocks_.opens(c, source);
    if (!open || &sites == &group_.nodes || !group_.nodes_serve(c, source))
      return transform(c, source, open, sites, scaling_part);
    double* at_nodes = &scratch_[scratch_.size() - level_size_];
    transform(c, source, open, group_.nodes, at_nodes);
    work_.gemm(field_.numbering().scaling(c), sites.width(), group_.nodes.count(),
               by_rows(at_nodes, group_.nodes.width()), group_.lagrange.data(), sites.width(),
               scaling_part);
  }

  void transform(Cluster c, const Source& source, bool open, const GroupBasis::Sites& sites,
                 double* scaling_part) {
    const Numbering& numbering = field_.numbering();
    const int n = numbering.functions(c);
    const int scaling = numbering.scaling(c);
    const int width = sites.width();
    const double* inputs = nullptr;
    const double* matrix = source.tested;
    int input_count = source.nodes.count();
    if (open && !numbering.shape().is_leaf(c)) {
      double* children = &scratch_[(level_of(c) + 1) * level_size_];
      walk(2 * c, sites, children);
      walk(2 * c + 1, sites, children + n / 2 * width);
      inputs = children;
      matrix = source.two_scale;
      input_count = n;
    } else {
      inputs = work_.evaluate(kernel_, source.nodes, sites.coordinates);
    }
    work_.gemm(scaling, width, input_count, transposed(matrix, n), inputs, width, scaling_part);
    if (!open || n == scaling || !blocks_.wants(c, source)) return;
    work_.gemm(n - scaling, width, input_count, transposed(matrix + scaling, n), inputs, width,
               scratch_.data());
    blocks_.take(c, sites, scratch_.data());
  }

  const FarField& field_;
  const Kernel& kernel_;
  const GroupBasis& group_;
  CountedWork& work_;
  Blocks& blocks_;
  std::int64_t level_size_ = 0;
  /// Holds the rows passed to `take`, the inputs of the current cluster on each level, and a
  /// scaling part at the nodes.
  Buffer<double> scratch_;
};

}  // namespace samplet::detail
