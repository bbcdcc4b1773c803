#pragma once

#include "samplet/regression/detail/kriging/predictor.hpp"

namespace samplet::detail {

/// The points of some averages in the user's coordinates. All members have a row for each.
struct Nodes {
  Points points;
  Vectors covariates;
  Vectors weights;
};

/// Implements a GaussianProcess. It converts between the user's units and the problem's.
class Posterior {
 public:
  /// A quiet one does not comment on the observations or on its choices.
  Posterior(MPI_Comm comm, const Observations& observations, const ProcessModel& model,
            const Accuracy& accuracy, const Crossovers& crossovers = {}, bool is_quiet = false);
  Posterior(const Posterior&) = delete;
  Posterior& operator=(const Posterior&) = delete;

  Prediction predict(const Points& points, const PredictionOptions& options = {});
  /// Gives each site a solve of its own, which is the quicker way for a few that lie far apart.
  Prediction predict_by_solves(const Points& points, const PredictionOptions& options);
  /// Predicts an average for every `width` consecutive nodes, whose weights add up to 1. With
  /// `are_congruent`, the nodes differ between averages only by a shift, and the weights not at
  /// all.
  Prediction predict_averages(const Nodes& nodes, int width, bool with_deviation,
                              bool are_congruent);
  /// Predicts averages whose nodes lie on any ranks, by a solve each. A node's `zone` is from 0 to
  /// `count` - 1. Every rank gets all results.
  Prediction predict_wide_averages(const Nodes& nodes, const std::vector<std::int64_t>& zone,
                                   std::int64_t count);
  /// Returns the covariance of this rank's sites with those of all ranks.
  Vectors covariance(const Points& points, const Vectors& covariates);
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
  std::vector<double> coefficient_errors() const;
  const TrendTerms& trend() const { return training_.trend; }
  /// These are this rank's observations, embedded.
  const Points& points() const { return training_.data.points; }
  const Frame& frame() const { return frame_; }
  double tolerance() const { return tolerance_; }
  /// Throws InputError unless the sites have as many coordinates as the observations.
  void require_dimension(const Points& points) const;
  /// Collective. This is the model's noise, plus the average of the observations' own.
  double average_noise() const;
  std::int64_t points_used() const { return training_.data.count; }
  const CovarianceSystem& system() const { return kriging_.current().system(); }
  KernelExpansion expansion();
  double prior_variance() const { return problem_.unit; }
  SolverReport solver_report() const;
  const AccuracyReport& accuracy_report() const { return report_; }

 private:
  void comment_on(const Observations& observations) const;
  void find_mode();
  void require_residual(bool may_be_eased);
  Prediction predict_at(const Sites& sites, bool with_deviation, const Crossovers& crossovers);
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
  double laplace_correction_ = 0;
  Vectors residuals_{0, 0};  ///< of the last leave-one-out values
};

}  // namespace samplet::detail
