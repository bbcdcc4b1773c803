#pragma once

#include <vector>

#include "samplet/compression/pattern.hpp"

namespace samplet::detail {

/// A fill-reducing order of the rows, cut into pieces: a few rows of one cluster each.
struct Ordering {
  std::vector<int> rows;
  /// Where each piece starts in `rows`, and the end.
  std::vector<int> piece_starts;
};

/// Collective. Nested dissection of the groups of rows, whose separators are then thinned row by
/// row. Every rank gets the whole result, which is the same on any number of ranks.
Ordering order_rows(const Pattern& pattern);

}  // namespace samplet::detail
