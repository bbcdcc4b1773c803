#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <string_view>

#include "samplet/support/error.hpp"

namespace samplet::detail::input {

/// A regular file that each rank reads on its own, at any offset.
class File {
 public:
  explicit File(const std::filesystem::path& path);
  ~File();
  File(const File&) = delete;
  File& operator=(const File&) = delete;

  const std::string& name() const { return name_; }
  std::int64_t size() const { return size_; }

  /// Fills `bytes`, which must not reach past the end.
  void read(std::int64_t offset, std::span<char> bytes) const;
  /// The first bytes, at most `count`.
  std::string head(std::int64_t count) const;

  InputError error(std::string_view message) const;
  InputError error(std::int64_t line, std::string_view message) const;

 private:
  std::string name_;
  int descriptor_;
  std::int64_t size_ = 0;
};

}  // namespace samplet::detail::input
