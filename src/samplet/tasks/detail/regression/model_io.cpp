#include "samplet/tasks/detail/regression/model_io.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "samplet/io/detail/output/stored_result.hpp"
#include "samplet/models/detail/data/frame.hpp"
#include "samplet/models/detail/kriging/refinement.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// In the order of their enumerations.
constexpr std::array trend_names{"known", "constant", "linear"};
constexpr std::array geometry_names{"cartesian", "lonlat"};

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

Accuracy parse_accuracy(const Config& root) {
  const double tolerance = root.positive("tolerance", Accuracy{}.tolerance);
  if (tolerance < 1e-6 || tolerance > 1) root.at("tolerance").fail("must be from 1e-6 to 1");
  const CompressionKeys keys = parse_compression(root.section("compression"));
  return {tolerance, keys.vanishing_moments, keys.eta, keys.threshold, keys.interpolation_degree};
}

Covariance to_covariance(const KernelKeys& keys, std::int64_t count) {
  return {known_family(keys.family), keys.smoothness.value_or(Covariance{}.smoothness),
          keys.length_scale.value_or(std::vector{unknown}),
          keys.variance_for(count).value_or(unknown), keys.angle.value_or(0)};
}

void write_model(ResultFile& result, const GaussianProcess& process) {
  const Model& model = process.model();
  const bool known = model.trend == Trend::known;
  std::vector<double> coefficients = process.coefficients();
  if (known) coefficients.insert(coefficients.begin(), model.known_mean);
  result.set_attribute("/model", "coefficients", coefficients);
  result.set_attribute("/model", "mean", trend_names[static_cast<int>(model.trend)]);
  result.set_attribute("/model", "geometry", geometry_names[static_cast<int>(model.geometry)]);
  result.set_attribute("/model", "noise", model.noise);
  result.set_attribute("/model", "points_used", process.points_used());
  for (std::size_t s = 0; s < model.kernel.size(); ++s) {
    const Covariance& summand = model.kernel[s];
    const auto& lengths = summand.length_scale.values;
    const double limit = summand.family == Family::gaussian ? HUGE_VAL : 0.5;
    const std::string path = kernel_path(s);
    result.set_attribute(path, "family", name_of(summand.family));
    result.set_attribute(path, "variance", summand.variance);
    result.set_attribute(path, "length_scale",
                         lengths.size() == 1 ? Attribute(lengths[0]) : Attribute(lengths));
    result.set_attribute(path, "smoothness",
                         summand.family == Family::matern ? summand.smoothness : limit);
    result.set_attribute(path, "angle", summand.angle);
  }
}

Model read_model(const std::filesystem::path& path) {
  const StoredResult stored(path);
  if (!stored.has(kernel_path(0))) {
    throw InputError(
        fmt::format("{} holds no model: it is not the result of a regression", path.string()));
  }
  Model model;
  model.noise = stored.number("/model", "noise");
  model.trend = enumerator<Trend>(trend_names, stored.text("/model", "mean"));
  model.geometry = enumerator<Geometry>(geometry_names, stored.text("/model", "geometry"));
  const std::vector<double> coefficients = stored.numbers("/model", "coefficients");
  if (model.trend == Trend::known) model.known_mean = coefficients.empty() ? NAN : coefficients[0];
  for (std::size_t s = 0; stored.has(kernel_path(s)); ++s) {
    const std::string group = kernel_path(s);
    Covariance& summand = model.kernel.emplace_back();
    summand.family = known_family(stored.text(group, "family"));
    if (summand.family == Family::matern) summand.smoothness = stored.number(group, "smoothness");
    summand.length_scale = stored.numbers(group, "length_scale");
    summand.variance = stored.number(group, "variance");
    summand.angle = stored.number(group, "angle");
  }
  return model;
}

void report_check(Run& run, const std::string& path, const AccuracyCheck& check,
                  bool with_deviation) {
  std::string errors = fmt::format("mean {:.2g}", check.mean_error);
  run.result.set_attribute(path, "mean_error", check.mean_error);
  if (with_deviation) {
    errors += fmt::format(", std {:.2g}", check.deviation_error);
    run.result.set_attribute(path, "std_error", check.deviation_error);
  }
  run.result.set_attribute(path, "checked_sites", check.sites);
  run.result.set_attribute(path, "check", check.method);
  const std::string name = path.substr(1);
  run.summary.push_back({name + " error", errors + " (in exact standard deviations)"});
  run.summary.push_back({name + " method", check.method});
}

Forecast forecast_process(std::int64_t count, int dimension, std::int64_t sites, int ranks) {
  // Entries per row of the matrix and of its factor, for a rough kernel. Points in 3D often lie on
  // a surface, and a forecast must not refuse a run that fits.
  const auto points = static_cast<double>(count);
  const double per_row = count <= Crossovers{}.dense_points ? points : dimension == 1 ? 100 : 500;
  const double factor_per_row = std::min(points / 2, dimension == 1 ? 100 : 100 * std::log(points));
  const double solves = 6 * 8 * 2 * 64;
  const auto batch = static_cast<double>(std::min(sites, Crossovers{}.batch_sites));
  const double bytes = points * (12 * per_row + 12 * factor_per_row + solves) + 200 * batch +
                       8.0 * static_cast<double>(sites) * (2 * dimension + 5);
  return {bytes / ranks, points * per_row, {}};
}

}  // namespace samplet::detail
