#pragma once

#include <array>
#include <vector>

#include "samplet/geometry/detail/affine_map.hpp"
#include "samplet/kernels/summand.hpp"

namespace samplet::detail {

/// A summand with its weight.
using KernelTerm = std::pair<double, Summand>;

/// What is known of a kernel besides its values. Of a plain function, nothing is.
struct KernelFacts {
  /// The kernel is their sum, unless there are none.
  std::vector<KernelTerm> terms{};
  /// For each dimension, these are the maps B for which the kernel is not smooth at |B d| = 1.
  std::array<std::vector<LinearMap>, max_dimension> kinks{};
  bool is_symmetric = false;
  /// Whether it may be evaluated only within the bounding box of its points.
  bool is_confined = false;
  /// Whether it may be larger off the diagonal than on it.
  bool may_grow = false;
  /// If all its points lie on a surface, this moves any point to that surface.
  std::function<void(double*)> to_surface{};
};

inline Kernel with_facts(Kernel::BlockFunction function, KernelFacts facts) {
  return {std::move(function), std::make_shared<const KernelFacts>(std::move(facts))};
}

}  // namespace samplet::detail
