#include "samplet/tasks/detail/config/config.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <numeric>

#include "samplet/support/error.hpp"
#include "samplet/tasks/detail/config/config_document.hpp"

namespace samplet::detail {
namespace {

using Type = ConfigNode::Type;

template <class T>
constexpr bool is_vector = false;
template <class T>
constexpr bool is_vector<std::vector<T>> = true;

char lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }

/// Counts insertions, deletions, changes and swaps of neighbours, ignoring upper and lower case.
std::size_t edit_distance(const std::string& a, const std::string& b) {
  std::vector<std::size_t> before(b.size() + 1);
  std::vector<std::size_t> last(b.size() + 1);
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (std::size_t i = 1; i <= a.size(); ++i) {
    before.swap(last);
    last.swap(row);
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t change = lower(a[i - 1]) == lower(b[j - 1]) ? 0 : 1;
      row[j] = std::min({last[j] + 1, row[j - 1] + 1, last[j - 1] + change});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], before[j - 2] + 1);
      }
    }
  }
  return row.back();
}

/// YAML allows a plus sign, and underscores between digits.
template <class Number>
std::optional<Number> parse_number(std::string text) {
  if (text.starts_with('+')) text.erase(0, 1);
  if (!text.starts_with('_')) std::erase(text, '_');
  Number value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return {};
  return std::isfinite(value) ? std::optional(value) : std::nullopt;
}

template <class T>
ConfigNode node_for(const T& value) {
  if constexpr (is_vector<T>) {
    ConfigNode list{.type = Type::list};
    for (const auto& item : value) list.children.push_back(node_for(item));
    return list;
  } else if constexpr (std::is_same_v<T, std::string>) {
    return {.type = Type::scalar, .text = value, .quoted = value.empty()};
  } else {
    return {.type = Type::scalar, .text = fmt::format("{}", value)};
  }
}

bool is_valid_key(const ConfigNode& map, const std::string& key) {
  return std::ranges::find(map.valid_keys, key) != map.valid_keys.end();
}

std::string joined(const std::string& path, const std::string& key) {
  return path.empty() ? key : path + "." + key;
}

[[noreturn]] void fail_at(const ConfigDocument& document, int line, const std::string& message) {
  if (line == ConfigNode::set_on_command_line) throw InputError("--set: " + message);
  if (line == 0) throw InputError(fmt::format("{}: {}", document.file.string(), message));
  throw InputError(fmt::format("{}, line {}: {}", document.file.string(), line, message));
}

[[noreturn]] void fail_unknown(const ConfigDocument& document, const ConfigNode& map,
                               const std::string& path, const ConfigNode& member) {
  std::string message = fmt::format("unknown key '{}'", member.key);
  if (!path.empty()) message += " in " + path;
  if (member.type == Type::null && member.key.find(':') != std::string::npos) {
    message += "; put a space after the colon";
  } else if (!map.valid_keys.empty()) {
    message +=
        fmt::format("; the nearest valid key is '{}'", nearest_word(member.key, map.valid_keys));
  }
  fail_at(document, member.line, message);
}

void reject_unknown(const ConfigDocument& document, const ConfigNode& node,
                    const std::string& path) {
  int index = 0;
  for (const ConfigNode& child : node.children) {
    const bool in_map = node.type == Type::map;
    if (in_map && !is_valid_key(node, child.key)) fail_unknown(document, node, path, child);
    reject_unknown(document, child, joined(path, in_map ? child.key : std::to_string(index++)));
  }
}

std::filesystem::path resolve(const ConfigDocument& document, const Config& name) {
  const auto text = name.as<std::string>();
  const auto is_control = [](unsigned char c) { return c < ' '; };
  if (text.empty()) name.fail("the path is empty");
  if (std::ranges::any_of(text, is_control)) {
    name.fail("the path holds a control character; a backslash within double quotes makes one");
  }
  if (const char* home = std::getenv("HOME"); home != nullptr && text.starts_with("~/")) {
    return std::filesystem::path(home) / text.substr(2);
  }
  return document.file.parent_path() / text;
}

std::filesystem::path resolve_output(const ConfigDocument& document, const Config& name) {
  std::filesystem::path path = resolve(document, name);
  if (!path.has_filename()) name.fail("must name a file, not a folder");
  if (document.case_name.empty()) return path;
  return path.replace_extension("." + document.case_name + path.extension().string());
}

