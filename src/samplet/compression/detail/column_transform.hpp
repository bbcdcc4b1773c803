#pragma once

#include "samplet/compression/detail/far_field.hpp"
#include "samplet/support/detail/buffer.hpp"
#include "samplet/support/detail/counters.hpp"

namespace samplet::detail {

/// Counts work on one thread, and adds it to the process's totals when it ends.
class CountedWork {
 public:
  CountedWork() = default;
  CountedWork(const CountedWork&) = delete;
  CountedWork& operator=(const CountedWork&) = delete;
  ~CountedWork() {
    counters().flops += flops_;
    counters().kernel_evaluations += evaluations_;
  }

  void gemm(int m, int n, int k, Strided a, const double* b, std::ptrdiff_t b_stride, double* c,
            Update update = Update::overwrite) {
    small_gemm(m, n, k, a, b, b_stride, c, n, update);
    flops_ += std::int64_t{2} * m * n * k;
  }

  /// Evaluates the kernel on rows x and padded columns y. The result is valid until the next call.
  const double* evaluate(const Kernel& kernel, const PaddedPoints& x, const PaddedPoints& y) {
    const std::size_t size = static_cast<std::size_t>(x.count()) * padded(y.count());
    if (values_.size() < size) values_ = Buffer<double>(size);
    kernel.evaluate(x.block(), y.padded_block(), values_.data());
    evaluations_ += static_cast<std::int64_t>(size);
    return values_.data();
  }

 private:
  std::int64_t flops_ = 0;
  std::int64_t evaluations_ = 0;
  Buffer<double> values_;
};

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
