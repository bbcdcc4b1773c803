#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "samplet/support/error.hpp"

namespace samplet::detail::input {

class GzipReader;

/// A regular file that each rank reads on its own, at any offset. A gzip file stands for what it
/// expands to.
class File {
 public:
  explicit File(const std::filesystem::path& path);
  ~File();
  File(const File&) = delete;
  File& operator=(const File&) = delete;

  const std::string& name() const { return name_; }
  std::int64_t size() const { return size_; }
  bool is_gzip() const { return gzip_ != nullptr; }

  /// Fills `bytes`, which must not reach past the end.
  void read(std::int64_t offset, std::span<char> bytes) const;
  /// The first bytes, at most `count`.
  std::string head(std::int64_t count) const;

  InputError error(std::string_view message) const;
  InputError error(std::int64_t line, std::string_view message) const;

 private:
  void read_stored(std::int64_t offset, std::span<char> bytes) const;

  std::string name_;
  int descriptor_;
  std::unique_ptr<GzipReader> gzip_;
  std::int64_t size_ = 0;
};

/// Throws InputError if a program has locked the file, as one that writes HDF5 does. Where locks
/// fail, nothing can be known.
void require_no_writer(const File& file);

}  // namespace samplet::detail::input
