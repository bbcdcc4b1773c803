#pragma once

#include "samplet/models/detail/fit/newton.hpp"
#include "samplet/models/detail/fit/parameters.hpp"
#include "samplet/models/detail/kriging/kriging.hpp"

namespace samplet::detail {

/// The log-likelihood of one model. All calls are collective.
class Likelihood {
 public:
  /// Throws NumericalError if tightening the compression `retries` times does not make it accurate.
  Likelihood(const Data& data, const Frame& frame, const Model& model, const Accuracy& accuracy,
             const Crossovers& crossovers, int retries);
  Likelihood(const Likelihood&) = delete;
  Likelihood& operator=(const Likelihood&) = delete;

  const Estimate& estimate() const { return estimate_; }

  /// Of the negative log-likelihood, at the x that gives this model. The curvature is the average
  /// of the observed and the expected information, which needs no traces.
  Derivatives derivatives(const Parameters& parameters, const std::vector<double>& x) const;

 private:
  Kernel derivative(const Parameters& parameters, std::vector<double> x, int index) const;

  const Frame& frame_;
  Problem problem_;
  AdaptiveKriging kriging_;
  Estimate estimate_;
};

}  // namespace samplet::detail
