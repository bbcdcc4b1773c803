#include "samplet/io/store.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "samplet/support/error.hpp"

namespace samplet {
namespace {

/// These follow the order of Trend, Geometry and ValueTransform.
constexpr std::array trend_names{"known", "constant", "linear"};
constexpr std::array geometry_names{"cartesian", "lonlat"};
constexpr std::array transform_names{"none", "log"};

Family known_family(const std::string& name) {
  if (const auto family = family_named(name)) return *family;
  throw InputError(fmt::format("'{}' is no family of kernels", name));
}

template <class Enumeration, class Names>
Enumeration enumerator(const Names& names, const std::string& name) {
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) throw InputError(fmt::format("the stored model says '{}'", name));
  return static_cast<Enumeration>(found - names.begin());
}

std::string kernel_path(std::size_t summand) { return fmt::format("/model/kernel/{}", summand); }

}  // namespace

void write_model(ResultFile& file, const GaussianProcess& process) {
  write_model(file, process, process.model());
}

void write_model(ResultFile& file, const GaussianProcess& process, const Model& model) {
  const bool known = model.trend == Trend::known;
  std::vector<double> coefficients = process.coefficients();
  if (known) coefficients.insert(coefficients.begin(), model.known_mean);
  file.set_attribute("/model", "coefficients", coefficients);
  file.set_attribute("/model", "mean", trend_names[static_cast<int>(model.trend)]);
  file.set_attribute("/model", "geometry", geometry_names[static_cast<int>(model.geometry)]);
  file.set_attribute("/model", "transform", transform_names[static_cast<int>(model.transform)]);
  file.set_attribute("/model", "noise", model.noise);
  file.set_attribute("/model", "points_used", process.points_used());
  for (std::size_t s = 0; s < model.kernel.size(); ++s) {
    const Covariance& summand = model.kernel[s];
    const auto& lengths = summand.length_scale.values;
    // The other families are stored with the smoothness at which the Matern family equals them.
    const double limit = summand.family == Family::gaussian ? HUGE_VAL : 0.5;
    const std::string path = kernel_path(s);
    file.set_attribute(path, "family", name_of(summand.family));
    file.set_attribute(path, "variance", summand.variance);
    file.set_attribute(path, "length_scale",
                       lengths.size() == 1 ? Attribute(lengths[0]) : Attribute(lengths));
    file.set_attribute(path, "smoothness",
                       summand.family == Family::matern ? summand.smoothness : limit);
    file.set_attribute(path, "angle",
                       summand.pitch == 0 && summand.roll == 0
                           ? Attribute(summand.angle)
                           : Attribute(std::vector{summand.angle, summand.pitch, summand.roll}));
    if (summand.time_scale != 0) file.set_attribute(path, "time_scale", summand.time_scale);
  }
}

Model read_model(const StoredResult& file) {
  if (!file.has(kernel_path(0))) {
    throw InputError(
        fmt::format("{} holds no model: it is not the result of a regression", file.name()));
  }
  Model model;
  model.noise = file.number("/model", "noise");
  model.trend = enumerator<Trend>(trend_names, file.text("/model", "mean"));
  model.geometry = enumerator<Geometry>(geometry_names, file.text("/model", "geometry"));
  if (file.has_attribute("/model", "transform")) {
    model.transform = enumerator<ValueTransform>(transform_names, file.text("/model", "transform"));
  }
  const std::vector<double> coefficients = file.numbers("/model", "coefficients");
  if (model.trend == Trend::known) model.known_mean = coefficients.empty() ? NAN : coefficients[0];
  for (std::size_t s = 0; file.has(kernel_path(s)); ++s) {
    const std::string group = kernel_path(s);
    Covariance& summand = model.kernel.emplace_back();
    summand.family = known_family(file.text(group, "family"));
    if (summand.family == Family::matern) summand.smoothness = file.number(group, "smoothness");
    summand.length_scale = file.numbers(group, "length_scale");
    summand.variance = file.number(group, "variance");
    const std::vector<double> angles = file.numbers(group, "angle");
    if (angles.size() == 3) {
      summand.angle = angles[0];
      summand.pitch = angles[1];
      summand.roll = angles[2];
    } else {
      summand.angle = file.number(group, "angle");
    }
    if (file.has_attribute(group, "time_scale"))
      summand.time_scale = file.number(group, "time_scale");
  }
  return model;
}

}  // namespace samplet
