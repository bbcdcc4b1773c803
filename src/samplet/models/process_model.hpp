#pragma once

// A regression's model with any kernels. No call is collective unless it says so.

#include "samplet/kernels/summand.hpp"
#include "samplet/models/gaussian_process.hpp"

namespace samplet {

/// How an observation is distributed, given the field. For a binomial one, `Observations::noise`
/// holds its trials, and for a Poisson or a negative binomial one, its exposure. Both are 1 unless
/// they are given. The model's noise is the likelihood's own parameter, and 0 if it has none.
enum class Likelihood {
  gaussian,
  bernoulli,
  binomial,
  poisson,
  negative_binomial,  ///< The variance is mean + noise * mean^2.
  gamma,              ///< The variance is noise * mean^2.
  student_t,          ///< The noise is the square of the scale.
};

/// The function of the response that is the normal, or latent, field.
enum class Link { identity, log, logit };

/// Maximum likelihood, or the restricted kind, which allows for the mean being estimated.
enum class FitMethod { ml, reml };

/// What a Model describes, with summands in place of the three families of a Covariance. If the
/// summands have a time, the last column of the points and the sites is that.
class ProcessModel {
 public:
  ProcessModel(const Model& model);
  /// The noise is a variance. The mean is a constant, which is estimated.
  explicit ProcessModel(std::vector<Summand> kernel, double noise = 0);

  ProcessModel& set_noise(double noise);
  ProcessModel& set_trend(Trend trend, double known_mean = 0);
  ProcessModel& set_geometry(Geometry geometry);
  ProcessModel& set_transform(ValueTransform transform);
  /// Only Student's t has degrees of freedom. A likelihood without a parameter sets the noise to 0.
  ProcessModel& set_likelihood(Likelihood likelihood, double degrees_of_freedom = 4);
  ProcessModel& set_fit_method(FitMethod method);

  std::vector<Summand>& kernel() { return kernel_; }
  const std::vector<Summand>& kernel() const { return kernel_; }
  double noise() const { return rest_.noise; }
  Trend trend() const { return rest_.trend; }
  double known_mean() const { return rest_.known_mean; }
  Geometry geometry() const { return rest_.geometry; }
  ValueTransform transform() const { return rest_.transform; }
  Likelihood likelihood() const { return likelihood_; }
  double degrees_of_freedom() const { return degrees_of_freedom_; }
  FitMethod fit_method() const { return fit_method_; }

  bool is_gaussian() const { return likelihood_ == Likelihood::gaussian; }
  /// Whether the likelihood has a parameter of its own.
  bool has_noise() const;
  /// This comes from the transform or from the likelihood.
  Link link() const;

  bool has_time() const { return !kernel_.empty() && kernel_.front().has_time(); }
  /// Whether every summand is a function of the distance, with no local variance.
  bool is_stationary() const;
  /// Whether a parameter is `unknown` or marked as fitted, or a local variance is still open.
  bool needs_fit() const;
  /// The result has no kernels unless every summand can be a Covariance. It has no likelihood.
  Model to_model() const;
  std::string describe() const;

  /// Returns the standard deviation of the field before any data, after the transform.
  Vectors prior_deviation(const Points& sites) const;

  /// Throws InputError unless it suits points with this many columns.
  void validate(int dimension, bool allow_unknown = true) const;
  /// Collective. See `validate_observations`.
  void validate(MPI_Comm comm, const Observations& observations) const;

  bool operator==(const ProcessModel&) const = default;

 private:
  std::vector<Summand> kernel_;
  Model rest_;
  Likelihood likelihood_ = Likelihood::gaussian;
  double degrees_of_freedom_ = 4;
  FitMethod fit_method_ = FitMethod::ml;
};

/// A solved regression, with a row for each of this rank's observations, in an order of its own.
/// The posterior mean is the trend, plus the kernel at each point times its weight.
class KernelExpansion {
 public:
  KernelExpansion(Kernel kernel, double prior_variance, Points points, Vectors values,
                  Vectors noise, Vectors weights)
      : kernel_(std::move(kernel)),
        prior_variance_(prior_variance),
        points_(std::move(points)),
        values_(std::move(values)),
        noise_(std::move(noise)),
        weights_(std::move(weights)) {}

  const Kernel& kernel() const { return kernel_; }
  double prior_variance() const { return prior_variance_; }
  /// With lonlat these are Cartesian, in km from the Earth's centre.
  const Points& points() const { return points_; }
  /// These are after the transform, and without the trend.
  const Vectors& values() const { return values_; }
  const Vectors& noise() const { return noise_; }
  const Vectors& weights() const { return weights_; }

 private:
  Kernel kernel_;
  double prior_variance_;
  Points points_;
  Vectors values_;
  Vectors noise_;
  Vectors weights_;
};

}  // namespace samplet
