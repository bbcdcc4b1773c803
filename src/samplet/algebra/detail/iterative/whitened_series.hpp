#pragma once

// Powers of M = U A U' as Chebyshev series. They turn white noise into draws with the covariance A.

#include <span>
#include <vector>

#include "samplet/algebra/detail/iterative/preconditioner.hpp"

namespace samplet::detail {

struct Spectrum {
  double lowest = 1;
  double highest = 1;
};

/// Collective. Returns the ends of M's spectrum, with a margin. They come in steps, so that
/// rounding changes no draw. It stops early once their ratio is above `largest_condition`.
Spectrum whitened_spectrum(const LinearOperator& a, const Preconditioner& factor,
                           double largest_condition);

/// Returns the series of x^power on the spectrum, up to where it has this relative error.
std::vector<double> power_series(double power, Spectrum spectrum, double error);

struct SeriesTerm {
  std::span<const double> series;
  const Vectors& whitened;
};

/// Collective. Returns the sum of each series of M times its vectors, with one product by M for
/// each degree.
Vectors sum_of_series(const LinearOperator& a, const Preconditioner& factor, Spectrum spectrum,
                      std::initializer_list<SeriesTerm> terms);

}  // namespace samplet::detail
