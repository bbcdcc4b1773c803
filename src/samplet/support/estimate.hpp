#pragma once

namespace samplet {

/// A number that was computed approximately.
struct Estimate {
  double value = 0;
  /// Three standard errors of what was sampled, plus an estimate of what was left out.
  double error = 0;
};

}  // namespace samplet
