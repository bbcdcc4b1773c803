#pragma once

#include "samplet/support/vectors.hpp"

namespace samplet {

/// A number that was computed approximately.
struct Estimate {
  double value = 0;
  /// Three standard errors of what was sampled, plus an estimate of what was left out.
  double error = 0;
};

struct IterativeSolution {
  Vectors values;
  /// This is the largest |b - A x| / |b| over the columns, computed anew from the solution.
  double residual = 0;
  int iterations = 0;
};

}  // namespace samplet
