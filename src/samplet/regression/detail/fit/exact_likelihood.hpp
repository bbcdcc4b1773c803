#pragma once

#include "samplet/regression/detail/fit/marginal_likelihood.hpp"
#include "samplet/regression/detail/kriging/kriging.hpp"

namespace samplet::detail {

/// The likelihood from the factorisation of a dense or compressed matrix, corrected to that of the
/// exact one. The data and the frame must outlive it.
class ExactLikelihood : public MarginalLikelihood {
 public:
  /// The accuracy and the crossovers must not lead to the multilevel factor.
  ExactLikelihood(const Data& data, const Frame& frame, const Accuracy& accuracy,
                  const Crossovers& crossovers)
      : data_(data), frame_(frame), accuracy_(accuracy), crossovers_(crossovers) {}

  Estimate value(const ProcessModel& model) override;
  Estimate value(const Parameters& parameters, const std::vector<double>& x) override;
  Derivatives derivatives() override;

 private:
  Estimate solve(const ProcessModel& model, int retries);

  const Data& data_;
  const Frame& frame_;
  Accuracy accuracy_;
  Crossovers crossovers_;
  const Parameters* parameters_ = nullptr;
  std::vector<double> x_;
  std::unique_ptr<Problem> problem_;
  std::unique_ptr<AdaptiveKriging> kriging_;
};

}  // namespace samplet::detail
