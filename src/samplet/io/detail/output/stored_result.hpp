#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "samplet/io/detail/hdf5.hpp"

namespace samplet::detail {

/// Reads a result file of an earlier run. No call is collective: each rank reads what it needs.
/// All throw InputError for a file that is damaged or lacks what is asked for.
class StoredResult {
 public:
  explicit StoredResult(const std::filesystem::path& path);

  const std::string& name() const { return name_; }
  bool has(const std::string& path) const;
  bool has_attribute(const std::string& path, const std::string& name) const;

  std::string text(const std::string& path, const std::string& name) const;
  std::vector<double> numbers(const std::string& path, const std::string& name) const;
  double number(const std::string& path, const std::string& name) const;

  std::vector<std::int64_t> shape(const std::string& path) const;
  /// `count` slices along a dataset's first axis, from `first`, as double or std::int64_t.
  template <class T>
  std::vector<T> read(const std::string& path, std::int64_t first, std::int64_t count) const;

 private:
  Hdf5Calls calls(const std::string& what) const;

  std::string name_;
  Hdf5Handle file_;
};

}  // namespace samplet::detail
