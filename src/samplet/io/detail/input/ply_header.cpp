#include "samplet/io/detail/input/ply_header.hpp"

#include <fmt/format.h>

#include <array>

#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/table_layout.hpp"

namespace samplet::detail::input {
namespace {

std::optional<NumberType> parse_type(std::string_view word) {
  using enum NumberType::Kind;
  struct Spelling {
    std::string_view classic;
    std::string_view sized;
    NumberType type;
  };
  static constexpr std::array<Spelling, 10> spellings{{{"char", "int8", {signed_integer, 1}},
                                                       {"uchar", "uint8", {unsigned_integer, 1}},
                                                       {"short", "int16", {signed_integer, 2}},
                                                       {"ushort", "uint16", {unsigned_integer, 2}},
                                                       {"int", "int32", {signed_integer, 4}},
                                                       {"uint", "uint32", {unsigned_integer, 4}},
                                                       {"int64", "int64", {signed_integer, 8}},
                                                       {"uint64", "uint64", {unsigned_integer, 8}},
                                                       {"float", "float32", {real, 4}},
                                                       {"double", "float64", {real, 8}}}};
  for (const Spelling& spelling : spellings) {
    if (word == spelling.classic || word == spelling.sized) return spelling.type;
  }
  return std::nullopt;
}

std::optional<PlyProperty> parse_property(std::string_view words) {
  std::string_view word = take_word(words);
  std::optional<NumberType> length_type;
  if (word == "list") {
    length_type = parse_type(take_word(words));
    if (!length_type || length_type->kind == NumberType::Kind::real) return std::nullopt;
    word = take_word(words);
  }
  const auto type = parse_type(word);
  if (!type || trimmed(words).empty()) return std::nullopt;
  return PlyProperty{std::string(trimmed(words)), *type, length_type};
}

std::optional<PlyHeader::Format> parse_format(std::string_view word) {
  if (word == "ascii") return PlyHeader::Format::ascii;
  if (word == "binary_little_endian") return PlyHeader::Format::little_endian;
  if (word == "binary_big_endian") return PlyHeader::Format::big_endian;
  return std::nullopt;
}

/// Adds one line's declaration to the header. Returns false if the line is not valid.
bool declare(std::string_view keyword, std::string_view words, PlyHeader& header) {
  if (keyword == "element") {
    const std::string name(take_word(words));
    const std::int64_t count = parse_integer(trimmed(words)).value_or(-1);
    header.elements.push_back({name, count, {}});
    return count >= 0;
  }
  if (keyword == "property") {
    auto property = parse_property(words);
    if (!property || header.elements.empty()) return false;
    header.elements.back().properties.push_back(std::move(*property));
    return true;
  }
  return keyword.empty() || keyword == "comment" || keyword == "obj_info";
}

}  // namespace

PlyHeader read_ply_header(const TextFile& text) {
  const File& file = text.file;
  LineReader lines(text, text.begin());
  std::string_view line;
  if (!lines.next(line) || case_folded(trimmed(line)) != L"ply") {
    throw file.error("a PLY file starts with the line 'ply'; for another kind, set `format`");
  }
  PlyHeader header;
  std::optional<PlyHeader::Format> format;
  for (int declarations = 0;;) {
    const std::int64_t number = lines.position().line;
    if (!lines.next(line)) throw file.error("the file is cut short: there is no end_header");
    std::string_view words = line;
    const std::string_view keyword = take_word(words);
    if (keyword == "end_header") break;
    if (keyword == "format") format = parse_format(take_word(words));
    if (keyword == "format" ? !format : !declare(keyword, words, header)) {
      throw file.error(number, fmt::format("{} is not valid in a PLY header", excerpt(line)));
    }
    if ((keyword == "element" || keyword == "property") && ++declarations > max_columns) {
      throw too_many_columns(file, number);
    }
  }
  if (!format) throw file.error("the PLY header has no format line");
  header.format = *format;
  header.body = lines.position();
  std::erase_if(header.elements, [](const PlyElement& e) { return e.properties.empty(); });
  std::int64_t bytes_left = file.size() - header.body.offset;
  for (const PlyElement& element : header.elements) {
    if (element.count > bytes_left) throw cut_short(file, element);
    bytes_left -= element.count;
  }
  return header;
}

InputError cut_short(const File& file, const PlyElement& element) {
  return file.error(
      fmt::format("the file is cut short: it holds fewer than the {} of element {} that its header "
                  "claims",
                  element.count, excerpt(element.name)));
}

}  // namespace samplet::detail::input
