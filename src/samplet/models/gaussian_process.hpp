#pragma once

// Gaussian-process regression (kriging) with a checked distance from the exact answer.

#include <mpi.h>

#include <concepts>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "samplet/geometry/points.hpp"
#include "samplet/kernels/kernel.hpp"
#include "samplet/support/bindings.hpp"
#include "samplet/support/estimate.hpp"

namespace samplet {

namespace detail {
class Posterior;
}
// These two are in process_model.hpp.
class ProcessModel;
class KernelExpansion;

enum class Geometry {
  cartesian,
  lonlat,  ///< points in degrees; one length scale, in km along the chord through the Earth
};

/// The prior mean. All but `known` have coefficients, estimated by generalised least squares.
enum class Trend { known, constant, linear };

/// What is applied to the values first. The kernel, the noise and the mean describe the outcome.
enum class ValueTransform { none, log };

/// If the kernels have a `time_scale`, the last column of the points and the sites is a time.
struct Model {
  std::vector<Covariance> kernel;  ///< their sum
  double noise = 0;                ///< a variance, the same at all points
  Trend trend = Trend::constant;
  double known_mean = 0;
  Geometry geometry = Geometry::cartesian;
  ValueTransform transform = ValueTransform::none;

  bool operator==(const Model&) const = default;

  using Bound = BoundMembers<&Model::kernel, &Model::noise, &Model::trend, &Model::known_mean,
                             &Model::geometry>;
};

/// A line for people to read, such as "exponential, variance 2, length_scale 0.1; noise 0.01".
std::string describe(const Model& model);

/// This rank's observations, one per row. Optional members have no columns.
struct Observations {
  Points points;
  Vectors values;
  Vectors noise{0, 0};       ///< a variance per point, added to the model's
  Vectors covariates{0, 0};  ///< further terms of the mean
  /// For messages only: what the covariates are called, and each row's line in its file.
  std::vector<std::string> covariate_names{};
  std::vector<std::int64_t> lines{};
};

/// Errors count in exact standard deviations, but in no less than this share of the prior's.
inline constexpr double deviation_floor = 0.01;

struct Accuracy {
  /// The errors allowed in the mean and in the standard deviation at each site, in units of the
  /// exact standard deviation there, or of 1 % of the prior's if that is more.
  double tolerance = 0.02;
  /// If any of these is given, the solver factorises a compressed matrix with these settings, and
  /// uses neither the multilevel factor nor the dense matrix.
  std::optional<int> vanishing_moments{};
  std::optional<double> eta{};
  std::optional<double> threshold{};
  std::optional<int> interpolation_degree{};
  /// A more accurate factor that is forecast to need more bytes than this is not tried. What the
  /// machine has available is always a limit too, so by default it is the only one.
  double memory_per_rank = std::numeric_limits<double>::infinity();
};

/// The largest errors, in the units of the tolerance. AccuracyReport gives their parts.
struct AccuracyCheck {
  double mean_error = 0;
  double deviation_error = 0;
  std::int64_t sites = 0;  ///< in the sample
  std::string method;      ///< how the answer was computed and the sites were chosen, in words
};

/// What is known of a result's errors, in the units of the tolerance.
struct AccuracyReport {
  /// Stopping the solver has changed no mean by more than this.
  double mean_bound = 0;
  /// These are estimated at every site, with a margin, and are the largest over all sites. They are
  /// the errors of computing variances locally. Only leave-one-out means depend on a variance.
  double mean_estimate = 0;
  double deviation_estimate = 0;
  /// These are the largest errors in a sample of the sites. Only a sample shows the errors of the
  /// fast kernel sums.
  double sampled_mean_error = 0;
  double sampled_deviation_error = 0;
  /// The sample has direct sums at the first of these many sites, and solves at the second.
  std::int64_t summed_sites = 0;
  std::int64_t solved_sites = 0;
  /// At this many sites, the first local computation missed and was widened.
  std::int64_t widened_sites = 0;
};

/// The results have a row per site, and are distributed like the sites.
struct Prediction {
  Vectors mean;
  Vectors deviation{0, 0};  ///< the standard deviation; no columns unless asked for
  AccuracyCheck check;
};

struct PredictionOptions {
  bool deviation = true;
  Vectors covariates{0, 0};  ///< at the sites, if the observations have any; NaN gives NaN results
};

/// How the covariance matrix was last solved with, and what setting that up took.
struct SolverReport {
  std::string method;  ///< "dense", "multilevel" or "compressed"
  int vanishing_moments = 0;
  double eta = 0;
  double threshold = 0;
  int neighbours = 0;          ///< of a leaf in the multilevel factor
  std::int64_t nonzeros = 0;   ///< of the multilevel factor, or else of the matrix
  double kernel_accuracy = 0;  ///< of the sums, relative to the prior variance
  int iterations = 0;          ///< the most that a solve has taken
  double tree_seconds = 0;
  double basis_seconds = 0;  ///< This leaves out the tree.
};

/// The posterior of a model given observations. All calls are collective unless they say otherwise.
/// Each checks its result against the exact kernel, tightens the solver where it has to, and
/// throws NumericalError if the tolerance is out of reach.
class GaussianProcess {
 public:
  /// Repeated sites without noise are merged; it throws InputError if their values differ.
  GaussianProcess(MPI_Comm comm, const Observations& observations, const Model& model,
                  const Accuracy& accuracy = {});
  /// The same with any kernels. As a template, it leaves a list in braces to mean a Model.
  template <std::same_as<ProcessModel> AnyModel>
  GaussianProcess(MPI_Comm comm, const Observations& observations, const AnyModel& model,
                  const Accuracy& accuracy = {})
      : GaussianProcess(model, comm, observations, accuracy) {}
  GaussianProcess(GaussianProcess&&) noexcept;
  GaussianProcess& operator=(GaussianProcess&&) noexcept;
  ~GaussianProcess();

