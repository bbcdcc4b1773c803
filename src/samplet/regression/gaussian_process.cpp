#include "samplet/models/gaussian_process.hpp"

#include <cmath>

#include "samplet/models/response.hpp"
#include "samplet/models/transform.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/regression/detail/kriging/posterior.hpp"
#include "samplet/regression/detail/response/densities.hpp"

namespace samplet {

namespace {

using detail::collectively;

Prediction of_response(Link link, const Prediction& latent) {
  BackTransformed field = response_distribution(link, latent.mean, latent.deviation);
  return {std::move(field.mean), std::move(field.deviation), latent.check};
}

}  // namespace

GaussianProcess::GaussianProcess(MPI_Comm comm, const Observations& observations,
                                 const Model& model, const Accuracy& accuracy)
    : GaussianProcess(collectively(comm, [&] { return ProcessModel(model); }), comm, observations,
                      accuracy) {}

GaussianProcess::GaussianProcess(const ProcessModel& model, MPI_Comm comm,
                                 const Observations& observations, const Accuracy& accuracy)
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

Prediction GaussianProcess::predict_scattered(const Points& sites,
                                              const PredictionOptions& options) {
  return collectively(posterior_->comm(),
                      [&] { return posterior_->predict_by_solves(sites, options); });
}

KernelExpansion GaussianProcess::expansion() const {
  return collectively(posterior_->comm(), [&] { return posterior_->expansion(); });
}

Prediction GaussianProcess::leave_one_out_transformed() {
  return collectively(posterior_->comm(), [&] { return posterior_->leave_one_out(); });
}

Prediction GaussianProcess::predict(const Points& sites, const PredictionOptions& options) {
  const Link link = process_model().link();
  if (link == Link::identity) return predict_transformed(sites, options);
  return collectively(posterior_->comm(), [&] {
    // The mean of the response depends on the deviation of the latent field.
    const Prediction latent = posterior_->predict(sites, {true, options.covariates});
    if (process_model().is_gaussian()) {
      warn_of_noise_factor(posterior_->comm(), Vectors(1, 1),
                           Vectors(std::vector{std::sqrt(posterior_->average_noise())}));
    }
    Prediction prediction = of_response(link, latent);
    if (!options.deviation) prediction.deviation = Vectors(0, 0);
    return prediction;
  });
}

Prediction GaussianProcess::leave_one_out() {
  if (model().transform == ValueTransform::none) return leave_one_out_transformed();
  return collectively(posterior_->comm(),
                      [&] { return of_response(Link::log, posterior_->leave_one_out()); });
}

Vectors GaussianProcess::sample(const Points& sites, int count, std::uint64_t seed,
                                const Vectors& covariates) {
  return collectively(posterior_->comm(), [&] {
    Vectors samples = posterior_->sample(sites, count, seed, covariates);
    const Link link = process_model().link();
    for (double& value : samples.values) value = detail::inverse_link(link, value);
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

const Model& GaussianProcess::model() const { return posterior_->plain_model(); }
const ProcessModel& GaussianProcess::process_model() const { return posterior_->model(); }
double GaussianProcess::prior_variance() const { return posterior_->prior_variance(); }
std::vector<double> GaussianProcess::coefficients() const { return posterior_->coefficients(); }

std::vector<double> GaussianProcess::coefficient_errors() const {
  return posterior_->coefficient_errors();
}

std::vector<std::string> GaussianProcess::coefficient_names(
    std::vector<std::string> axes, const std::vector<std::string>& covariates) const {
  if (model().geometry == Geometry::lonlat)
    axes = {"Earth's x", "Earth's y", "Earth's z", axes.size() > 2 ? axes[2] : "time"};
  return posterior_->trend().names(axes, covariates);
}

std::int64_t GaussianProcess::points_used() const { return posterior_->points_used(); }

SolverReport GaussianProcess::solver_report() const { return posterior_->solver_report(); }

const AccuracyReport& GaussianProcess::accuracy_report() const {
  return posterior_->accuracy_report();
}

std::string describe(const Model& model) { return ProcessModel(model).describe(); }

void validate_observations(MPI_Comm comm, const Observations& observations, const Model& model) {
  collectively(comm, [&] { ProcessModel(model).validate(comm, observations); });
}

}  // namespace samplet
