#pragma once

#include <vector>

#include "samplet/compression/pattern.hpp"

namespace samplet::detail {

/// A fill-reducing order of the rows, cut into pieces that each hold a few rows of one cluster.
struct Ordering {
  std::vector<int> rows;
  /// Where each piece starts in `rows`, followed by the number of rows.
  std::vector<int> piece_starts;
};

/// Collective. Orders the groups of rows by nested dissection, and then shrinks the separators row
/// by row. Only rank 0 gets the result, which is the same on any number of ranks.
Ordering order_rows(const Pattern& pattern);

}  // namespace samplet::detail
