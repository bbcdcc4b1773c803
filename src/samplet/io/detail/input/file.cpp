#include "samplet/io/detail/input/file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <sys/file.h>
#include <algorithm>
#include <cerrno>
#include <cstring>

#include "samplet/io/detail/input/gzip.hpp"

namespace samplet::detail::input {

// Without O_NONBLOCK, opening a named pipe would wait for a writer.
File::File(const std::filesystem::path& path)
    : name_(path.string()), descriptor_(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK)) {
  if (descriptor_ < 0) throw error(fmt::format("cannot open it: {}", std::strerror(errno)));
  struct stat status {};
  if (::fstat(descriptor_, &status) != 0 || !S_ISREG(status.st_mode)) {
    ::close(descriptor_);
    throw error(S_ISDIR(status.st_mode) ? "it is a folder, not a file"
                                        : "it is not a regular file; save its contents in one");
  }
  size_ = status.st_size;
  try {
    if (head(2) != "\x1f\x8b") return;
    gzip_ = std::make_unique<GzipReader>(
        name_, size_,
        [this](std::int64_t offset, std::span<char> bytes) { read_stored(offset, bytes); });
    size_ = gzip_->size();
  } catch (...) {
    ::close(descriptor_);
    throw;
  }
}

File::~File() { ::close(descriptor_); }

void File::read(std::int64_t offset, std::span<char> bytes) const {
  gzip_ ? gzip_->read(offset, bytes) : read_stored(offset, bytes);
}

void File::read_stored(std::int64_t offset, std::span<char> bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = ::pread(descriptor_, bytes.data(), bytes.size(), offset);
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) throw error(fmt::format("cannot read it: {}", std::strerror(errno)));
    if (count == 0) throw error("it became shorter while it was read");
    offset += count;
    bytes = bytes.subspan(count);
  }
}

std::string File::head(std::int64_t count) const {
  std::string bytes(std::min(count, size_), '\0');
  read(0, bytes);
  return bytes;
}

InputError File::error(std::string_view message) const {
  return InputError(fmt::format("{}: {}", name_, message));
}

InputError File::error(std::int64_t line, std::string_view message) const {
  return InputError(fmt::format("{}, line {}: {}", name_, line, message));
}

void require_no_writer(const File& file) {
  const int descriptor = open(file.name().c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return;
  const bool locked = flock(descriptor, LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK;
  close(descriptor);
  if (locked) throw file.error("another program has it open for writing; close it there first");
}

}  // namespace samplet::detail::input
