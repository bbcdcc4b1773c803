#pragma once

// From the latent field to the response and to new observations. `latent` stands for the result of
// `predict_transformed`, with deviations. `sizes` are what Observations::noise is for the model: a
// noise, trials or an exposure per site. Calls are collective unless they say otherwise.

#include <string>
#include <vector>

#include "samplet/models/process_model.hpp"
#include "samplet/models/transform.hpp"

namespace samplet {

/// These are local. The names are those of the key `likelihood`.
std::vector<std::string> likelihood_names();
std::string likelihood_name(Likelihood likelihood);
Likelihood likelihood_named(const std::string& name);
/// Returns "trials", "exposure" or nothing.
std::string size_name(Likelihood likelihood);

/// Throws an InputError that names the lines or rows whose values or sizes are outside the range of
/// a likelihood that is not Gaussian. NaN passes.
void require_in_range(MPI_Comm comm, const ProcessModel& model, const Vectors& values,
                      const Vectors& sizes = {0, 0}, const std::vector<std::int64_t>& lines = {});

/// Local. Returns the distribution of the inverse link of a normal variable. It is a probability
/// for one trial, or a rate for one unit of exposure.
BackTransformed response_distribution(Link link, const Vectors& mean, const Vectors& deviation);

/// Local. Returns the probability that the noise-free response exceeds each threshold, with a
/// column for each.
Vectors exceedance(Link link, const Prediction& latent, const std::vector<double>& thresholds);

/// Returns the covariance of the noise-free response, with a row for each of this rank's sites and
/// a column for each site of all ranks. It takes a solve per site, so it suits a few thousand.
Vectors joint_covariance(GaussianProcess& process, const Points& sites,
                         const Vectors& covariates = {0, 0});

/// Returns joint draws of new observations: those of `sample` for the same seed, with their noise.
/// A noise that is absent or NaN is the observations' average, and trials or an exposure are 1.
Vectors sample_observations(GaussianProcess& process, const Points& sites, int count,
                            std::uint64_t seed = 1, const Vectors& covariates = {0, 0},
                            const Vectors& sizes = {0, 0});

/// Means over the sites that have a value and a prediction.
class ResponseScores {
 public:
  /// The likelihood must not be Gaussian; see `score` for that.
  ResponseScores(MPI_Comm comm, const ProcessModel& model, const Vectors& values,
                 const Prediction& latent, const Vectors& sizes = {0, 0});

  std::int64_t sites() const { return sites_; }
  /// These two compare a value with the expected response times its trials or its exposure.
  double mae() const { return mae_; }
  double rmse() const { return rmse_; }
  /// This is minus the logarithm of a value's predicted probability or density.
  double log_loss() const { return log_loss_; }
  /// Only Bernoulli's likelihood has this score, which is the mean square error.
  std::optional<double> brier() const { return brier_; }

 private:
  std::int64_t sites_ = 0;
  double mae_ = 0;
  double rmse_ = 0;
  double log_loss_ = 0;
  std::optional<double> brier_;
};

}  // namespace samplet
