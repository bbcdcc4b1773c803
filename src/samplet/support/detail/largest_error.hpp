#pragma once

#include <cmath>

namespace samplet::detail {

/// Raises the largest of some errors. One that is no number counts as infinite.
inline void raise_to(double& largest, double error) {
  if (!(error <= largest)) largest = std::isnan(error) ? HUGE_VAL : error;
}

}  // namespace samplet::detail
