#include "samplet/io/detail/input/lines.hpp"

#include <fmt/format.h>

#include <array>
#include <cstring>

#include "samplet/geometry/detail/tree_shape.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail::input {
namespace {

/// This conventional size amortises the system call and still fits in the cache.
constexpr std::int64_t chunk_bytes = 1 << 16;

/// Whether eight bytes are all ASCII and above CR.
bool all_plain(const char* bytes) {
  constexpr std::uint64_t ones = 0x0101010101010101;
  std::uint64_t word = 0;
  std::memcpy(&word, bytes, sizeof word);
  return (((word - ('\r' + 1) * ones) | word) & 0x80 * ones) == 0;
}

/// Summarises a rank's part of the file, so that later ranks can number their lines and find their
/// first record.
struct PartSummary {
  std::int64_t lines = 0;
  /// Whether the part ends inside a record, if it starts outside one [0] or inside one [1].
  std::array<bool, 2> ends_inside{false, true};
};

}  // namespace

LineReader::LineReader(const TextFile& text, Position start)
    : text_(text), decoder_(text.encoding), position_(start) {}

bool LineReader::read_more() {
  buffer_.erase(0, used_);
  used_ = 0;
  const std::size_t held = buffer_.size();
  const std::int64_t offset = position_.offset + static_cast<std::int64_t>(held);
  const std::int64_t count = std::min(chunk_bytes, text_.file.size() - offset);
  if (count <= 0) return false;
  buffer_.resize(held + count);
  text_.file.read(offset, std::span(buffer_).subspan(held));
  return true;
}

char32_t LineReader::unit_at(std::size_t index) const {
  const int bytes = text_.encoding.unit_bytes;
  char32_t unit = 0;
  for (int i = 0; i < bytes; ++i) {
    const int place = text_.encoding.big_endian ? i : bytes - 1 - i;
    unit = unit << 8 | static_cast<unsigned char>(buffer_[used_ + index + place]);
  }
  return unit;
}

/// Returns the first CR or LF at or after `from`, or else the end of the buffered code units. Both
/// positions count from `used_`.
std::size_t LineReader::find_line_end(std::size_t from, bool& plain) const {
  const std::size_t step = text_.encoding.unit_bytes;
  const std::size_t held = buffer_.size() - used_;
  const char* bytes = buffer_.data() + used_;
  for (; from + step <= held; from += step) {
    if (step == 1) {
      while (from + 8 < held && all_plain(bytes + from)) from += 8;
    }
    const char32_t unit = step == 1 ? static_cast<unsigned char>(bytes[from]) : unit_at(from);
    if (unit == '\n' || unit == '\r') break;
    plain = plain && unit < 0x80;
  }
  return from;
}

bool LineReader::next(std::string_view& line) {
  const std::size_t step = text_.encoding.unit_bytes;
  const auto held = [&] { return buffer_.size() - used_; };
  bool plain = step == 1;
  std::size_t length = 0;
  do {  // Also buffer the unit after the line's end, since it may be the LF of a CRLF.
    length = find_line_end(length, plain);
    if (static_cast<std::int64_t>(length) > max_line_bytes) {
      throw ResourceError(fmt::format("{}, line {}: the line is longer than the limit of {} MiB",
                                      text_.file.name(), position_.line, max_line_bytes >> 20));
    }
  } while (length + 2 * step > held() && read_more());
  if (held() == 0) return false;

  std::size_t taken = length + step;
  if (taken > held()) {
    length = taken = held();
  } else if (taken + step <= held() && unit_at(length) == '\r' && unit_at(taken) == '\n') {
    taken += step;
  }
  line = std::string_view(buffer_).substr(used_, length);
  if (!plain) line = decoder_.decode(line);
  used_ += taken;
  position_ = {position_.offset + static_cast<std::int64_t>(taken), position_.line + 1};
  return true;
}

RecordReader::RecordReader(const TextFile& text, Position start, Continuation continues)
    : lines_(text, start), continues_(std::move(continues)) {}

bool RecordReader::next(Record& record) {
  record.start = lines_.position();
  if (!lines_.next(record.text)) return false;
  if (continues_ && continues_(record.text, false)) {
    joined_ = record.text;
    std::string_view line;
    while (std::ssize(joined_) <= max_line_bytes && lines_.next(line)) {
      (joined_ += '\n') += line;
      if (!continues_(line, true)) break;
    }
    record.text = joined_;
  }
  record.end = lines_.position();
  return true;
}

TextShare::TextShare(MPI_Comm comm, const TextFile& text, Position begin, std::int64_t end,
                     Continuation continues)
    : text_(text), continues_(std::move(continues)), begin_(begin) {
  const int rank = rank_of(comm);
  const int step = text.encoding.unit_bytes;
  const std::int64_t units = (end - begin.offset + step - 1) / step;
  const auto boundary = [&](int r) {
    return std::min(end, begin.offset + step * even_split(units, size_of(comm), r));
  };
  begin_.offset = boundary(rank);
  end_ = boundary(rank + 1);

  PartSummary mine;
  try {
    // A line belongs to the rank in whose part it starts, so the rest of the previous line is
    // skipped.
    const bool follows_line = begin_.offset > begin.offset && begin_.offset < end_;
    LineReader lines(text, {begin_.offset - (follows_line ? step : 0), 0});
    std::string_view line;
    if (follows_line) {
      begin_.offset = end_;
      lines.next(line);
      begin_.offset = lines.position().offset;
    }
    while (lines.position().offset < end_ && lines.next(line)) {
      ++mine.lines;
      if (!continues_) continue;
      const bool same = mine.ends_inside[0] == mine.ends_inside[1];
      mine.ends_inside[0] = continues_(line, mine.ends_inside[0]);
      mine.ends_inside[1] = same ? mine.ends_inside[0] : continues_(line, mine.ends_inside[1]);
    }
  } catch (const ResourceError&) {
    // A line is too long. Its owner meets it again in for_each, and then knows its number.
  }
  lines_ = mine.lines;
  const auto summaries = all_gather(comm, mine);
  for (int r = 0; r < rank; ++r) {
    begin_.line += summaries[r].lines;
    starts_inside_record_ = summaries[r].ends_inside[starts_inside_record_ ? 1 : 0];
  }
}

void TextShare::for_each(const std::function<void(const Record&)>& visit) const {
  Position start = begin_;
  if (starts_inside_record_) {
    LineReader lines(text_, start);
    std::string_view line;
    bool inside = true;
    while (inside && lines.position().offset < end_ && lines.next(line)) {
      inside = continues_(line, true);
    }
    start = lines.position();
  }
  RecordReader records(text_, start, continues_);
  Record record;
  while (records.position().offset < end_ && records.next(record)) visit(record);
}

}  // namespace samplet::detail::input
