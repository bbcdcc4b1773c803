#pragma once

// Samplet basis pursuit, after Baroli, Harbrecht and Multerer: a fit of data by few kernel
// samplets.

#include <cstdint>
#include <vector>

#include "samplet/compression/matrix.hpp"

namespace samplet {

struct PursuitOptions {
  /// It stops once the duality gap is at most this share of the objective.
  double tolerance = 1e-4;
  int max_iterations = 200000;
};

struct Pursuit {
  /// These two have a column for each matrix: a_i in samplet order, and T' K_i a_i per point.
  Vectors coefficients;
  Vectors components;
  Vectors values;                      ///< the sum of the components
  std::vector<std::int64_t> nonzeros;  ///< of each a_i
  double objective = 0;
  /// No coefficients have an objective that is lower by more than this.
  double duality_gap = 0;
  double residual = 0;  ///< |values - given| / |given|
  int iterations = 0;
};

/// Collective. Minimises |K_1 a_1 + ... + K_m a_m - T y|^2 / 2 + weight |a|_1, for values y per
/// point. The matrices share their basis. Throws NumericalError if the gap stays too large.
Pursuit pursuit(const std::vector<Matrix>& matrices, const Vectors& values, double weight,
                const PursuitOptions& options = {});

}  // namespace samplet
