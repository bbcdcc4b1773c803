#pragma once

#include <vector>

#include "samplet/algebra/detail/factor/assembly_tree.hpp"

namespace samplet::detail {

/// An ordered pattern. Its items are rows or groups of rows, numbered in the order of elimination,
/// and consecutive items are eliminated together as a piece.
struct OrderedPattern {
  std::vector<int> item_rows;
  /// Each piece's first item, followed by the number of items.
  std::vector<int> piece_starts;
  /// For each piece, the later items that it is adjacent to.
  std::vector<std::vector<int>> reach;
};

struct Supernode {
  std::vector<int> pieces;  ///< ascending
  std::vector<int> border;  ///< items, in no order
  Front front;              ///< without its first step
};

/// Computes the symbolic factorisation, with relaxed amalgamation. The result is in post-order.
std::vector<Supernode> find_supernodes(OrderedPattern pattern);

}  // namespace samplet::detail
