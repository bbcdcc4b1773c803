#pragma once

// Compresses or denoises one value per point, by dropping its small samplet coefficients. All calls
// are collective, and give the same on any number of ranks.

#include <cstdint>
#include <optional>

#include "samplet/basis/basis.hpp"

namespace samplet {

struct Thresholded {
  Vectors values;        ///< per point, from the kept coefficients
  Vectors coefficients;  ///< The dropped ones are 0.
  std::int64_t kept = 0;
  /// This is |values - given| / |given|. By Parseval's identity, the dropped coefficients give it.
  double error = 0;
  double threshold = 0;  ///< No dropped coefficient is larger.
  double noise = 0;      ///< the variance that `denoise` took
};

/// Keeps the fewest coefficients whose relative error is at most `tolerance`.
Thresholded threshold(const Basis& basis, const Vectors& values, double tolerance);

/// Drops the coefficients up to sqrt(2 noise log N), which white noise of that variance hardly
/// exceeds. Those of the root stay. By default, the median of the finest coefficients gives the
/// noise.
Thresholded denoise(const Basis& basis, const Vectors& values, std::optional<double> noise = {});

}  // namespace samplet
