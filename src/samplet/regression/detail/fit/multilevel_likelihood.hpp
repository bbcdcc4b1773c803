#pragma once

#include "samplet/regression/detail/fit/marginal_likelihood.hpp"
#include "samplet/solvers/detail/multilevel/level_transform.hpp"
#include "samplet/solvers/detail/multilevel/neighbourhoods.hpp"

namespace samplet::detail {

/// The likelihood of the multilevel factor itself: the product of each cluster's density, given its
/// conditioning set. It is smooth in the parameters and has no sampling error, and it tends to the
/// exact one as the neighbours grow. The data and the frame must outlive it.
class MultilevelLikelihood : public MarginalLikelihood {
 public:
  /// Collective. Where the noise varies, the samplets are weighted to suit the model `guide`.
  MultilevelLikelihood(const Data& data, const Frame& frame, int neighbours,
                       const ProcessModel* guide = nullptr);

  Estimate value(const ProcessModel& model) override;
  Estimate value(const Parameters& parameters, const std::vector<double>& x) override;
  Derivatives derivatives() override { return derivatives_; }

 private:
  /// Without parameters it leaves out the derivatives.
  Estimate evaluate(const ProcessModel& model, const Parameters* parameters,
                    const std::vector<double>& x);
  double evaluate_with(const Problem& problem, const ProcessModel& model, double kernel_accuracy,
                       double difference_step, const Parameters* parameters,
                       const std::vector<double>& x);

  const Data& data_;
  const Frame& frame_;
  LevelTransform transform_;
  Neighbourhoods neighbourhoods_;
  GhostExchange ghosts_;
  Derivatives derivatives_;
};

}  // namespace samplet::detail
