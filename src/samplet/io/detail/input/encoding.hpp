#pragma once

#include <iconv.h>

#include <string>
#include <string_view>

#include "samplet/io/detail/input/file.hpp"

namespace samplet::detail::input {

struct Encoding {
  /// The name as iconv knows it. If it is empty, each line is read as UTF-8 where that is valid,
  /// and else as Windows-1252.
  std::string name;
  int unit_bytes = 1;
  bool big_endian = false;
  int mark_bytes = 0;  ///< the length of the byte-order mark
};

/// A byte-order mark decides the encoding. Without one, `stated` does, and if that is empty the
/// encoding is guessed from the first bytes.
Encoding detect_encoding(const File& file, const std::string& stated);

/// Converts text to valid UTF-8. Invalid bytes become U+FFFD.
class Decoder {
 public:
  explicit Decoder(const Encoding& encoding);
  ~Decoder();
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;

  /// The result is valid until the next call, and as long as `bytes` are.
  std::string_view decode(std::string_view bytes);

 private:
  iconv_t converter_;
  bool prefers_utf8_;
  std::size_t unit_bytes_;
  std::string text_;
};

/// A form of UTF-8 text that is equal for all its spellings in upper and lower case, and in any
/// of the forms of Unicode.
std::wstring case_folded(std::string_view text);

}  // namespace samplet::detail::input
