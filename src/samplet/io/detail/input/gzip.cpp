#include "samplet/io/detail/input/gzip.hpp"

#include <fmt/format.h>
#include <zlib.h>

#include <algorithm>
#include <new>

#include "samplet/support/error.hpp"

namespace samplet::detail::input {
namespace {

constexpr std::int64_t piece_bytes = 1 << 16;
/// A state takes 40 kB. Past this many, every other one is dropped.
constexpr std::size_t most_saved_states = 256;

}  // namespace

struct GzipReader::State {
  State() {
    // The 16 asks zlib for a gzip header and its checksum.
    if (inflateInit2(&stream, 16 + MAX_WBITS) != Z_OK) throw std::bad_alloc();
  }
  State(const State& other) : taken(other.taken), given(other.given), ended(other.ended) {
    if (inflateCopy(&stream, const_cast<z_stream*>(&other.stream)) != Z_OK) throw std::bad_alloc();
  }
  State& operator=(const State&) = delete;
  ~State() { inflateEnd(&stream); }

  z_stream stream{};
  std::int64_t taken = 0;
  std::int64_t given = 0;
  bool ended = false;
};

GzipReader::GzipReader(std::string name, std::int64_t stored_size, ReadStored read_stored)
    : name_(std::move(name)),
      stored_size_(stored_size),
      read_stored_(std::move(read_stored)),
      current_(std::make_unique<State>()) {
  std::string scratch(piece_bytes, '\0');
  for (std::int64_t spacing = 4 * piece_bytes; !current_->ended; expand(scratch)) {
    if (current_->given % spacing != 0) continue;
    saved_.push_back(std::make_unique<State>(*current_));
    if (saved_.size() <= most_saved_states) continue;
    spacing *= 2;
    std::erase_if(saved_, [&](const auto& state) { return state->given % spacing != 0; });
  }
  size_ = current_->given;
}

GzipReader::~GzipReader() = default;

std::span<char> GzipReader::pending() {
  const std::int64_t at = current_->taken;
  if (at < input_offset_ || at >= input_offset_ + std::ssize(input_)) {
    input_.resize(std::min(piece_bytes, stored_size_ - at));
    input_offset_ = at;
    read_stored_(at, input_);
  }
  return std::span(input_).subspan(at - input_offset_);
}

/// Archivers fill their last block with zeros.
bool GzipReader::only_padding_follows() {
  for (; current_->taken < stored_size_; ++current_->taken) {
    if (pending().front() != '\0') return false;
  }
  return true;
}

std::int64_t GzipReader::expand(std::span<char> bytes) {
  State& state = *current_;
  std::int64_t filled = 0;
  while (filled < std::ssize(bytes) && !state.ended) {
    const std::span<char> input = pending();
    const std::int64_t room = std::min(piece_bytes, std::ssize(bytes) - filled);
    state.stream.next_in = reinterpret_cast<Bytef*>(input.data());
    state.stream.avail_in = static_cast<uInt>(input.size());
    state.stream.next_out = reinterpret_cast<Bytef*>(bytes.data() + filled);
    state.stream.avail_out = static_cast<uInt>(room);
    const int code = inflate(&state.stream, Z_NO_FLUSH);
    state.taken += std::ssize(input) - state.stream.avail_in;
    filled += room - state.stream.avail_out;
    if (code == Z_MEM_ERROR) throw std::bad_alloc();
    if (code == Z_BUF_ERROR) throw InputError(name_ + ": the gzip data are cut short");
    if (code == Z_STREAM_END) {
      // Files that were joined, and those of bgzip, have several members.
      state.ended = only_padding_follows();
      inflateReset(&state.stream);
    } else if (code != Z_OK) {
      throw InputError(fmt::format("{}: the gzip data are damaged ({})", name_,
                                   state.stream.msg != nullptr ? state.stream.msg : zError(code)));
    }
  }
  state.given += filled;
  return filled;
}

void GzipReader::read(std::int64_t offset, std::span<char> bytes) {
  if (bytes.empty()) return;
  const State& nearest = **std::prev(std::ranges::partition_point(
      saved_, [&](const auto& state) { return state->given <= offset; }));
  if (current_->given > offset || current_->given < nearest.given) {
    current_ = std::make_unique<State>(nearest);
  }
  std::string passed;
  while (current_->given < offset && !current_->ended) {
    passed.resize(std::min(piece_bytes, offset - current_->given));
    expand(passed);
  }
  if (expand(bytes) < std::ssize(bytes)) throw InputError(name_ + ": it changed while it was read");
}

}  // namespace samplet::detail::input
