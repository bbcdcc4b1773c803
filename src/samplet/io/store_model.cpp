#include "samplet/io/store.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "samplet/models/response.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/regression/detail/kriging/posterior.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

/// These follow the order of Trend, Geometry and ValueTransform.
constexpr std::array trend_names{"known", "constant", "linear"};
constexpr std::array geometry_names{"cartesian", "lonlat"};
constexpr std::array transform_names{"none", "log"};
constexpr std::array fit_method_names{"ml", "reml"};

template <class Enumeration, class Names>
Enumeration enumerator(const Names& names, const std::string& name) {
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) throw InputError(fmt::format("the stored model says '{}'", name));
  return static_cast<Enumeration>(found - names.begin());
}

std::string kernel_path(std::size_t summand) { return fmt::format("/model/kernel/{}", summand); }

Attribute one_or_all(const std::vector<double>& values) {
  return values.size() == 1 ? Attribute(values[0]) : Attribute(values);
}

void write_local(ResultFile& file, const std::string& path, const LocalDeviation& local,
                 bool writes) {
  const std::span<const double> own =
      local.coefficients().first(writes ? local.coefficients().size() : 0);
  file.write(path, std::vector(own.begin(), own.end()));
  std::vector<double> to_grid;
  for (const auto& row : local.to_grid()) to_grid.insert(to_grid.end(), row.begin(), row.end());
  Shape shape = local.shape();
  shape.resize(max_dimension, 1);
  file.set_attribute(path, "shape", shape);
  file.set_attribute(path, "to_grid", to_grid);
  file.set_attribute(path, "origin", std::vector(local.origin().begin(), local.origin().end()));
}

LocalDeviation read_local(const StoredResult& file, const std::string& path) {
  const std::vector<double> map = file.numbers(path, "to_grid");
  const std::vector<double> corner = file.numbers(path, "origin");
  const Shape size = file.shape(path);
  Metric to_grid{};
  LocalDeviation::Origin origin{};
  if (map.size() != origin.size() * origin.size() || corner.size() != origin.size() ||
      size.size() != 1)
    throw InputError(fmt::format("{} in {} is damaged", path, file.name()));
  for (int i = 0; i < max_dimension; ++i)
    std::copy_n(&map[i * max_dimension], max_dimension, to_grid[i].begin());
  std::ranges::copy(corner, origin.begin());
  Shape shape;
  for (const double side : file.numbers(path, "shape")) {
    if (side != 1) shape.push_back(side > 0 && side < 1e9 ? std::llround(side) : 0);
  }
  return {to_grid, origin, shape, file.read<double>(path, 0, size[0])};
}

void write_summand(ResultFile& file, const std::string& path, const Summand& summand, bool writes) {
  file.set_attribute(path, "family", summand.family());
  // Two families are stored with the smoothness at which the Matern family equals them.
  if (summand.family() == "exponential") file.set_attribute(path, "smoothness", 0.5);
  if (summand.family() == "gaussian") file.set_attribute(path, "smoothness", HUGE_VAL);
  for (const KernelParameter& parameter : summand.parameters())
    file.set_attribute(path, parameter.name(), one_or_all(parameter.values()));
  if (!summand.formula().empty()) file.set_attribute(path, "formula", summand.formula());
  if (summand.has_time()) file.set_attribute(path, "depends_on", name_of(summand.dependence()));
  if (!detail::is_built_in(summand) && summand.formula().empty())
    file.set_attribute(path, "is_own", std::int64_t{1});
  if (const auto& local = summand.local()) write_local(file, path + "/local", *local, writes);
}

Summand stored_function(const StoredResult& file, const std::string& path,
                        const std::vector<Summand>& own) {
  const std::string family = file.text(path, "family");
  if (file.has_attribute(path, "is_own")) {
    const auto found = std::ranges::find(own, family, &Summand::family);
    if (found != own.end()) return *found;
    throw InputError(
        fmt::format("{} has the kernel '{}' of some program, and only that program can evaluate it",
                    file.name(), family));
  }
  return file.has_attribute(path, "formula") ? Summand::of_formula(file.text(path, "formula"))
                                             : Summand::of_family(family);
}

