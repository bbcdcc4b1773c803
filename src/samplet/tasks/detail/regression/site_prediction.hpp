#pragma once

#include "samplet/tasks/detail/regression/prediction_output.hpp"

namespace samplet::detail {

/// The prediction at a job's sites or blocks, with NaN where polygons mask them. All calls are
/// collective, and the constructor's arguments must outlive it.
class SitePrediction {
 public:
  SitePrediction(GaussianProcess& process, const PredictKeys& keys, const RegressionInput& input);

  /// Writes the check, the scores and the probabilities, and returns the fields.
  std::vector<PredictedField> report(Run& run) const;
  Vectors samples() const;

 private:
  std::vector<PredictedField> report_points(Run& run) const;
  std::vector<PredictedField> report_blocks(Run& run, const Averages& blocks) const;
  /// These two go between all sites and those that are not masked.
  Vectors picked(const Vectors& all) const;
  Vectors spread(Vectors found) const;

  GaussianProcess& process_;
  const PredictKeys& keys_;
  const RegressionInput& input_;
  Prediction latent_;
  AccuracyReport accuracy_;
  std::optional<Averages> blocks_;
};

}  // namespace samplet::detail
