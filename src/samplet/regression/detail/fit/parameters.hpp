#pragma once

#include <string>
#include <vector>

#include "samplet/regression/detail/fit/scales.hpp"
#include "samplet/regression/detail/fit/tuning.hpp"

namespace samplet::detail {

/// One unknown of the fit, on a scale where a step of 1 is large but not absurd.
struct Parameter {
  enum class Kind {
    variance,  ///< These three are the logarithms of parameters with those units.
    length,
    time,
    angle,  ///< the angle, the pitch or the roll, as `axis` says, in radians
    shape,  ///< coordinate `axis` of the shape, where both lengths and angles are fitted
    other,  ///< `stretch` times any other parameter, or times its logarithm
    noise,  ///< the logarithm of the noise plus a shift
  };

  Kind kind;
  int summand = 0;
  int axis = 0;  ///< which of the parameter's values
  double lower = 0;
  double upper = 0;
  std::string name;   ///< for messages
  std::string key{};  ///< the name in its summand
  bool is_logarithmic = true;
  double stretch = 1;
  /// Whether the summand is proportional to it, so that it is its own derivative.
  bool scales_summand = false;
};

/// Converts between a model and the vector that the optimiser sees.
class Parameters {
 public:
  /// Fits what `options` name and what is unknown or marked in `given`. The rest is taken from
  /// `start`.
  ///
  /// The likelihood depends on the noise plus what neighbours leave unexplained without it. With
  /// that as `noise_shift`, Newton's method reaches a noise of nearly 0 in one step.
  Parameters(const ProcessModel& given, ProcessModel start, const FitOptions& options,
             const DataScales& scales, double noise_shift,
             double least_noise_share = least_variance);

  const std::vector<Parameter>& list() const { return list_; }
  int count() const { return static_cast<int>(list_.size()); }
  double noise_shift() const { return noise_shift_; }

  /// Returns the start, moved within the bounds.
  std::vector<double> start() const;
  ProcessModel model(const std::vector<double>& x) const;
  /// Returns the derivative of the kernel by one of its parameters, in a frame and over `unit`.
  Kernel kernel_derivative(std::vector<double> x, int index, const Frame& frame, double unit) const;

  /// Returns -1 on the lower bound, 1 on the upper one, and else 0.
  int bound_reached(const std::vector<double>& x, int i) const;

 private:
  void add_summand(int index, const Summand& summand, const FitOptions& options,
                   const DataScales& scales);
  double start_of(const Parameter& parameter) const;

  ProcessModel start_;
  int axes_;
  double noise_shift_;
  std::vector<Parameter> list_;
};

}  // namespace samplet::detail