Summand read_summand(const StoredResult& file, const std::string& path,
                     const std::vector<Summand>& own) {
  Summand summand = stored_function(file, path, own);
  const auto has = [&](const char* name) { return file.has_attribute(path, name); };
  if (has("depends_on")) {
    const auto dependence = dependence_named(file.text(path, "depends_on"));
    if (!dependence) throw InputError(fmt::format("{} in {} is damaged", path, file.name()));
    summand.set_dependence(*dependence);
  } else if (has("time_scale") && summand.is_radial()) {
    summand.set_dependence(Dependence::space_and_time);
  }
  if (has("period_scale") && !summand.parameters().has("period")) summand.set_period(1);
  for (const KernelParameter& parameter : KernelParameters(summand.parameters())) {
    summand.set(parameter.name(), file.numbers(path, parameter.name()));
    summand.set_fitted(parameter.name(), false);
  }
  return summand.set_local(
      file.has(path + "/local") ? std::optional(read_local(file, path + "/local")) : std::nullopt);
}

}  // namespace

void write_model(ResultFile& file, const GaussianProcess& process) {
  write_process_model(file, process, process.process_model());
}

void write_model(ResultFile& file, const GaussianProcess& process, const Model& model) {
  write_process_model(file, process, model);
}

void write_process_model(ResultFile& file, const GaussianProcess& process,
                         const ProcessModel& whole) {
  const Model model = whole.to_model();
  const bool known = model.trend == Trend::known;
  std::vector<double> coefficients = process.coefficients();
  if (known) coefficients.insert(coefficients.begin(), model.known_mean);
  std::vector<double> errors = process.coefficient_errors();
  if (known) errors.insert(errors.begin(), 0);
  file.set_attribute("/model", "coefficients", coefficients);
  file.set_attribute("/model", "coefficient_errors", errors);
  // A Model knows no likelihood, so that comes from the process.
  const ProcessModel& solved = process.process_model();
  file.set_attribute("/model", "likelihood", likelihood_name(solved.likelihood()));
  if (solved.likelihood() == Likelihood::student_t)
    file.set_attribute("/model", "degrees_of_freedom", solved.degrees_of_freedom());
  file.set_attribute("/model", "fit_method",
                     fit_method_names[static_cast<int>(solved.fit_method())]);
  file.set_attribute("/model", "mean", trend_names[static_cast<int>(model.trend)]);
  file.set_attribute("/model", "geometry", geometry_names[static_cast<int>(model.geometry)]);
  file.set_attribute("/model", "transform", transform_names[static_cast<int>(model.transform)]);
  file.set_attribute("/model", "noise", model.noise);
  file.set_attribute("/model", "points_used", process.points_used());
  const bool writes = detail::rank_of(process.posterior().comm()) == 0;
  for (std::size_t s = 0; s < whole.kernel().size(); ++s)
    write_summand(file, kernel_path(s), whole.kernel()[s], writes);
}

Model read_model(const StoredResult& file) {
  const ProcessModel whole = read_process_model(file);
  if (!whole.is_gaussian()) {
    throw InputError(
        fmt::format("{} has a likelihood that only read_process_model can give", file.name()));
  }
  Model model = whole.to_model();
  if (!model.kernel.empty()) return model;
  throw InputError(
      fmt::format("{} has kernels that only read_process_model can give", file.name()));
}

ProcessModel read_process_model(const StoredResult& file, const std::vector<Summand>& own) {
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
  ProcessModel whole = model;
  if (file.has_attribute("/model", "likelihood")) {
    whole.set_likelihood(likelihood_named(file.text("/model", "likelihood")),
                         file.has_attribute("/model", "degrees_of_freedom")
                             ? file.number("/model", "degrees_of_freedom")
                             : whole.degrees_of_freedom());
    whole.set_fit_method(
        enumerator<FitMethod>(fit_method_names, file.text("/model", "fit_method")));
  }
  for (std::size_t s = 0; file.has(kernel_path(s)); ++s)
    whole.kernel().push_back(read_summand(file, kernel_path(s), own));
  return whole;
}

}  // namespace samplet
