#pragma once

#include <optional>
#include <string>
#include <vector>

#include "samplet/io/detail/input/binary_records.hpp"
#include "samplet/io/detail/input/lines.hpp"

namespace samplet::detail::input {

struct PlyProperty {
  std::string name;
  NumberType type;
  std::optional<NumberType> length_type;  ///< of a list
};

struct PlyElement {
  std::string name;
  std::int64_t count = 0;
  std::vector<PlyProperty> properties;
};

struct PlyHeader {
  enum class Format { ascii, little_endian, big_endian };
  Format format = Format::ascii;
  /// Every element has properties, and declares no more items than the file has bytes.
  std::vector<PlyElement> elements;
  Position body;
};

PlyHeader read_ply_header(const TextFile& text);

/// The error for an element of which the file holds less than the header claims.
InputError cut_short(const File& file, const PlyElement& element);

}  // namespace samplet::detail::input
