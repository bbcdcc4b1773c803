#pragma once

#include <string>
#include <vector>

#include "samplet/models/detail/data/training_set.hpp"

namespace samplet::detail {

/// The sizes against which start values and bounds are set.
struct DataScales {
  /// Collective. Throws InputError if the values do not vary.
  explicit DataScales(const TrainingSet& training);

  /// Returns the box's side for one of several length scales, and else its diameter.
  double extent(const Covariance& summand, int axis) const;

  double variance = 0;  ///< about the mean's trend
  double diameter = 0;
  std::array<double, max_dimension> sides{};
};

/// One unknown of the fit, on a scale where a step of 1 is large but not absurd.
struct Parameter {
  enum class Kind {
    variance,    ///< its logarithm
    length,      ///< the logarithm of the length scale on `axis`
    smoothness,  ///< its logarithm
    angle,       ///< in radians
    // Where both length scales and the angle are fitted: the logarithm of their geometric mean, and
    // half that of their ratio times the cosine and the sine of twice the angle. Unlike the angle,
    // these stay meaningful near isotropy.
    mean_length,
    stretch_cosine,
    stretch_sine,
    noise,  ///< the logarithm of the noise plus a shift
  };

  Kind kind;
  int summand = 0;
  int axis = 0;
  double lower = 0;
  double upper = 0;
  std::string name;
};

/// Converts between a model and the vector that the optimiser sees.
class Parameters {
 public:
  /// Fits what `options` name and what is unknown in `given`. The rest is taken from `start`.
  ///
  /// The likelihood depends on the noise plus what neighbours leave unexplained without it. With
  /// that as `noise_shift`, Newton's method reaches a noise of nearly 0 in one step.
  Parameters(const Model& given, Model start, const FitOptions& options, const DataScales& scales,
             double noise_shift);

  const std::vector<Parameter>& list() const { return list_; }
  int count() const { return static_cast<int>(list_.size()); }
  double noise_shift() const { return noise_shift_; }

  /// Returns the start, moved within the bounds.
  std::vector<double> start() const;
  Model model(const std::vector<double>& x) const;

  /// Names the parameters that are on a bound, or have a large standard error.
  std::vector<std::string> warnings(const std::vector<double>& x, const Vectors& information) const;

 private:
  Model start_;
  double noise_shift_;
  std::vector<Parameter> list_;
};

/// Returns `given` with its unknowns guessed. Length scales become `share` of the data's extent,
/// and less in each further summand.
Model guessed(Model given, const DataScales& scales, double share);

}  // namespace samplet::detail
