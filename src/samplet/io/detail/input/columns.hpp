#pragma once

// These functions decide which of a file's columns a request refers to.

#include <string>
#include <vector>

#include "samplet/io/detail/input/file.hpp"
#include "samplet/io/read.hpp"

namespace samplet::detail::input {

struct ColumnInfo {
  enum class Content { numbers, text, nothing };
  std::string name{};
  /// The name without its unit or description, which also selects the column.
  std::string short_name{};
  Content content = Content::numbers;
  std::string unit{};
};

struct Schema {
  std::vector<ColumnInfo> columns;
  /// The coordinates are the first three columns unless names say otherwise.
  bool starts_with_xyz = false;
  /// The first of three unnamed columns that hold normals, if there are such.
  std::optional<int> first_normal{};
  /// The first column counts the rows, while the second varies.
  bool starts_with_numbering = false;
};

/// Columns count from 0.
struct Selection {
  std::vector<int> coordinates;
  std::vector<std::optional<int>> fields;
  std::vector<int> normals;  ///< three or none

  /// Returns the coordinates, the fields and the normals, in this order.
  std::vector<int> all() const;
};

/// Throws InputError for a column that is absent or ambiguous.
Selection select_columns(const File& file, const Schema& schema, const ReadRequest& request);

/// Finds a column as `select_columns` does.
std::optional<int> find_column(const File& file, const Schema& schema, const Column& column,
                               bool required);

/// Whether `name` is a usual name of a coordinate, such as x or lon.
bool is_axis_name(std::string_view name);
/// Returns a description for messages, such as "column 3 (depth)".
std::string describe_column(const Schema& schema, int column);
/// Says which columns are taken for what, and which are left.
std::string describe_selection(const Schema& schema, const Selection& selection);

}  // namespace samplet::detail::input
