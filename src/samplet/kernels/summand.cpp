#include "samplet/kernels/summand.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "samplet/kernels/detail/formula_parser.hpp"
#include "samplet/kernels/detail/summand_kernels.hpp"
#include "samplet/support/error.hpp"

namespace samplet {

using namespace detail;

const char* name_of(Dependence dependence) {
  return std::array{"all", "all", "space", "time"}[static_cast<int>(dependence)];
}

std::optional<Dependence> dependence_named(std::string_view name) {
  for (const Dependence known : {Dependence::space_and_time, Dependence::space, Dependence::time}) {
    if (name == name_of(known)) return known;
  }
  return std::nullopt;
}

Summand::Summand(std::shared_ptr<const CovarianceFunction> function)
    : function_(std::move(function)) {
  if (!function_) throw InputError("a summand needs a covariance function");
  parameters_ = function_->parameters();
}

Summand::Summand(const Covariance& covariance) : Summand(of_family(name_of(covariance.family))) {
  if (covariance.time_scale != 0) set_dependence(Dependence::space_and_time);
  if (parameters_.has("smoothness")) set("smoothness", covariance.smoothness);
  set("variance", covariance.variance);
  set_axes(*this, {covariance.length_scale, covariance.angle, covariance.pitch, covariance.roll,
                   covariance.time_scale});
}

Summand Summand::of_family(std::string_view name) { return Summand(built_in_family(name)); }

Summand Summand::of_formula(const std::string& formula) {
  return Summand(std::make_shared<RadialCovariance>("formula", parse_formula(formula), formula));
}

Summand Summand::of_distance(RadialFunction function, std::string name) {
  if (!function) throw InputError("a summand needs a function of the distance");
  return Summand(std::make_shared<RadialCovariance>(std::move(name), std::move(function), ""));
}

Summand& Summand::set(std::string_view name, std::vector<double> values) {
  // One angle has one form, so that equal summands compare equal.
  if (is_radial() && name == "angle" && values.size() == 3 && values[1] == 0 && values[2] == 0)
    values.resize(1);
  parameters_.at(name).set(std::move(values));
  return *this;
}

Summand& Summand::scale(std::string_view name, double factor) {
  if (!parameters_.has(name)) return *this;
  std::vector<double> values = parameters_.at(name).values();
  for (double& value : values) value *= factor;
  return set(name, std::move(values));
}

Summand& Summand::set_fitted(std::string_view name, bool fitted) {
  parameters_.at(name).set_fitted(fitted);
  return *this;
}

Summand& Summand::set_dependence(Dependence dependence) {
  dependence_ = dependence;
  if (!is_radial()) return *this;
  KernelParameters kept = radial_of(*this)->parameters_for(dependence);
  for (const KernelParameter& parameter : parameters_) {
    if (kept.has(parameter.name())) kept.at(parameter.name()) = parameter;
    if (parameter.name().starts_with("period")) kept.add(parameter);
  }
  parameters_ = std::move(kept);
  return *this;
}

Summand& Summand::set_period(double period, double period_scale) {
  if (!has_period_) {
    parameters_.add({"period", period, ParameterUnit::time});
    parameters_.add(KernelParameter("period_scale", period_scale).set_bounds(0.05, 20));
    has_period_ = true;
  }
  return set("period", period).set("period_scale", period_scale);
}

Summand& Summand::set_local(std::optional<LocalDeviation> factor) {
  local_ = std::move(factor);
  return *this;
}

std::string Summand::formula() const { return is_radial() ? radial_of(*this)->formula() : ""; }

RadialFunction Summand::radial_function() const {
  return is_radial() ? radial_of(*this)->own_function() : RadialFunction();
}

bool Summand::is_radial() const { return radial_of(*this) != nullptr; }

int Summand::least_polynomial_degree() const {
  return is_radial() ? radial_of(*this)->family().least_polynomial_degree : -1;
}

Kernel Summand::kernel() const { return kernel_of(*this); }

void Summand::validate(int dimension, bool allow_unknown) const {
  require_in_range(*this, allow_unknown);
  if (const std::string cause = misfit(*this, dimension); !cause.empty()) throw InputError(cause);
}

std::optional<Covariance> Summand::covariance() const {
  const std::optional<Family> known = family_named(family());
  const bool is_whole =
      dependence_ == Dependence::no_time || dependence_ == Dependence::space_and_time;
  if (!known || !is_built_in(*this) || !is_whole || has_period_ || local_) return std::nullopt;
  const KernelAxes axes = axes_of(parameters_, dependence_);
  const double smoothness =
      parameters_.has("smoothness") ? parameters_["smoothness"] : Covariance().smoothness;
  return Covariance{*known,     smoothness, axes.length_scale, parameters_["variance"],
                    axes.angle, axes.pitch, axes.roll,         axes.time_scale};
}

std::string Summand::describe() const {
  std::string text = formula().empty() ? family() : formula();
  const bool has_order = is_radial() && parameters_.has("smoothness");
  if (has_order) text += fmt::format(" {:.4g}", parameters_["smoothness"]);
  if (dependence_ == Dependence::space || dependence_ == Dependence::time)
    text += fmt::format(" in {}", name_of(dependence_));
  if (local_) text += ", local";
  for (const KernelParameter& parameter : parameters_) {
    const bool is_angle = parameter.unit() == ParameterUnit::degrees;
    if ((has_order && parameter.name() == "smoothness") ||
        (is_angle && parameter.values() == std::vector{0.0}))
      continue;
    text += ", " + parameter.name();
    for (const double value : parameter.values())
      text += fmt::format(" {:.{}g}", value, is_angle ? 4 : 5);
  }
  return text;
}

}  // namespace samplet