std::filesystem::path noted(std::vector<ConfigDocument::NamedFile>& files, const std::string& key,
                            const std::filesystem::path& path) {
  if (std::ranges::find(files, key, &ConfigDocument::NamedFile::key) == files.end()) {
    files.push_back({key, path});
  }
  return path;
}

}  // namespace

std::string nearest_word(const std::string& word, const std::vector<std::string>& candidates) {
  // A word that holds the other, as length_scale holds length, is nearer than its edits say.
  const auto distance = [&](const std::string& candidate) {
    const auto edits = static_cast<double>(edit_distance(word, candidate));
    const bool holds =
        std::min(word.size(), candidate.size()) > 2 &&
        (candidate.find(word) != std::string::npos || word.find(candidate) != std::string::npos);
    return holds ? std::min(edits, 2.5) : edits;
  };
  return candidates.empty() ? "" : *std::ranges::min_element(candidates, {}, distance);
}

void reject_unknown_keys(const std::shared_ptr<ConfigDocument>& document) {
  reject_unknown(*document, document->root, "");
}

bool Config::is_map() const { return node_->type == Type::map; }
bool Config::is_list() const { return node_->type == Type::list; }
bool Config::is_number() const {
  return node_->type == Type::scalar && !node_->quoted && parse_number<double>(node_->text);
}

std::string Config::path_to(const std::string& key) const { return joined(path_, key); }

const std::string& Config::scalar(const char* expected) const {
  if (node_->type == Type::scalar) return node_->text;
  fail(fmt::format("expected {}, not {}", expected,
                   is_map() ? "a map" : (is_list() ? "a list" : "an empty value")));
}

template <class T>
T Config::as() const {
  if constexpr (is_vector<T>) {
    T values;
    for (const Config& item : items()) values.push_back(item.as<typename T::value_type>());
    return values;
  } else if constexpr (std::is_same_v<T, std::string>) {
    return scalar("text");
  } else if constexpr (std::is_same_v<T, bool>) {
    std::string text = scalar("true or false");
    std::ranges::transform(text, text.begin(), lower);
    if (text == "true" || text == "yes" || text == "on") return true;
    if (text == "false" || text == "no" || text == "off") return false;
    fail(fmt::format("expected true or false, not '{}'", node_->text));
  } else if constexpr (std::is_same_v<T, double>) {
    if (const auto value = parse_number<double>(scalar("a number"))) return *value;
    fail(fmt::format("expected a finite number, not '{}'", node_->text));
  } else {
    if (const auto value = parse_number<T>(scalar("a whole number"))) return *value;
    const auto value = parse_number<double>(node_->text);  // A whole number may be written as 1e6.
    if (!value || *value != std::floor(*value)) {
      fail(fmt::format("expected a whole number, not '{}'", node_->text));
    }
    if (std::abs(*value) >= static_cast<double>(std::numeric_limits<T>::max())) {
      fail(fmt::format("{} is too large", node_->text));
    }
    return static_cast<T>(*value);
  }
}

std::vector<Config> Config::items() const {
  if (!is_list()) return {*this};
  std::vector<Config> result;
  for (ConfigNode& item : node_->children) {
    result.emplace_back(document_, item, path_to(std::to_string(result.size())));
  }
  return result;
}

std::vector<std::string> Config::keys() const {
  if (!is_map()) fail("expected a map of keys and values");
  std::vector<std::string> result;
  for (const ConfigNode& member : node_->children) {
    if (has(member.key)) result.push_back(member.key);
  }
  return result;
}

bool Config::has(const std::string& key) const {
  if (!is_map()) {
    fail(fmt::format("expected a map with keys such as '{}', not {}", key,
                     to_yaml(*node_, true).substr(0, 60)));
  }
  if (!is_valid_key(*node_, key)) node_->valid_keys.push_back(key);
  const ConfigNode* member = node_->find(key);
  return member != nullptr && member->type != Type::null;
}

Config Config::at(const std::string& key) const {
  if (!has(key)) fail_missing(fmt::format("the key '{}' is missing", key));
  return {document_, *node_->find(key), path_to(key)};
}

