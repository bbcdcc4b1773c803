#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace samplet::detail {

struct ConfigNode;
struct ConfigDocument;

/// A place in the configuration, read strictly. Every key that a parser asks about, even with
/// `has`, is valid there; any other is an error once parsing is over. Defaults are recorded for the
/// result's `config` attribute. Errors are InputErrors that name the file, the line and the key. A
/// key with no value counts as absent. Copies are views of one document. Nothing is collective.
///
/// T is bool, int, std::int64_t, double (finite), std::string, or a std::vector of the last four,
/// for which a single value stands for a list of one.
class Config {
 public:
  Config(std::shared_ptr<ConfigDocument> document, ConfigNode& node, std::string path)
      : document_(std::move(document)), node_(&node), path_(std::move(path)) {}

  bool is_map() const;
  bool is_list() const;
  /// Whether this is a scalar that reads as a number and has no quotes.
  bool is_number() const;
  template <class T>
  T as() const;
  /// Returns a list's items; anything else is its own only item.
  std::vector<Config> items() const;
  /// The keys of a map whose keys the user chooses, in order.
  std::vector<std::string> keys() const;

  bool has(const std::string& key) const;
  /// Throws if it is absent.
  Config at(const std::string& key) const;
  /// Returns a map, which is empty if the key is absent.
  Config section(const std::string& key) const;

  template <class T>
  T get(const std::string& key) const {
    return at(key).as<T>();
  }
  template <class T>
  T get(const std::string& key, const T& fallback) const {
    if (!has(key)) record(key, fallback);
    return has(key) ? get<T>(key) : fallback;
  }
  template <class T>
  std::optional<T> optional(const std::string& key) const {
    return has(key) ? std::optional<T>(get<T>(key)) : std::nullopt;
  }
  /// Sets an absent key to the value that the program chose for it, even during the run.
  template <class T>
  void record(const std::string& key, const T& value) const;

  /// Returns this scalar, which must be one of `choices`.
  std::string one_of(const std::vector<std::string>& choices) const;
  std::string choice(const std::string& key, const std::vector<std::string>& choices,
                     const std::optional<std::string>& fallback = {}) const;
  /// The entry of a map from names that the key chooses.
  template <class Table>
  const typename Table::mapped_type& pick(const std::string& key, const Table& table) const {
    std::vector<std::string> names;
    names.reserve(table.size());
    for (const auto& entry : table) names.push_back(entry.first);
    return table.at(choice(key, names));
  }
  /// Reads a number above 0.
  double positive(const std::string& key, std::optional<double> fallback = {}) const;
  /// Reads a whole number from `lowest` to `highest`.
  std::int64_t integer(const std::string& key, std::int64_t lowest, std::int64_t highest,
                       std::optional<std::int64_t> fallback = {}) const;
  /// Reads the key `seed`, which is 1 by default.
  std::uint64_t seed() const;

  /// Paths are relative to the configuration file. Get every file's path from these, while parsing:
  /// outputs are then claimed before the work starts, never replace an input, and get their case's
  /// name in a sweep, which also notices changed inputs.
  std::filesystem::path input_path(const std::string& key) const;
  std::filesystem::path output_path(const std::string& key,
                                    const std::optional<std::string>& fallback = {}) const;
  /// Adds a further output: the one that `key` names, with another extension.
  std::filesystem::path companion_path(const std::string& key, const std::string& extension) const;

  /// Throws "FILE, line L: key.path: message".
  [[noreturn]] void fail(const std::string& message) const;
  /// Throws likewise for a map that lacks a key, unless a misspelt key explains that.
  [[noreturn]] void fail_missing(const std::string& message) const;

  const ConfigNode& node() const { return *node_; }

 private:
  std::string path_to(const std::string& key) const;
  const std::string& scalar(const char* expected) const;

  std::shared_ptr<ConfigDocument> document_;
  ConfigNode* node_;
  std::string path_;
};

/// The candidate that takes the fewest edits to reach from `word`.
std::string nearest_word(const std::string& word, const std::vector<std::string>& candidates);

}  // namespace samplet::detail
