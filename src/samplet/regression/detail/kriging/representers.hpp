#pragma once

#include "samplet/geometry/points.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet::detail {

/// A solved regression in the user's units, with a row for each of this rank's observations. The
/// posterior mean is the trend, plus the kernel at each point times its weight.
struct Representers {
  Kernel kernel;
  double prior_variance;
  Points points;
  Vectors values;  ///< without the trend
  Vectors noise;
  Vectors weights;
};

}  // namespace samplet::detail
