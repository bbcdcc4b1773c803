#include "samplet/tasks/detail/config/config_document.hpp"

#include <fmt/format.h>
#include <yaml-cpp/depthguard.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <charconv>
#include <map>
#include <sstream>

#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

using Type = ConfigNode::Type;

std::string too_deep() {
  return fmt::format("the YAML is nested deeper than the limit of {}", deepest_config_nesting);
}

/// Turns yaml-cpp's graph into a tree, within limits that also stop anchors that hold themselves.
class Expansion {
 public:
  explicit Expansion(std::string name) : name_(std::move(name)) {}

  ConfigNode expand(const YAML::Node& yaml, int depth) {
    ConfigNode node{.line = yaml.Mark().line + 1};
    if (depth > deepest_config_nesting) throw ResourceError(at(node.line) + too_deep());
    if (++values_ > most_config_values) {
      throw ResourceError(
          at(node.line) +
          fmt::format("the YAML has more than the limit of {} values", most_config_values));
    }
    if (yaml.IsScalar()) {
      node.type = Type::scalar;
      node.text = yaml.Scalar();
      node.quoted = yaml.Tag() == "!";
    } else if (yaml.IsSequence()) {
      node.type = Type::list;
      for (const YAML::Node& item : yaml) node.children.push_back(expand(item, depth + 1));
    } else if (yaml.IsMap()) {
      node.type = Type::map;
      expand_members(yaml, depth, node);
    }
    return node;
  }

 private:
  std::string at(int line) const { return fmt::format("{}, line {}: ", name_, line); }

  void expand_members(const YAML::Node& yaml, int depth, ConfigNode& map) {
    std::map<std::string, int> lines;
    for (const auto& member : yaml) {
      const int line = member.first.Mark().line + 1;
      if (!member.first.IsScalar()) throw InputError(at(line) + "a key must be a plain name");
      const auto [first, is_new] = lines.emplace(member.first.Scalar(), line);
      if (!is_new) {
        throw InputError(at(line) + fmt::format("the key '{}' is repeated; it is also on line {}",
                                                first->first, first->second));
      }
    }
    for (const auto& member : yaml) {
      ConfigNode value = expand(member.second, depth + 1);
      value.key = member.first.Scalar();
      value.line = member.first.Mark().line + 1;
      if (value.key != "<<") {
        map.children.push_back(std::move(value));
        continue;
      }
      // A merge adds the keys that the map and earlier merges lack.
      if (value.type != Type::list) value.children = {value};
      for (ConfigNode& source : value.children) {
        if (source.type != Type::map) throw InputError(at(value.line) + "<< takes maps");
        for (ConfigNode& merged : source.children) {
          if (lines.emplace(merged.key, merged.line).second) {
            map.children.push_back(std::move(merged));
          }
        }
      }
    }
  }

  std::string name_;
  int values_ = 0;
};

/// yaml-cpp blames another line for a tab in the indentation, or silently nests the key elsewhere.
void refuse_tabs(const std::string& text, const std::string& name) {
  std::istringstream lines(text);
  int number = 0;
  for (std::string line; std::getline(lines, line);) {
    ++number;
    const std::size_t content = line.find_first_not_of(" \t\r");
    if (content != std::string::npos && line[content] != '#' && line.find('\t') < content) {
      throw InputError(
          fmt::format("{}, line {}: a tab in the indentation; YAML needs spaces", name, number));
    }
  }
}

/// Text pasted from a web page often has no-break spaces, and yaml-cpp then blames a later line.
void refuse_no_break_spaces(const std::string& text, const std::string& name) {
  constexpr std::string_view no_break_space = "\xc2\xa0";
  std::istringstream lines(text);
  int number = 0;
  for (std::string line; std::getline(lines, line);) {
    ++number;
    if (line.find(no_break_space) >= line.find_first_of("#\"'")) continue;
    throw InputError(
        fmt::format("{}, line {}: a no-break space; YAML needs plain spaces", name, number));
  }
}

/// Notes the line on which the first value stands.
struct FirstValue : YAML::EventHandler {
  int line = 0;

  void note(const YAML::Mark& mark) { line = line == 0 ? mark.line + 1 : line; }
  void OnDocumentStart(const YAML::Mark&) override {}
  void OnDocumentEnd() override {}
  void OnNull(const YAML::Mark&, YAML::anchor_t) override {}
  void OnAlias(const YAML::Mark&, YAML::anchor_t) override {}
  void OnScalar(const YAML::Mark& mark, const std::string&, YAML::anchor_t,
                const std::string&) override {
    note(mark);
  }
  void OnSequenceStart(const YAML::Mark&, const std::string&, YAML::anchor_t,
                       YAML::EmitterStyle::value) override {}
  void OnSequenceEnd() override {}
  void OnMapStart(const YAML::Mark&, const std::string&, YAML::anchor_t,
                  YAML::EmitterStyle::value) override {}
  void OnMapEnd() override {}
};

/// YAML::Load ignores all after the first document, and LoadAll never ends on a stray comma.
void refuse_further_documents(const std::string& text, const std::string& name) {
  std::istringstream stream(text);
  YAML::Parser parser(stream);
  for (int document = 0; document < 8; ++document) {
    FirstValue first;
    if (!parser.HandleNextDocument(first)) return;
    if (document > 0 && first.line > 0) {
      throw InputError(
          fmt::format("{}, line {}: text follows the end of the YAML document", name, first.line));
    }
  }
  throw InputError(name + ": text follows the end of the YAML document");
}

