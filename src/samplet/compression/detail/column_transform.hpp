#pragma once

#include "samplet/compression/detail/far_field.hpp"
#include "samplet/kernels/detail/counted_work.hpp"
#include "samplet/support/detail/buffer.hpp"

namespace samplet::detail {

/// Computes the samplet coefficients of k(., z) on the clusters near z, for a few sites z at once.
///
/// `opens(cluster, source)` says whether a cluster is near. It must hold for the root, and for a
/// cluster's parent whenever it does for the cluster. Far clusters are interpolated. For each near
/// one, in post-order, `take(cluster, source, values)` gets the coefficients, with a row per
/// samplet and a column per padded site.
template <class Opens, class Take>
class ColumnTransform {
 public:
  ColumnTransform(const FarField& field, const Kernel& kernel, const PaddedPoints& sites,
                  CountedWork& work, Opens opens, Take take)
      : field_(field),
        kernel_(kernel),
        sites_(sites),
        work_(work),
        opens_(opens),
        take_(take),
        width_(padded(sites.count())) {}

  void run() {
    const Numbering& numbering = field_.numbering();
    const int depth = numbering.shape().depth();
    // The last leaf is among the largest.
    const int most = std::max(numbering.functions(root_cluster),
                              numbering.functions(first_cluster(depth + 1) - 1));
    level_size_ = std::int64_t{most} * width_;
    scratch_.resize((depth + 1) * level_size_);
    walk(root_cluster, scratch_.data());
  }

 private:
  void walk(Cluster c, double* scaling_part) {
    const Numbering& numbering = field_.numbering();
    const Source& source = field_[c];
    const int n = numbering.functions(c);
    const int scaling = numbering.scaling(c);
    const bool open = opens_(c, source);
    const double* inputs = nullptr;
    const double* transform = source.tested;
    int input_count = source.nodes.count();
    if (open && !numbering.shape().is_leaf(c)) {
      double* children = &scratch_[(level_of(c) + 1) * level_size_];
      walk(2 * c, children);
      walk(2 * c + 1, children + n / 2 * width_);
      inputs = children;
      transform = source.two_scale;
      input_count = n;
    } else {
      inputs = work_.evaluate(kernel_, source.nodes, sites_);
    }
    work_.gemm(scaling, width_, input_count, transposed(transform, n), inputs, width_,
               scaling_part);
    if (!open || n == scaling) return;
    work_.gemm(n - scaling, width_, input_count, transposed(transform + scaling, n), inputs, width_,
               scratch_.data());
    take_(c, source, scratch_.data());
  }

  const FarField& field_;
  const Kernel& kernel_;
  const PaddedPoints& sites_;
  CountedWork& work_;
  Opens opens_;
  Take take_;
  int width_;
  std::int64_t level_size_ = 0;
  /// Holds the rows passed to `take`, followed by the inputs of the current cluster on each level.
  Buffer<double> scratch_;
};

}  // namespace samplet::detail
