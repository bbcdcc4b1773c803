#include "samplet/io/detail/input/encoding.hpp"

#include <fmt/format.h>
#include <utf8proc.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <cerrno>
#include <vector>

namespace samplet::detail::input {
namespace {

using namespace std::string_view_literals;

Encoding wide_encoding(int unit_bytes, bool big_endian, int mark_bytes) {
  return {fmt::format("UTF-{}{}", 8 * unit_bytes, big_endian ? "BE" : "LE"), unit_bytes, big_endian,
          mark_bytes};
}

bool is_utf8(std::string_view text) {
  while (!text.empty()) {
    utf8proc_int32_t character = 0;
    const auto length = utf8proc_iterate(reinterpret_cast<const utf8proc_uint8_t*>(text.data()),
                                         std::ssize(text), &character);
    if (length < 0) return false;
    text.remove_prefix(length);
  }
  return true;
}

}  // namespace

Encoding detect_encoding(const File& file, const std::string& stated) {
  const std::string head = file.head(256);
  if (head.starts_with("\xef\xbb\xbf")) return {.name = "", .mark_bytes = 3};
  if (head.starts_with("\xff\xfe\0\0"sv)) return wide_encoding(4, false, 4);
  if (head.starts_with("\0\0\xfe\xff"sv)) return wide_encoding(4, true, 4);
  if (head.starts_with("\xff\xfe")) return wide_encoding(2, false, 2);
  if (head.starts_with("\xfe\xff")) return wide_encoding(2, true, 2);

  // In UTF-16, every other byte of digits and Latin letters is zero. The test below is a heuristic:
  // over half of the bytes of one parity are zero, and at most an eighth as many of the other.
  std::array<std::size_t, 2> zeros{};
  for (std::size_t i = 0; i < head.size(); ++i) zeros[i % 2] += head[i] == '\0' ? 1 : 0;
  const bool looks_big_endian = zeros[0] > zeros[1];
  if (stated.empty()) {
    const auto [fewer, more] = std::minmax(zeros[0], zeros[1]);
    const bool wide = more > head.size() / 4 && fewer <= more / 8;
    return wide ? wide_encoding(2, looks_big_endian, 0) : Encoding{};
  }

  std::string key;
  for (const unsigned char c : stated) {
    if (std::isalnum(c) != 0) key += static_cast<char>(std::tolower(c));
  }
  const bool big_endian = key.ends_with("be") || (!key.ends_with("le") && looks_big_endian);
  if (key.starts_with("utf16") || key.starts_with("ucs2")) return wide_encoding(2, big_endian, 0);
  if (key.starts_with("utf32") || key.starts_with("ucs4")) return wide_encoding(4, big_endian, 0);
  return {.name = key == "latin1" ? "ISO-8859-1" : stated};
}

Decoder::Decoder(const Encoding& encoding)
    : converter_(
          iconv_open("UTF-8", encoding.name.empty() ? "WINDOWS-1252" : encoding.name.c_str())),
      prefers_utf8_(encoding.name.empty()),
      unit_bytes_(encoding.unit_bytes) {
  if (converter_ == reinterpret_cast<iconv_t>(-1)) {
    throw InputError(
        fmt::format("the encoding '{}' is unknown; `iconv -l` lists the names", encoding.name));
  }
}

Decoder::~Decoder() { iconv_close(converter_); }

std::string_view Decoder::decode(std::string_view bytes) {
  if (prefers_utf8_ && is_utf8(bytes)) return bytes;
  constexpr std::string_view replacement = "\xef\xbf\xbd";
  text_.clear();
  char* input = const_cast<char*>(bytes.data());  // iconv does not write through it.
  std::size_t input_left = bytes.size();
  for (bool flushed = false; !flushed;) {
    std::array<char, 1024> piece;
    char* output = piece.data();
    std::size_t room = piece.size();
    // A last call without input flushes a letter that iconv held back for a possible combining
    // accent.
    flushed = input_left == 0;
    const bool failed = iconv(converter_, flushed ? nullptr : &input, &input_left, &output,
                              &room) == static_cast<std::size_t>(-1) &&
                        errno != E2BIG;
    text_.append(piece.data(), output);
    if (!failed) continue;
    text_ += replacement;
    const std::size_t skipped = std::min(unit_bytes_, input_left);
    input += skipped;
    input_left -= skipped;
  }
  return text_;
}

std::wstring case_folded(std::string_view text) {
  constexpr auto options = static_cast<utf8proc_option_t>(UTF8PROC_DECOMPOSE | UTF8PROC_COMPAT |
                                                          UTF8PROC_CASEFOLD | UTF8PROC_IGNORE);
  const auto fold = [&](std::vector<utf8proc_int32_t>& characters) {
    return utf8proc_decompose(reinterpret_cast<const utf8proc_uint8_t*>(text.data()),
                              std::ssize(text), characters.data(), std::ssize(characters), options);
  };
  std::vector<utf8proc_int32_t> characters;
  if (const auto count = fold(characters); count >= 0) {
    characters.resize(count);
    fold(characters);
  } else {
    for (const unsigned char byte : text) characters.push_back(utf8proc_tolower(byte));
  }
  return {characters.begin(), characters.end()};
}

}  // namespace samplet::detail::input
