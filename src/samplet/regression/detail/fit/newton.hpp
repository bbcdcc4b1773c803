#pragma once

// Bounded minimisation in a few unknowns, by TAO's Newton trust-region method. Every rank runs its
// own copy, so the objective must give all ranks the same numbers and errors.

#include <optional>
#include <vector>

#include "samplet/support/vectors.hpp"

namespace samplet::detail {

struct Derivatives {
  std::vector<double> gradient;
  Vectors curvature;  ///< It stands in for the Hessian, and is positive semidefinite.
};

class Objective {
 public:
  virtual ~Objective() = default;

  struct Value {
    double value;
    double noise;  ///< Values that differ by less cannot be told apart.
  };
  /// Returns nothing where the value cannot be computed. At the start it must throw instead.
  virtual std::optional<Value> value(const std::vector<double>& x) = 0;
  /// Returns those at the point of the last `value`, which is then the best so far.
  virtual Derivatives derivatives() = 0;
};

enum class Outcome {
  converged,
  stalled,  ///< Even tiny steps fail, since rounding errors hide the gain or prevent the value.
  out_of_iterations,
};

struct Minimum {
  std::vector<double> x;
  Derivatives derivatives;  ///< at the last point evaluated, a short step from x
  double predicted_gain = 0;
  Outcome outcome = Outcome::out_of_iterations;
  double value = 0;  ///< After a last step on trust, this is the predicted one.
};

struct NewtonOptions {
  std::vector<double> lower;
  std::vector<double> upper;
  /// It stops once the quadratic model promises less than this, or than the noise.
  double least_gain = 1e-3;
  int max_iterations = 100;
};

Minimum minimize(Objective& objective, const std::vector<double>& start,
                 const NewtonOptions& options);

}  // namespace samplet::detail
