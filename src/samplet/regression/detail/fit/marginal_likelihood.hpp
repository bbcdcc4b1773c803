#pragma once

#include "samplet/regression/detail/fit/newton.hpp"
#include "samplet/regression/detail/fit/parameters.hpp"
#include "samplet/support/estimate.hpp"

namespace samplet::detail {

/// The log-likelihood of one data set in one frame, as a function of the model. All calls are
/// collective, and throw NumericalError for a model at which it cannot be computed.
class MarginalLikelihood {
 public:
  virtual ~MarginalLikelihood() = default;

  /// The error says how far apart two values must be to differ.
  virtual Estimate value(const ProcessModel& model) = 0;
  /// Returns the same, and prepares for `derivatives`.
  virtual Estimate value(const Parameters& parameters, const std::vector<double>& x) = 0;
  /// Returns those of the negative log-likelihood, at the last x. The curvature is the average of
  /// the observed and the expected information, which needs no traces.
  virtual Derivatives derivatives() = 0;
};

}  // namespace samplet::detail
