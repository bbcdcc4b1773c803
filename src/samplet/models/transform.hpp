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

/// Collective. With a logarithm, a new measurement's mean is exp(noise / 2) times the field's, so
/// totals of the field's mean come out low. Warns if that is over 5 % at any site. The deviations
/// are those of the logarithm, without and with the noise.
void warn_of_noise_factor(MPI_Comm comm, const Vectors& deviation, const Vectors& observed);

/// A central 95 % interval reaches this many standard deviations to each side.
inline constexpr double normal_quantile_975 = 1.959963984540054;

}  // namespace samplet
