#include "samplet/tasks/detail/config/sweep.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>

#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

std::string last_key(const ConfigNode& value) { return value.key.substr(value.key.rfind('.') + 1); }

std::string shown(const ConfigNode& value) {
  if (value.type == ConfigNode::Type::null) return "default";
  return value.type == ConfigNode::Type::scalar ? value.text : to_yaml(value, true);
}

/// Makes a name such as "count=1000,by=1e-4". It is cut to 80 safe characters to fit into a file
/// name, and if that changes it, a hash keeps it apart from other names.
std::string name_of(const std::vector<ConfigNode>& values) {
  std::string full;
  for (const ConfigNode& value : values) {
    const bool unique = std::ranges::count(values, last_key(value), last_key) == 1;
    full += fmt::format("{}{}={}", full.empty() ? "" : ",", unique ? last_key(value) : value.key,
                        shown(value));
  }
  std::string name;
  for (const char c : full.substr(0, 80)) {
    if (std::isalnum(static_cast<unsigned char>(c)) != 0 ||
        std::string_view("=,.+-_").find(c) != std::string_view::npos) {
      name += c;
    } else if (!name.ends_with('_')) {
      name += '_';
    }
  }
  if (name == full) return name;
  return fmt::format("{}-{:08x}", name, Random(0, full.c_str()).bits(0) >> 32);
}

std::vector<ConfigNode> values_of(const Config& map, const std::string& key,
                                  const std::vector<std::string>& settings) {
  if (key == "sweep" || key.starts_with("sweep.")) map.at(key).fail("a sweep cannot sweep itself");
  std::vector<ConfigNode> values;
  for (const Config& item : map.at(key).items()) values.push_back(item.node());
  if (values.empty()) map.at(key).fail("the list of values is empty");
  for (const std::string& setting : settings) {
    if (setting.starts_with(key + "=")) values = {setting_value(setting)};
  }
  for (ConfigNode& value : values) value.key = key;
  return values;
}

void require_few_cases(std::size_t count) {
  if (count <= most_sweep_cases) return;
  throw ResourceError(
      fmt::format("the sweep has more than the limit of {} cases", most_sweep_cases));
}

bool same_keys(const SweepCase& a, const SweepCase& b) {
  return std::ranges::equal(a.values, b.values, {}, &ConfigNode::key, &ConfigNode::key);
}

}  // namespace

std::vector<SweepCase> sweep_cases(const Config& sweep, const std::vector<std::string>& settings) {
  std::vector<SweepCase> cases;
  for (const Config& map : sweep.items()) {
    std::vector<std::vector<ConfigNode>> combinations(1);
    if (map.keys().empty()) map.fail("expected key paths, each with a list of values");
    for (const std::string& key : map.keys()) {
      const std::vector<ConfigNode> values = values_of(map, key, settings);
      require_few_cases(cases.size() + combinations.size() * values.size());
      std::vector<std::vector<ConfigNode>> longer;
      for (const auto& combination : combinations) {
        for (const ConfigNode& value : values) longer.emplace_back(combination).push_back(value);
      }
      combinations = std::move(longer);
    }
    for (auto& values : combinations) {
      SweepCase next{name_of(values), std::move(values)};
      auto namesake = std::ranges::find(cases, next.name, &SweepCase::name);
      if (namesake != cases.end() && !same_keys(*namesake, next)) {
        // Two maps sweep different keys of one name, such as compute.A.by and compute.B.by.
        std::string keys;
        for (const ConfigNode& value : next.values) keys += value.key + ",";
        next.name += fmt::format("-{:08x}", Random(0, keys.c_str()).bits(0) >> 32);
        namesake = std::ranges::find(cases, next.name, &SweepCase::name);
      }
      if (namesake == cases.end()) cases.push_back(std::move(next));
    }
  }
  if (cases.empty()) sweep.fail("the list is empty");
  return cases;
}

ConfigNode configuration_of(const SweepCase& sweep_case, ConfigNode root,
                            const std::vector<std::string>& settings) {
  root.erase("sweep");
  for (const ConfigNode& value : sweep_case.values) {
    set_value(root, value.key, value);
    for (const std::string& setting : settings) {
      if (setting.starts_with(value.key + ".")) apply_setting(root, setting);
    }
  }
  return root;
}

}  // namespace samplet::detail
