#pragma once

#include "samplet/models/detail/kriging/predictor.hpp"

namespace samplet::detail {

/// What a GaussianProcess is made of: it converts between the user's units and the problem's.
class Posterior {
 public:
  Posterior(MPI_Comm comm, const Observations& observations, const Model& model,
            const Accuracy& accuracy, const Crossovers& crossovers = {});
  Posterior(const Posterior&) = delete;
  Posterior& operator=(const Posterior&) = delete;

  Prediction predict(const Points& points, const PredictionOptions& options = {});
  Prediction leave_one_out();
  Vectors sample(const Points& points, int count, std::uint64_t seed,
                 const Vectors& covariates = {0, 0});
  Estimate log_likelihood();

  MPI_Comm comm() const { return training_.data.comm; }
  const Model& model() const { return model_; }
  std::vector<double> coefficients() const;
  std::int64_t points_used() const { return training_.data.count; }
  const CovarianceSystem& system() const { return kriging_.current().system(); }
  SolverReport solver_report() const;

 private:
  Sites prepare_sites(const Points& points, const Vectors& covariates) const;
  Prediction predict_at(const Sites& sites, std::int64_t planned_sites, bool deviation);
  /// Draws `first` and the following ones of the prior.
  Vectors prior_draws(const Points& points, std::uint64_t seed, int first, int count) const;
  Vectors to_user_values(Vectors values, const Sites& sites) const;

  Model model_;
  double tolerance_;
  Crossovers crossovers_;
  int given_dimension_;
  TrainingSet training_;
  Frame frame_;
  Problem problem_;
  AdaptiveKriging kriging_;
  Predictor::Reach reach_;
  std::optional<Estimate> log_likelihood_;
};

}  // namespace samplet::detail
