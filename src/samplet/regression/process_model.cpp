#include "samplet/models/process_model.hpp"

#include <fmt/format.h>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/regression/detail/data/prior.hpp"
#include "samplet/regression/detail/response/densities.hpp"
#include "samplet/support/error.hpp"

namespace samplet {

using namespace detail;

namespace {

void validate_likelihood(const ProcessModel& model) {
  const char* name = traits_of(model.likelihood()).name;
  if (!model.has_noise() && model.noise() != 0)
    throw InputError(fmt::format("the likelihood {} has no noise to give or to fit", name));
  if (model.has_noise() && model.noise() == 0)
    throw InputError(fmt::format("the likelihood {} needs a noise above 0", name));
  if (model.transform() != ValueTransform::none && model.likelihood() != Likelihood::student_t)
    throw InputError(fmt::format("the likelihood {} has its own link, so no transform", name));
  if (!(model.degrees_of_freedom() > 0 && std::isfinite(model.degrees_of_freedom())))
    throw InputError("the degrees of freedom must be finite and above 0");
  if (std::ranges::any_of(model.kernel(), has_open_variance))
    throw InputError("a local variance can be fitted only with the likelihood gaussian");
}

}  // namespace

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

ProcessModel& ProcessModel::set_likelihood(Likelihood likelihood, double degrees_of_freedom) {
  likelihood_ = likelihood;
  degrees_of_freedom_ = degrees_of_freedom;
  return has_noise() ? *this : set_noise(0);
}

ProcessModel& ProcessModel::set_fit_method(FitMethod method) {
  fit_method_ = method;
  return *this;
}

bool ProcessModel::has_noise() const { return traits_of(likelihood_).has_noise; }

Link ProcessModel::link() const {
  return transform() == ValueTransform::log ? Link::log : traits_of(likelihood_).link;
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
  if (!is_gaussian()) text += fmt::format("; {}", traits_of(likelihood_).name);
  if (likelihood_ == Likelihood::student_t)
    text += fmt::format(" with {} degrees of freedom", degrees_of_freedom_);
  return has_noise() ? text + fmt::format("; noise {:.5g}", noise()) : text;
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
  if (!is_gaussian()) validate_likelihood(*this);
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
