#pragma once

#include <cstdint>
#include <vector>

#include "samplet/kernels/detail/linear_map.hpp"
#include "samplet/models/gaussian_process.hpp"

namespace samplet::detail {

/// One draw of a field with a summand's covariance, as a sum of plane waves that can be evaluated
/// anywhere. Each draw has frequencies of its own, so over draws the covariance is the kernel's.
/// They are stratified in their logarithm, so every draw is rough on every scale.
class PriorDraw {
 public:
  /// `map` stands for the summand's lengths and angles. `stream` tells apart the draws that share a
  /// seed.
  PriorDraw(const Covariance& summand, const LinearMap& map, int dimension, std::uint64_t seed,
            std::uint64_t stream);
  /// This takes the summand's own lengths and angles.
  PriorDraw(const Covariance& summand, int dimension, std::uint64_t seed, std::uint64_t stream)
      : PriorDraw(summand, map_in_frame({summand, dimension}, {Covariance(), dimension}), dimension,
                  seed, stream) {}

  /// Local. Adds the field at the points to one column.
  void add_to(const Points& points, Vectors& values, int column) const;

 private:
  std::vector<double> amplitudes_;
  std::vector<double> phases_;  ///< in turns
  Vectors frequencies_;         ///< one row per axis, in turns per length
};

}  // namespace samplet::detail
