#include "samplet/models/process_model.hpp"

#include <fmt/format.h>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/regression/detail/data/prior.hpp"
#include "samplet/support/error.hpp"

namespace samplet {

using namespace detail;

ProcessModel::ProcessModel(const Model& model)
    : kernel_(model.kernel.begin(), model.kernel.end()), rest_(model) {
  rest_.kernel.clear();
}

ProcessModel::ProcessModel(std::vector<Summand> kernel, double noise)
    : kernel_(std::move(kernel)), rest_{{}, noise} {}

ProcessModel& ProcessModel::set_noise(double noise) {
  rest_.noise = noise;
  return *this;
}

ProcessModel& ProcessModel::set_trend(Trend trend, double known_mean) {
  rest_.trend = trend;
  rest_.known_mean = known_mean;
  return *this;
}

ProcessModel& ProcessModel::set_geometry(Geometry geometry) {
  rest_.geometry = geometry;
  return *this;
}

ProcessModel& ProcessModel::set_transform(ValueTransform transform) {
  rest_.transform = transform;
  return *this;
}

bool ProcessModel::is_stationary() const {
  return std::ranges::all_of(
      kernel_, [](const Summand& summand) { return summand.is_radial() && !summand.local(); });
}

bool ProcessModel::needs_fit() const {
  return std::isnan(noise()) || std::ranges::any_of(kernel_, [](const Summand& summand) {
           return has_open_variance(summand) ||
                  std::ranges::any_of(summand.parameters(), &KernelParameter::is_fitted);
         });
}

Model ProcessModel::to_model() const {
  Model model = rest_;
  for (const Summand& summand : kernel_) {
    const std::optional<Covariance> covariance = summand.covariance();
    if (!covariance) return rest_;
    model.kernel.push_back(*covariance);
  }
  return model;
}

std::string ProcessModel::describe() const {
  std::string text;
  for (const Summand& summand : kernel_) text += (text.empty() ? "" : " + ") + summand.describe();
  return text + fmt::format("; noise {:.5g}", noise());
}

Vectors ProcessModel::prior_deviation(const Points& sites) const {
  validate(sites.columns, false);
  Vectors deviations = prior_variances(*this, embed(sites, geometry()));
  for (double& value : deviations.values) value = std::sqrt(value);
  return deviations;
}

void ProcessModel::validate(int dimension, bool allow_unknown) const {
  const bool lonlat = geometry() == Geometry::lonlat;
  if (dimension < 1 || dimension > max_dimension) throw InputError("points have 1 to 4 columns");
  if (kernel_.empty()) throw InputError("the model has no kernel");
  if (lonlat && dimension != (has_time() ? 3 : 2)) {
    throw InputError("lonlat takes two columns: longitude, latitude");
  }
  if (!std::isfinite(known_mean())) throw InputError("the known mean is not finite");
  if (std::isnan(noise()) ? !allow_unknown : !std::isfinite(noise()) || noise() < 0)
    throw InputError(fmt::format("the noise is a variance, so at least 0, not {}", noise()));
  for (const Summand& summand : kernel_) {
    const KernelParameters& parameters = summand.parameters();
    if (lonlat && summand.is_radial() && parameters.has("length_scale") &&
        (parameters.at("length_scale").values().size() != 1 ||
         parameters.at("angle").values() != std::vector{0.0})) {
      throw InputError("with lonlat a kernel has one length scale, in km, and no angle");
    }
    if (summand.has_time() != has_time()) {
      throw InputError("either every kernel has a time scale, or none has");
    }
    if (summand.least_polynomial_degree() >= 0) {
      throw InputError(fmt::format(
          "the family {} is not positive definite, so it is no covariance: interpolate with it in "
          "the algebra, by a solve with a polynomial",
          summand.family()));
    }
    if (!allow_unknown && has_open_variance(summand))
      throw InputError("a local variance is known only after a fit");
    summand.validate(lonlat ? dimension + 1 : dimension, allow_unknown);
  }
}

void ProcessModel::validate(MPI_Comm comm, const Observations& observations) const {
  collectively(comm, [&] { const TrainingSet validated(comm, observations, *this); });
}

}  // namespace samplet