  /// Predicts the noise-free field, with the uncertainty of an estimated mean. Sites go in batches,
  /// so give all at once: memory grows with their number alone, and the check is paid once a call.
  Prediction predict(const Points& sites, const PredictionOptions& options = {});

  /// Predicts each observation from all others, with its noise. The result is NaN for one that
  /// alone determines a coefficient of the mean.
  Prediction leave_one_out();

  /// With a transform or a link, the two calls above give the mean and the deviation of the
  /// response. These give those of the latent field, which is normal, and to which the check
  /// refers.
  Prediction predict_transformed(const Points& sites, const PredictionOptions& options = {});
  Prediction leave_one_out_transformed();

  /// Does what `predict_transformed` does, with a solve for each site. That is the quicker way for
  /// a few sites that lie far apart.
  Prediction predict_scattered(const Points& sites, const PredictionOptions& options = {});
  KernelExpansion expansion() const;

  /// Returns joint draws of the noise-free field given the data, one per column.
  Vectors sample(const Points& sites, int count, std::uint64_t seed = 1,
                 const Vectors& covariates = {0, 0});

  /// This has the mean's coefficients at their estimate. It is within 1 of the exact value, or
  /// within 50 tolerances if that is more. Above 100,000 points, that limit grows with their root.
  /// It is the density of the transformed values.
  double log_likelihood();
  /// Returns the same with its error.
  Estimate log_likelihood_estimate();
  /// Returns the same for at most a fifth of the work that the means take, so its error can be
  /// larger.
  Estimate quick_log_likelihood();

  /// These are not collective. The coefficients are the constant, a slope per axis (with lonlat,
  /// per axis of the Earth in km) and for a time, and one per covariate, as far as the mean has
  /// them. `model` has no kernels unless every summand can be a Covariance.
  const Model& model() const;
  const ProcessModel& process_model() const;
  /// This is the mean of k(x, x) over the observations.
  double prior_variance() const;
  std::vector<double> coefficients() const;
  /// These standard errors take the kernel and the noise as known.
  std::vector<double> coefficient_errors() const;
  /// Returns a name for each coefficient, given those of the points' columns and the covariates.
  std::vector<std::string> coefficient_names(std::vector<std::string> axes = {},
                                             const std::vector<std::string>& covariates = {}) const;
  std::int64_t points_used() const;
  SolverReport solver_report() const;
  /// This describes the last call of `predict` or `leave_one_out`.
  const AccuracyReport& accuracy_report() const;

  /// Not part of the stable interface.
  detail::Posterior& posterior() const { return *posterior_; }

 private:
  GaussianProcess(const ProcessModel& model, MPI_Comm comm, const Observations& observations,
                  const Accuracy& accuracy);

  std::unique_ptr<detail::Posterior> posterior_;
};

/// If a variance, a length or time scale, or the noise has this value, `fit_model` guesses a start
/// for it and fits it.
inline constexpr double unknown = std::numeric_limits<double>::quiet_NaN();

struct FitStep {
  std::int64_t points = 0;  ///< early steps use a subset
  int iteration = 0;
  double log_likelihood = 0;
  Model model;
};

struct FitOptions {
  /// What to fit, in every summand.
  bool variance = true;
  bool length_scale = true;
  bool noise = true;
  bool smoothness = false;
  bool angle = false;
  int max_iterations = 100;  ///< on each subset, and on all points
  /// Called on all ranks after each iteration. To go on from there, repeat the call with `resume`.
  std::function<void(const FitStep&)> on_step{};
  std::optional<FitStep> resume{};
  bool time_scale = true;
  /// Unless this is 0, the start is the maximum on a subset of this many points. The fit then tries
  /// no other start, and only subsets that are clearly larger.
  std::int64_t start_fitted_on = 0;

  using Bound =
      BoundMembers<&FitOptions::variance, &FitOptions::length_scale, &FitOptions::noise,
                   &FitOptions::smoothness, &FitOptions::angle, &FitOptions::max_iterations,
                   &FitOptions::on_step, &FitOptions::resume>;
};

/// Collective. Throws the InputError that a GaussianProcess or a fit would throw for these
/// observations, such as for conflicting repeats or collinear terms, but solves nothing. The
/// model's parameters may be `unknown`.
void validate_observations(MPI_Comm comm, const Observations& observations, const Model& model);

struct Fit {
  Model model;
  int iterations = 0;
  /// These name what may spoil a map, such as a length scale that the data do not determine. They
  /// are logged too.
  std::vector<std::string> warnings;
};

/// Collective. Maximises the likelihood, from `start` and from guesses of its own. Throws
/// NumericalError if it does not converge.
Fit fit_model(MPI_Comm comm, const Observations& observations, const Model& start,
              const FitOptions& options = {}, const Accuracy& accuracy = {});

}  // namespace samplet
