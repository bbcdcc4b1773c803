#include "samplet/models/gaussian_process.hpp"

#include "samplet/models/detail/fit.hpp"
#include "samplet/models/detail/posterior.hpp"
#include "samplet/parallel/detail/agreement.hpp"

namespace samplet {

using detail::collectively;

GaussianProcess::GaussianProcess(MPI_Comm comm, const Observations& observations,
                                 const Model& model, const Accuracy& accuracy)
    : posterior_(collectively(comm, [&] {
        return std::make_unique<detail::Posterior>(comm, observations, model, accuracy);
      })) {}

GaussianProcess::GaussianProcess(GaussianProcess&&) noexcept = default;
GaussianProcess& GaussianProcess::operator=(GaussianProcess&&) noexcept = default;
GaussianProcess::~GaussianProcess() = default;

Prediction GaussianProcess::predict(const Points& sites, const PredictionOptions& options) {
  return collectively(posterior_->comm(), [&] { return posterior_->predict(sites, options); });
}

Prediction GaussianProcess::leave_one_out() {
  return collectively(posterior_->comm(), [&] { return posterior_->leave_one_out(); });
}

Vectors GaussianProcess::sample(const Points& sites, int count, std::uint64_t seed,
                                const Vectors& covariates) {
  return collectively(posterior_->comm(),
                      [&] { return posterior_->sample(sites, count, seed, covariates); });
}

double GaussianProcess::log_likelihood() {
  return collectively(posterior_->comm(), [&] { return posterior_->log_likelihood().value; });
}

const Model& GaussianProcess::model() const { return posterior_->model(); }
std::vector<double> GaussianProcess::coefficients() const { return posterior_->coefficients(); }
std::int64_t GaussianProcess::points_used() const { return posterior_->points_used(); }

Fit fit_model(MPI_Comm comm, const Observations& observations, const Model& start,
              const FitOptions& options, const Accuracy& accuracy) {
  return collectively(comm, [&] {
    return detail::fit(comm, observations, start, options, accuracy, detail::Switches{});
  });
}

}  // namespace samplet
