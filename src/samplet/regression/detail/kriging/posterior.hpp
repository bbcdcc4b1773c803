#pragma once

#include "samplet/regression/detail/kriging/predictor.hpp"

namespace samplet::detail {

/// Implements a GaussianProcess. It converts between the user's units and the problem's.
class Posterior {
 public:
  Posterior(MPI_Comm comm, const Observations& observations, const ProcessModel& model,
            const Accuracy& accuracy, const Crossovers& crossovers = {});
  Posterior(const Posterior&) = delete;
  Posterior& operator=(const Posterior&) = delete;

  Prediction predict(const Points& points, const PredictionOptions& options = {});
  /// Gives each site a solve of its own, which is the quicker way for a few that lie far apart.
  Prediction predict_by_solves(const Points& points, const PredictionOptions& options);
  Prediction leave_one_out();
  /// These two have a row for each observation; see Diagnosis.
  Vectors residuals();
  Vectors detrended_values() const;
  Vectors sample(const Points& points, int count, std::uint64_t seed,
                 const Vectors& covariates = {0, 0});
  Estimate log_likelihood();
  Estimate quick_log_likelihood();

  MPI_Comm comm() const { return training_.data.comm; }
  const ProcessModel& model() const { return model_; }
  const Model& plain_model() const { return plain_model_; }
  std::vector<double> coefficients() const;
  /// Collective. This is the model's noise, plus the average of the observations' own.
  double average_noise() const;
  std::int64_t points_used() const { return training_.data.count; }
  const CovarianceSystem& system() const { return kriging_.current().system(); }
  KernelExpansion expansion();
  double prior_variance() const { return problem_.unit; }
  SolverReport solver_report() const;
  const AccuracyReport& accuracy_report() const { return report_; }

 private:
  void require_residual(bool may_be_eased);
  Prediction predict(const Points& points, const PredictionOptions& options,
                     const Crossovers& crossovers);
  Prediction leave_one_out(double tolerance, AccuracyReport& report);
  Vectors draw_samples(const Points& points, int count, std::uint64_t seed,
                       const Vectors& covariates);
  Sites prepare_sites(const Points& points, const Vectors& covariates) const;
  Vectors to_user_values(Vectors values, const Sites& sites) const;

  ProcessModel model_;
  Model plain_model_ = model_.to_model();
  double tolerance_;
  double memory_limit_;
  Crossovers crossovers_;
  int given_dimension_;
  TrainingSet training_;
  Frame frame_;
  /// The problem's rows are in this tree's order, so that no step of the solver has to move them.
  ClusterTree order_;
  Problem problem_;
  AdaptiveKriging kriging_;
  AccuracyReport report_;
  std::optional<Estimate> log_likelihood_;
  Vectors residuals_{0, 0};  ///< of the last leave-one-out values
};

}  // namespace samplet::detail
