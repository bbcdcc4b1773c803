#pragma once

#include <filesystem>
#include <list>
#include <memory>
#include <string>
#include <vector>

#include "samplet/tasks/detail/config/config.hpp"

namespace samplet::detail {

/// YAML with its anchors expanded.
struct ConfigNode {
  enum class Type { null, scalar, list, map };

  Type type = Type::null;
  std::string key{};  ///< This is its key in its parent, if that is a map.
  std::string text{};
  bool quoted = false;
  /// Lines count from 1. It is 0 for a default, and `set_on_command_line` for a value of --set.
  int line = 0;
  /// This is a list, so that views stay valid when defaults are added.
  std::list<ConfigNode> children{};
  /// The keys that parsers have asked this map about.
  std::vector<std::string> valid_keys{};

  static constexpr int set_on_command_line = -1;

  ConfigNode* find(const std::string& child_key);
  void erase(const std::string& child_key);
};

/// A configuration, and the files that its parsers have named.
struct ConfigDocument {
  struct NamedFile {
    std::string key;
    std::filesystem::path path;
  };

  std::filesystem::path file;
  ConfigNode root;
  /// In a sweep, this goes into the names of the outputs.
  std::string case_name{};
  std::vector<NamedFile> inputs{};
  std::vector<NamedFile> outputs{};
};

// These lie far above any real configuration. They stop a wrong file, or anchors that expand
// without end, before the memory or the stack runs out.
inline constexpr std::size_t largest_config_bytes = std::size_t{16} << 20;
inline constexpr int deepest_config_nesting = 64;
inline constexpr int most_config_values = 200'000;

/// Parses the text of a configuration file. `name` is for messages.
ConfigNode parse_yaml(const std::string& text, const std::string& name);

/// A setting is "key.path=value", and its value is YAML.
ConfigNode setting_value(const std::string& setting);
void apply_setting(ConfigNode& root, const std::string& setting);

/// Replaces or adds the value at a dotted path, in which a list's items are numbered from 0.
void set_value(ConfigNode& root, const std::string& path, ConfigNode value);

/// Writes YAML in block style, or all on one line.
std::string to_yaml(const ConfigNode& node, bool one_line = false);

Config root_of(const std::shared_ptr<ConfigDocument>& document);

/// Throws for the first key that no parser has asked about.
void reject_unknown_keys(const std::shared_ptr<ConfigDocument>& document);

}  // namespace samplet::detail
