#pragma once

// Where a table's names are, and where its data starts.

#include "samplet/io/detail/input/table_sample.hpp"

namespace samplet::detail::input {

/// The row of names among the titles, comments and units above the data.
std::optional<std::size_t> find_header(const TableSample& sample, const ReadRequest& request);

struct TableHead {
  std::vector<ColumnInfo> columns;  ///< empty without a header
  Position data;
};

/// Throws InputError where a row could be either names or data, or the names do not fit the rows.
TableHead read_head(const File& file, const TableSample& sample, const ReadRequest& request);

/// The head of a GeoEAS file: a title, the count of variables, and a line for each. Empty if the
/// text at `start` is not one.
std::optional<TableHead> read_geoeas_head(const TextFile& text, Position start);

}  // namespace samplet::detail::input
