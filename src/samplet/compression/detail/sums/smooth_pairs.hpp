#pragma once

#include "samplet/geometry/detail/affine_map.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet::detail {

/// A kernel of compact support has a kink at its range. A cluster's nodes can stand for it only
/// towards points that see all of it on one side of each kink.
class SmoothPairs {
 public:
  SmoothPairs(const Kernel& kernel, int dimension);

  /// Whether all pairs are smooth.
  bool is_trivial() const { return kinks_.empty(); }
  /// If this holds, it also does for any boxes within these two.
  bool holds(const Box& cluster, const Box& other) const {
    return is_trivial() || avoids_kinks(cluster, other);
  }

 private:
  bool avoids_kinks(const Box& cluster, const Box& other) const;

  std::vector<LinearMap> kinks_;
  int dimension_;
};

}  // namespace samplet::detail
