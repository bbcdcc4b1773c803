#pragma once

#include <functional>

#include "samplet/surfaces/detail/slabs.hpp"
#include "samplet/surfaces/detail/tuning.hpp"

namespace samplet::detail {

/// A field that is costly to evaluate, and smooth away from some known points.
struct FieldSource {
  static constexpr double default_tolerance = 0.02;
  using Evaluate = std::function<Prediction(const Points& sites, bool with_deviation)>;

  /// Collective.
  Evaluate evaluate;
  /// The field is not differentiable at these points.
  const Points& kinks;
  bool deviation = true;
  double tolerance = default_tolerance;
  /// Errors are relative to the deviation, but to no less than this.
  double deviation_floor = 0;
};

struct GridField {
  Prediction values;
  std::int64_t direct_evaluations = 0;
  /// This is the largest error at sampled nodes that were interpolated. It is at most
  /// `sample_margin` times the tolerance.
  double interpolation_error = 0;
};

/// Local. Adds the check of one more evaluation. It names the method only if `is_main`.
void include_check(AccuracyCheck& total, const AccuracyCheck& part, bool is_main);

/// Collective. Returns the field on this rank's slab. It is interpolated from a grid of twice the
/// spacing, which is filled in the same way, and evaluated only near kinks, near zeros of the mean,
/// and where interpolation did badly on the coarser grid. Any number of ranks gives the same.
GridField sample_field(const Slabs& slabs, const FieldSource& source);

}  // namespace samplet::detail
