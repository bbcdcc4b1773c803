#pragma once

// Rows at the end of a table that are not data.

#include <optional>

#include "samplet/io/detail/input/lines.hpp"
#include "samplet/io/read.hpp"

namespace samplet::detail::input {

/// Collective. Returns the offset at which the last `count` lines start that hold anything.
std::int64_t footer_offset(MPI_Comm comm, const TextFile& text, Position begin, std::int64_t count);

/// Collective. Returns the line of one of the last three rows, if its numbers are the sums of those
/// above it. That finds a total in any language. Means count too if the rows have labels.
std::optional<std::int64_t> line_of_totals(MPI_Comm comm, const PointData& data, bool has_labels);

}  // namespace samplet::detail::input
