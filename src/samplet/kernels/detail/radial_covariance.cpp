#include "samplet/kernels/detail/radial_covariance.hpp"

#include <cmath>

#include "samplet/kernels/detail/kernel_facts.hpp"

namespace samplet::detail {
namespace {

/// One step of a fit needs two tables for each summand.
constexpr std::size_t most_kept_tables = 16;

LinearMap times(LinearMap map, double factor) {
  for (auto& row : map) {
    for (double& entry : row) entry *= factor;
  }
  return map;
}

Dependence dependence_in(const KernelParameters& parameters) {
  return parameters.has("time_scale") ? Dependence::space_and_time : Dependence::no_time;
}

}  // namespace

RadialCovariance::RadialCovariance(std::string name, RadialFunction function, std::string formula)
    : family_{std::move(name)}, own_function_(std::move(function)), formula_(std::move(formula)) {
  tables_.emplace_back(0, std::make_shared<const RadialTable>(tabulate_and_check(own_function_)));
}

KernelParameters RadialCovariance::parameters_for(Dependence dependence) const {
  KernelParameters list{{"variance", 1, ParameterUnit::squared_value}};
  if (dependence != Dependence::time) {
    list.add({"length_scale", 1, ParameterUnit::length});
    list.add({"angle", 0, ParameterUnit::degrees});
  }
  if (dependence == Dependence::time || dependence == Dependence::space_and_time)
    list.add({"time_scale", 1, ParameterUnit::time});
  if (family_.own_parameter) list.add(*family_.own_parameter);
  return list;
}

double RadialCovariance::shape_in(const KernelParameters& parameters) const {
  return family_.own_parameter ? parameters[family_.own_parameter->name()] : 0;
}

RadialProfile RadialCovariance::profile(double shape) const {
  if (family_.closed_form != nullptr) {
    if (const auto found = family_.closed_form(shape)) return *found;
  }
  const std::scoped_lock lock(mutex_);
  auto kept = std::ranges::find(tables_, shape, [](const auto& entry) { return entry.first; });
  if (kept == tables_.end()) {
    if (tables_.size() == most_kept_tables) tables_.pop_front();
    const auto function = [&](std::span<double> distances) {
      for (double& r : distances) r = family_.correlation(r, shape);
    };
    tables_.emplace_back(shape, std::make_shared<const RadialTable>(tabulate(function)));
    kept = tables_.end() - 1;
  }
  return {{.profile = RadialKernel::Profile::table, .table = kept->second}};
}

Kernel RadialCovariance::kernel_with_map(const KernelParameters& parameters, const LinearMap& map,
                                         double divisor) const {
  RadialProfile found = profile(shape_in(parameters));
  found.kernel.variance = parameters["variance"] / divisor;
  KernelFacts facts{.is_symmetric = true};
  if (const auto& table = found.kernel.table) {
    facts.is_confined = facts.may_grow = table->grows;
    if (std::isfinite(table->range)) facts.kinks.fill({times(map, 1 / table->range)});
  }
  const auto function = [radial = found.kernel, prepared = triangular(times(map, found.stretch))](
                            const PointBlock& x, const PointBlock& y, double* out) {
    evaluate_radial(radial, prepared, x, y, out);
  };
  return with_facts(function, std::move(facts));
}

Kernel RadialCovariance::kernel(const KernelParameters& parameters) const {
  Summand summand(shared_from_this());
  summand.set_dependence(dependence_in(parameters));
  for (const KernelParameter& own : parameters_for(summand.dependence()))
    summand.set(own.name(), parameters.at(own.name()).values());
  return summand.kernel();
}

std::optional<Metric> RadialCovariance::metric(const KernelParameters& parameters,
                                               int dimension) const {
  return map_in_frame({axes_of(parameters, dependence_in(parameters)), dimension}, {});
}

CovarianceFunction::Spectrum RadialCovariance::spectrum(const KernelParameters& parameters,
                                                        int dimension) const {
  if (family_.spectrum == nullptr) return {};
  return [density = family_.spectrum, dimension, shape = shape_in(parameters)](double u) {
    return density(u, dimension, shape);
  };
}

KernelAxes axes_of(const KernelParameters& parameters, Dependence dependence) {
  KernelAxes axes{.length_scale = HUGE_VAL,
                  .time_scale = dependence == Dependence::no_time ? 0 : HUGE_VAL};
  if (parameters.has("time_scale")) axes.time_scale = parameters["time_scale"];
  if (!parameters.has("length_scale")) return axes;
  std::vector<double> angles = parameters.at("angle").values();
  angles.resize(3);
  return {parameters.at("length_scale").values(), angles[0], angles[1], angles[2], axes.time_scale};
}

void set_axes(Summand& summand, const KernelAxes& axes) {
  if (summand.parameters().has("time_scale")) summand.set("time_scale", axes.time_scale);
  if (!summand.parameters().has("length_scale")) return;
  summand.set("length_scale", axes.length_scale.values);
  summand.set("angle", {axes.angle, axes.pitch, axes.roll});
}

}  // namespace samplet::detail