void mark_as_set(ConfigNode& node) {
  node.line = ConfigNode::set_on_command_line;
  for (ConfigNode& child : node.children) mark_as_set(child);
}

/// YAML 1.1 readers such as PyYAML take 1e-5 for text, but 1.0e-5 for a number.
std::string portable(std::string text) {
  const std::size_t e = text.find_first_of("eE");
  double value = 0;
  const char* end = text.data() + text.size();
  if (e == std::string::npos || std::from_chars(text.data(), end, value).ptr != end) return text;
  if (text[e + 1] != '-' && text[e + 1] != '+') text.insert(e + 1, "+");
  if (text.find('.') == std::string::npos) text.insert(e, ".0");
  return text;
}

void emit(YAML::Emitter& out, const ConfigNode& node, bool one_line) {
  const auto is_scalar = [](const ConfigNode& child) { return child.type == Type::scalar; };
  if (node.type == Type::null) {
    out << YAML::Null;
  } else if (node.type == Type::scalar) {
    if (node.quoted) out << YAML::DoubleQuoted;
    out << (node.quoted ? node.text : portable(node.text));
  } else if (node.type == Type::list) {
    if (one_line || std::ranges::all_of(node.children, is_scalar)) out << YAML::Flow;
    out << YAML::BeginSeq;
    for (const ConfigNode& child : node.children) emit(out, child, one_line);
    out << YAML::EndSeq;
  } else {
    if (one_line || node.children.empty()) out << YAML::Flow;
    out << YAML::BeginMap;
    for (const ConfigNode& child : node.children) {
      if (child.type == Type::null) continue;
      // A plain key may have 1024 characters, and an escape takes up to six a byte.
      if (child.key.size() > 170) out << YAML::LongKey;
      out << YAML::Key << child.key << YAML::Value;
      emit(out, child, one_line);
    }
    out << YAML::EndMap;
  }
}

}  // namespace

ConfigNode* ConfigNode::find(const std::string& child_key) {
  const auto child = std::ranges::find(children, child_key, &ConfigNode::key);
  return type == Type::map && child != children.end() ? &*child : nullptr;
}

void ConfigNode::erase(const std::string& child_key) {
  children.remove_if([&](const ConfigNode& child) { return child.key == child_key; });
}

ConfigNode parse_yaml(const std::string& text, const std::string& name) {
  std::string lines = text;
  if (lines.find('\n') == std::string::npos) std::ranges::replace(lines, '\r', '\n');
  refuse_tabs(lines, name);
  try {
    refuse_further_documents(lines, name);
    return Expansion(name).expand(YAML::Load(lines), 0);
  } catch (const YAML::DeepRecursion& error) {
    throw ResourceError(fmt::format("{}, line {}: {}", name, error.mark.line + 1, too_deep()));
  } catch (const YAML::Exception& error) {
    refuse_no_break_spaces(lines, name);
    throw InputError(
        fmt::format("{}, line {}: this is not YAML: {}", name, error.mark.line + 1, error.msg));
  }
}

ConfigNode setting_value(const std::string& setting) {
  const std::size_t equals = setting.find('=');
  if (equals == std::string::npos || equals == 0) {
    throw InputError(fmt::format("--set takes key.path=value, not '{}'", setting));
  }
  ConfigNode value = parse_yaml(setting.substr(equals + 1), "--set " + setting);
  mark_as_set(value);
  return value;
}

void apply_setting(ConfigNode& root, const std::string& setting) {
  set_value(root, setting.substr(0, setting.find('=')), setting_value(setting));
}

void set_value(ConfigNode& root, const std::string& path, ConfigNode value) {
  ConfigNode* node = &root;
  for (std::size_t start = 0; start <= path.size();) {
    std::size_t end = std::min(path.find('.', start), path.size());
    // The keys of a sweep have dots of their own.
    if (node == root.find("sweep") && node->type != Type::list) {
      end = path.size();
    }
    const std::string key = path.substr(start, end - start);
    const std::string parent = start > 0 ? path.substr(0, start - 1) : "the configuration";
    if (key.empty()) throw InputError(fmt::format("cannot set '{}': a key is empty", path));
    if (std::count(path.begin(), path.begin() + start, '.') > deepest_config_nesting) {
      throw ResourceError(too_deep());
    }
    if (node->type == Type::null) node->type = Type::map;
    if (node->type == Type::map) {
      ConfigNode* child = node->find(key);
      node = child != nullptr
                 ? child
                 : &node->children.emplace_back(ConfigNode{.key = key, .line = value.line});
    } else if (node->type == Type::list) {
      std::size_t index = node->children.size();
      const char* key_end = key.data() + key.size();
      if (std::from_chars(key.data(), key_end, index).ptr != key_end ||
          index >= node->children.size()) {
        throw InputError(fmt::format("cannot set {}: {} is a list of {} items, numbered from 0",
                                     path, parent, node->children.size()));
      }
      node = &*std::next(node->children.begin(), static_cast<std::ptrdiff_t>(index));
    } else {
      throw InputError(fmt::format("cannot set {}: {} has no keys", path, parent));
    }
    start = end + 1;
  }
  value.key = node->key;
  *node = std::move(value);
}

std::string to_yaml(const ConfigNode& node, bool one_line) {
  YAML::Emitter out;
  emit(out, node, one_line);
  return std::string(out.c_str()) + (one_line ? "" : "\n");
}

Config root_of(const std::shared_ptr<ConfigDocument>& document) {
  return {document, document->root, ""};
}

}  // namespace samplet::detail
