#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

namespace samplet::detail::input {

/// Reads what a gzip file expands to, at any offset, without storing it. A read that follows the
/// previous one costs only its own bytes. Any other resumes from a saved state of the decompressor.
class GzipReader {
 public:
  using ReadStored = std::function<void(std::int64_t offset, std::span<char> bytes)>;

  /// Expands the file once. Throws InputError if it is cut short or fails its checksum.
  GzipReader(std::string name, std::int64_t stored_size, ReadStored read_stored);
  ~GzipReader();
  GzipReader(const GzipReader&) = delete;
  GzipReader& operator=(const GzipReader&) = delete;

  std::int64_t size() const { return size_; }
  void read(std::int64_t offset, std::span<char> bytes);

 private:
  struct State;
  /// Returns how many bytes it filled, which is all of them except at the end.
  std::int64_t expand(std::span<char> bytes);
  /// Returns the stored bytes that the current state takes next.
  std::span<char> pending();
  bool only_padding_follows();

  std::string name_;
  std::int64_t stored_size_;
  ReadStored read_stored_;
  std::int64_t size_ = 0;
  std::unique_ptr<State> current_;
  std::vector<std::unique_ptr<State>> saved_;
  std::string input_;
  std::int64_t input_offset_ = 0;
};

}  // namespace samplet::detail::input
