#pragma once

// These functions find a table's header and its first row of data.

#include "samplet/io/detail/input/table_sample.hpp"

namespace samplet::detail::input {

/// Finds the row of names among the titles, comments and units above the data.
std::optional<std::size_t> find_header(const TableSample& sample, const ReadRequest& request);

struct TableHead {
  std::vector<ColumnInfo> columns;  ///< empty without a header
  Position data;
  bool has_point_counts = false;  ///< `data` is then at the first count.
};

/// Throws InputError where a row could be either names or data, or the names do not fit the rows.
TableHead read_head(const File& file, const TableSample& sample, const ReadRequest& request);

/// Reads the head of a GeoEAS file: a title, the count of variables, and a line for each. The
/// result is empty if the text at `start` has another shape.
std::optional<TableHead> read_geoeas_head(const TextFile& text, Position start);

}  // namespace samplet::detail::input
