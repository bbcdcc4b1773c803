#pragma once

#include <cstdint>
#include <vector>

#include "samplet/kernels/detail/summand_kernels.hpp"
#include "samplet/regression/detail/data/frame.hpp"

namespace samplet::detail {

/// One draw of a field with a summand's covariance, as a sum of plane waves that can be evaluated
/// anywhere. Each draw has frequencies of its own, so over draws the covariance is the kernel's.
/// They are stratified in their logarithm, so every draw is rough on every scale.
class PriorDraw {
 public:
  /// The summand must have a spectrum. `axes` stand for its lengths and angles. `stream` tells
  /// apart the draws that share a seed.
  PriorDraw(const Summand& summand, const OwnAxes& axes, double variance, std::uint64_t seed,
            std::uint64_t stream);
  /// This takes a radial summand's own variance, lengths and angles.
  PriorDraw(const Summand& summand, int dimension, std::uint64_t seed, std::uint64_t stream)
      : PriorDraw(summand, own_axes_in({}, summand, dimension), summand.parameters()["variance"],
                  seed, stream) {}

  /// Local. Adds the field at the points to one column.
  void add_to(const Points& points, Vectors& values, int column) const;

 private:
  std::vector<double> amplitudes_;
  std::vector<double> phases_;  ///< in turns
  Vectors frequencies_;         ///< one row per axis, in turns per length
};

/// Whether a draw of every summand can be a sum of waves.
bool has_spectra(const ProcessModel& model, const Frame& frame);

/// Local. Returns `count` sums of waves at points in the frame, which are numbered from `first`.
/// Their covariance is that of the summands that have a spectrum, divided by `unit`.
Vectors wave_sums(const ProcessModel& model, const Frame& frame, double unit, const Points& points,
                  std::uint64_t seed, int first, int count);

}  // namespace samplet::detail
