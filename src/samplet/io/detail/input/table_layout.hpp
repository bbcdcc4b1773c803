#pragma once

#include "samplet/io/detail/input/columns.hpp"
#include "samplet/io/detail/input/lines.hpp"

namespace samplet::detail::input {

enum class TableKind { any, geoeas, xyz };

struct TableLayout {
  char delimiter = ',';
  Position data;
  Schema schema;
  /// A row has at least this many cells, and only empty ones past the schema's columns.
  int least_cells = 0;
  /// A line with one whole number declares how many rows follow it.
  bool has_point_counts = false;
};

/// Finds the delimiter, the names and the first row of data from the start of a file. If the file
/// is ambiguous, it throws an InputError that names the option to set.
TableLayout detect_layout(const TextFile& text, const ReadRequest& request, TableKind kind);

ResourceError too_many_columns(const File& file, std::int64_t line);
InputError unclosed_quote(const File& file, std::int64_t line);

}  // namespace samplet::detail::input