Config Config::section(const std::string& key) const {
  if (!has(key)) set_value(*node_, key, {.type = Type::map});
  return at(key);
}

template <class T>
void Config::record(const std::string& key, const T& value) const {
  if (!has(key)) set_value(*node_, key, node_for(value));
}

std::string Config::one_of(const std::vector<std::string>& choices) const {
  const std::string& text = scalar("a name");
  if (std::ranges::find(choices, text) != choices.end()) return text;
  fail(fmt::format("'{}' is not one of {}; the nearest is '{}'", text, fmt::join(choices, ", "),
                   nearest_word(text, choices)));
}

std::string Config::choice(const std::string& key, const std::vector<std::string>& choices,
                           const std::optional<std::string>& fallback) const {
  if (fallback) record(key, *fallback);
  if (!has(key)) {
    fail_missing(
        fmt::format("the key '{}' is missing; it is one of {}", key, fmt::join(choices, ", ")));
  }
  return at(key).one_of(choices);
}

double Config::positive(const std::string& key, std::optional<double> fallback) const {
  if (fallback) record(key, *fallback);
  const auto value = get<double>(key);
  if (value <= 0) at(key).fail(fmt::format("must be above 0, not {}", value));
  return value;
}

std::int64_t Config::integer(const std::string& key, std::int64_t lowest, std::int64_t highest,
                             std::optional<std::int64_t> fallback) const {
  if (fallback) record(key, *fallback);
  const auto value = get<std::int64_t>(key);
  if (value >= lowest && value <= highest) return value;
  if (highest == std::numeric_limits<std::int64_t>::max()) {
    at(key).fail(fmt::format("must be at least {}, not {}", lowest, value));
  }
  at(key).fail(fmt::format("must be from {} to {}, not {}", lowest, highest, value));
}

std::uint64_t Config::seed() const {
  return integer("seed", 0, std::numeric_limits<std::int64_t>::max(), 1);
}

std::filesystem::path Config::input_path(const std::string& key) const {
  return noted(document_->inputs, path_to(key), resolve(*document_, at(key)));
}

std::filesystem::path Config::output_path(const std::string& key,
                                          const std::optional<std::string>& fallback) const {
  if (fallback) record(key, *fallback);
  return noted(document_->outputs, path_to(key), resolve_output(*document_, at(key)));
}

std::filesystem::path Config::companion_path(const std::string& key,
                                             const std::string& extension) const {
  std::filesystem::path path = resolve(*document_, at(key)).replace_extension();
  if (!document_->case_name.empty()) path += "." + document_->case_name;
  path += extension.starts_with('.') ? extension : "." + extension;
  return noted(document_->outputs, fmt::format("the {} file of {}", extension, path_to(key)), path);
}

void Config::fail(const std::string& message) const {
  fail_at(*document_, node_->line, path_.empty() ? message : path_ + ": " + message);
}

void Config::fail_missing(const std::string& message) const {
  for (const ConfigNode& member : node_->children) {
    if (!is_map() || is_valid_key(*node_, member.key)) continue;
    const std::string nearest = nearest_word(member.key, node_->valid_keys);
    const bool misspelt =
        node_->find(nearest) == nullptr &&
        (3 * edit_distance(member.key, nearest) <= std::max(member.key.size(), nearest.size()) ||
         member.key.starts_with(nearest + ":"));
    if (misspelt) fail_unknown(*document_, *node_, path_, member);
  }
  fail(message);
}

#define SAMPLET_CONFIG_TYPE(T)      \
  template T Config::as<T>() const; \
  template void Config::record<T>(const std::string&, std::add_const_t<T>&) const
SAMPLET_CONFIG_TYPE(bool);
SAMPLET_CONFIG_TYPE(int);
SAMPLET_CONFIG_TYPE(std::int64_t);
SAMPLET_CONFIG_TYPE(double);
SAMPLET_CONFIG_TYPE(std::string);
SAMPLET_CONFIG_TYPE(std::vector<int>);
SAMPLET_CONFIG_TYPE(std::vector<std::int64_t>);
SAMPLET_CONFIG_TYPE(std::vector<double>);
SAMPLET_CONFIG_TYPE(std::vector<std::string>);
#undef SAMPLET_CONFIG_TYPE

}  // namespace samplet::detail
