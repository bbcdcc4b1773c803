#pragma once

#include <mpi.h>

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "samplet/io/detail/input/encoding.hpp"

namespace samplet::detail::input {

/// This conventional limit keeps a file without line ends from being read into memory whole.
inline constexpr std::int64_t max_line_bytes = std::int64_t{1} << 24;

/// The start of a line.
struct Position {
  std::int64_t offset = 0;
  std::int64_t line = 1;
};

struct TextFile {
  TextFile(const File& bytes, const std::string& stated_encoding)
      : file(bytes), encoding(detect_encoding(bytes, stated_encoding)) {}
  Position begin() const { return {encoding.mark_bytes, 1}; }

  const File& file;
  Encoding encoding;
};

/// Reads lines that end in LF, CR or CRLF, as UTF-8.
class LineReader {
 public:
  LineReader(const TextFile& text, Position start);

  /// Returns false at the end of the file. `line` is valid until the next call. Throws
  /// ResourceError for a line longer than `max_line_bytes`.
  bool next(std::string_view& line);
  /// Where the next line starts.
  Position position() const { return position_; }

 private:
  bool read_more();
  char32_t unit_at(std::size_t index) const;
  std::size_t find_line_end(std::size_t from, bool& plain) const;

  const TextFile& text_;
  Decoder decoder_;
  Position position_;
  std::string buffer_;
  std::size_t used_ = 0;  ///< the bytes of `buffer_` before `position_`
};

/// Says whether a record goes on after `line`, given whether it began on an earlier one. It is
/// empty for formats with one record per line.
using Continuation = std::function<bool(std::string_view line, bool continued)>;

/// A line and those that continue it, joined by LF.
struct Record {
  std::string_view text;
  Position start;
  Position end;
};

class RecordReader {
 public:
  RecordReader(const TextFile& text, Position start, Continuation continues);

  /// Returns false at the end of the file. A record is cut off once it exceeds `max_line_bytes`.
  bool next(Record& record);
  Position position() const { return lines_.position(); }

 private:
  LineReader lines_;
  Continuation continues_;
  std::string joined_;
};

/// This rank's share of the records that start in a range of bytes.
class TextShare {
 public:
  /// Collective. Each rank counts the lines of its part, so that all know their true line numbers.
  TextShare(MPI_Comm comm, const TextFile& text, Position begin, std::int64_t end,
            Continuation continues = {});

  /// These two are not collective.
  std::int64_t lines() const { return lines_; }
  void for_each(const std::function<void(const Record&)>& visit) const;

 private:
  const TextFile& text_;
  Continuation continues_;
  Position begin_;
  std::int64_t end_ = 0;
  std::int64_t lines_ = 0;
  bool starts_inside_record_ = false;
};

}  // namespace samplet::detail::input
