#include "samplet/tasks/detail/config/kernel_keys.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "samplet/support/error.hpp"
#include "samplet/tasks/detail/config/shared_keys.hpp"

namespace samplet::detail {
namespace {

using Task = KernelUse::Task;

/// The variance is a number, or a number over N.
double parse_variance(const Config& map, std::int64_t count) {
  const Config variance = map.at("variance");
  auto text = variance.as<std::string>();
  std::erase(text, ' ');
  if (!text.ends_with("/N")) return map.positive("variance");
  double value = 0;
  const char* end = text.data() + text.size() - 2;
  if (std::from_chars(text.data(), end, value).ptr != end || !std::isfinite(value) || value <= 0) {
    variance.fail("expected a positive number, or one over N such as 1/N");
  }
  return value / static_cast<double>(count);
}

bool says(const Config& map, const std::string& key, const char* word) {
  if (!map.has(key)) return false;
  const Config value = map.at(key);
  return !value.is_list() && !value.is_map() && value.as<std::string>() == word;
}

Summand parse_function(const Config& map) {
  if (!map.has("formula"))
    return Summand::of_family(map.choice("family", family_names(), "matern"));
  if (map.has("family")) map.at("family").fail("give family or formula, not both");
  const auto formula = map.get<std::string>("formula");
  try {
    return Summand::of_formula(formula);
  } catch (const InputError& error) {
    map.at("formula").fail(error.what());
  }
}

void parse_time(const Config& map, const KernelUse& use, Summand& summand) {
  if (use.task == Task::surface) return;
  const std::string part =
      map.has("depends_on") ? map.choice("depends_on", {"all", "space", "time"}) : "all";
  const bool has_scale = map.has("time_scale");
  if (use.task == Task::regression && !use.has_time && (has_scale || part != "all"))
    map.at(has_scale ? "time_scale" : "depends_on")
        .fail("name the column of times under points.time");
  if (use.has_time || has_scale || part != "all")
    summand.set_dependence(dependence_named(part).value_or(Dependence::space_and_time));
  for (const char* key : {"length_scale", "angle", "time_scale"}) {
    if (map.has(key) && !summand.parameters().has(key))
      map.at(key).fail(fmt::format("a kernel that depends on {} alone has none", part));
  }
  const bool has_period_scale = map.has("period_scale");
  if (map.has("period")) {
    summand.set_period(1);
  } else if (has_period_scale) {
    map.at("period_scale").fail("needs a period");
  }
}

/// A parameter of another family is a mistake that deserves a better message than an unknown key.
void refuse_foreign_keys(const Config& map, const Summand& summand) {
  for (const std::string& family : family_names()) {
    const Summand other = Summand::of_family(family);
    for (const KernelParameter& parameter : other.parameters()) {
      if (map.has(parameter.name()) && !summand.parameters().has(parameter.name()))
        map.at(parameter.name()).fail(fmt::format("only the family {} takes one", family));
    }
  }
}

/// Returns whether a key has a word in place of its value, which leaves that to the fit.
bool is_left_open(const Config& map, const std::string& key, const KernelUse& use) {
  const bool is_length = key == "length_scale";
  const bool is_open = (is_length && says(map, key, "per-axis")) ||
                       (key == "variance" && says(map, key, "local")) ||
                       (key == "period" && says(map, key, "auto"));
  if (is_open && use.task != Task::regression) {
    map.at(key).fail(is_length ? "only a regression can fit them: give one length for each axis"
                               : "only a regression can fit it: give a number");
  }
  return is_open;
}

std::vector<double> parse_values(const Config& map, const std::string& key, const KernelUse& use) {
  if (key == "variance") return {parse_variance(map, use.count)};
  if (key != "length_scale" && key != "angle") return {map.positive(key)};
  auto values = map.get<std::vector<double>>(key);
  if (key == "angle" && values.size() != 1 && values.size() != 3)
    map.at(key).fail("expected one angle, or three in 3D");
  if (key == "length_scale" &&
      (values.empty() || values.size() > max_dimension || std::ranges::min(values) <= 0)) {
    map.at(key).fail("expected a length above 0, or one for each axis");
  }
  return values;
}

}  // namespace

Summand parse_kernel(const Config& map, const KernelUse& use) {
  Summand summand = parse_function(map);
  parse_time(map, use, summand);
  refuse_foreign_keys(map, summand);
  for (const KernelParameter& parameter : KernelParameters(summand.parameters())) {
    const std::string& key = parameter.name();
    if (is_left_open(map, key, use)) {
      summand.set(key, std::vector(key == "length_scale" ? use.axes : 1, unknown));
      if (key == "variance") summand.set_local();
    } else if (map.has(key)) {
      summand.set(key, parse_values(map, key, use));
    } else if (use.task != Task::algebra && (key == "variance" || key.ends_with("_scale"))) {
      summand.set(key, unknown);
    }
  }
  // A local variance is for honest error bars, which a wrong smoothness spoils.
  if (summand.local() && summand.parameters().has("smoothness") && !map.has("smoothness"))
    summand.set_fitted("smoothness");
  return summand;
}

void record_kernel_defaults(const Config& map, const Summand& summand) {
  for (const KernelParameter& parameter : summand.parameters()) {
    if (!parameter.is_fitted()) map.record(parameter.name(), parameter.value());
  }
}

void require_kernel_fits(const Config& map, const Summand& summand, int dimension) {
  const KernelParameters& parameters = summand.parameters();
  const int axes = dimension - (summand.has_time() ? 1 : 0);
  if (parameters.has("length_scale") && axes > 0) {
    const auto lengths = std::ssize(parameters.at("length_scale").values());
    if (lengths != 1 && lengths != axes) {
      map.at("length_scale")
          .fail(fmt::format("there are {} lengths, but the points have {} axes{}", lengths, axes,
                            columns_advice));
    }
    if (parameters["angle"] != 0 && axes != 2 && axes != 3) {
      map.at("angle").fail(
          fmt::format("an angle needs points in 2D or 3D, not {}D{}", axes, columns_advice));
    }
    if (parameters.at("angle").values().size() == 3 && axes != 3) {
      map.at("angle").fail(
          fmt::format("three angles need points in 3D, not {}D{}", axes, columns_advice));
    }
  }
  try {
    summand.validate(dimension, true);
  } catch (const InputError& error) {
    map.fail(error.what());
  }
}

std::string as_yaml(const Summand& given, double length_unit) {
  Summand summand = given;
  summand.scale("length_scale", 1 / length_unit);
  std::vector<std::string> keys;
  if (summand.family() != "matern") keys.push_back("family: " + summand.family());
  if (summand.dependence() == Dependence::space || summand.dependence() == Dependence::time)
    keys.push_back(fmt::format("depends_on: {}", name_of(summand.dependence())));
  for (const KernelParameter& parameter : summand.parameters()) {
    const std::vector<double>& values = parameter.values();
    if (values == std::vector{0.0}) continue;
    std::string text = fmt::format("{:.6g}", fmt::join(values, ", "));
    if (values.size() > 1) text = fmt::format("[{}]", text);
    if (parameter.name() == "variance" && summand.local()) text = "local";
    keys.push_back(fmt::format("{}: {}", parameter.name(), text));
  }
  return fmt::format("{{{}}}", fmt::join(keys, ", "));
}

}  // namespace samplet::detail
