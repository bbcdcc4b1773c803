#pragma once

#include "samplet/models/gaussian_process.hpp"

namespace samplet {

/// The distribution at each site in the units of the observations.
struct BackTransformed {
  Vectors mean;
  Vectors deviation{0, 0};
  Vectors median{0, 0};
  /// These are the ends of the central 95 % interval.
  Vectors lower{0, 0};
  Vectors upper{0, 0};
};

/// Local. Returns the distribution of exp(Y), for a normal Y with these means and deviations.
BackTransformed lognormal(const Vectors& mean, const Vectors& deviation);

/// A central 95 % interval reaches this many standard deviations to each side.
inline constexpr double normal_quantile_975 = 1.959963984540054;

}  // namespace samplet
