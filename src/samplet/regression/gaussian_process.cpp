#include "samplet/models/gaussian_process.hpp"

#include <fmt/format.h>
#include <cmath>

#include "samplet/models/transform.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/regression/detail/kriging/posterior.hpp"

namespace samplet {

namespace {

using detail::collectively;

Prediction exponentiated(const Prediction& logarithm) {
  BackTransformed field = lognormal(logarithm.mean, logarithm.deviation);
  return {std::move(field.mean), std::move(field.deviation), logarithm.check};
}

}  // namespace

GaussianProcess::GaussianProcess(MPI_Comm comm, const Observations& observations,
                                 const Model& model, const Accuracy& accuracy)
    : posterior_(collectively(comm, [&] {
        return std::make_unique<detail::Posterior>(comm, observations, model, accuracy);
      })) {}

GaussianProcess::GaussianProcess(GaussianProcess&&) noexcept = default;
GaussianProcess& GaussianProcess::operator=(GaussianProcess&&) noexcept = default;
GaussianProcess::~GaussianProcess() = default;

Prediction GaussianProcess::predict_transformed(const Points& sites,
                                                const PredictionOptions& options) {
  return collectively(posterior_->comm(), [&] { return posterior_->predict(sites, options); });
}

Prediction GaussianProcess::leave_one_out_transformed() {
  return collectively(posterior_->comm(), [&] { return posterior_->leave_one_out(); });
}

Prediction GaussianProcess::predict(const Points& sites, const PredictionOptions& options) {
  if (model().transform == ValueTransform::none) return predict_transformed(sites, options);
  return collectively(posterior_->comm(), [&] {
    // The mean of the field depends on the deviation of its logarithm.
    const Prediction logarithm = posterior_->predict(sites, {true, options.covariates});
    warn_of_noise_factor(posterior_->comm(), Vectors(1, 1),
                         Vectors(std::vector{std::sqrt(posterior_->average_noise())}));
    Prediction prediction = exponentiated(logarithm);
    if (!options.deviation) prediction.deviation = Vectors(0, 0);
    return prediction;
  });
}

Prediction GaussianProcess::leave_one_out() {
  if (model().transform == ValueTransform::none) return leave_one_out_transformed();
  return collectively(posterior_->comm(),
                      [&] { return exponentiated(posterior_->leave_one_out()); });
}

Vectors GaussianProcess::sample(const Points& sites, int count, std::uint64_t seed,
                                const Vectors& covariates) {
  return collectively(posterior_->comm(), [&] {
    Vectors samples = posterior_->sample(sites, count, seed, covariates);
    if (model().transform == ValueTransform::none) return samples;
    for (double& value : samples.values) value = std::exp(value);
    return samples;
  });
}

double GaussianProcess::log_likelihood() { return log_likelihood_estimate().value; }

Estimate GaussianProcess::log_likelihood_estimate() {
  return collectively(posterior_->comm(), [&] { return posterior_->log_likelihood(); });
}

Estimate GaussianProcess::quick_log_likelihood() {
  return collectively(posterior_->comm(), [&] { return posterior_->quick_log_likelihood(); });
}

const Model& GaussianProcess::model() const { return posterior_->model(); }
std::vector<double> GaussianProcess::coefficients() const { return posterior_->coefficients(); }
std::int64_t GaussianProcess::points_used() const { return posterior_->points_used(); }

SolverReport GaussianProcess::solver_report() const { return posterior_->solver_report(); }

const AccuracyReport& GaussianProcess::accuracy_report() const {
  return posterior_->accuracy_report();
}

std::string describe(const Model& model) {
  std::string text;
  for (const Covariance& summand : model.kernel) {
    text += fmt::format("{}{}", text.empty() ? "" : " + ", name_of(summand.family));
    if (summand.family == Family::matern) text += fmt::format(" {:.4g}", summand.smoothness);
    text += fmt::format(", variance {:.5g}, length_scale", summand.variance);
    for (const double length : summand.length_scale.values) text += fmt::format(" {:.5g}", length);
    if (summand.pitch != 0 || summand.roll != 0) {
      text +=
          fmt::format(", angle {:.4g} {:.4g} {:.4g}", summand.angle, summand.pitch, summand.roll);
    } else if (summand.angle != 0) {
      text += fmt::format(", angle {:.4g}", summand.angle);
    }
    if (detail::has_time(summand)) text += fmt::format(", time_scale {:.5g}", summand.time_scale);
  }
  return text + fmt::format("; noise {:.5g}", model.noise);
}

void validate_observations(MPI_Comm comm, const Observations& observations, const Model& model) {
  collectively(comm, [&] { const detail::TrainingSet validated(comm, observations, model); });
}

}  // namespace samplet
