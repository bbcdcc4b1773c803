#pragma once

#include <functional>
#include <span>

#include "samplet/io/detail/input/ply_header.hpp"

namespace samplet::detail::input {

/// One vertex, face or other item of an element.
struct PlyItem {
  /// The line in an ASCII file, else the number within the element from 1.
  std::int64_t place = 0;
  /// One value for each property. For a list, that is its length.
  std::vector<double> values;
  /// The entries of the list that was asked for.
  std::vector<double> list;
};

/// Says what to do with the items of one element. Without `visit`, they are only checked.
struct PlyVisitor {
  std::function<void(const PlyItem&)> visit{};
  int list_property = -1;
};

/// Collective. Each rank visits its share of each element, in the file's order. Throws InputError
/// unless the body holds just what the header claims.
void read_ascii_ply(MPI_Comm comm, const TextFile& text, const PlyHeader& header,
                    std::span<const PlyVisitor> visitors);
void read_binary_ply(MPI_Comm comm, const File& file, const PlyHeader& header,
                     std::span<const PlyVisitor> visitors);

}  // namespace samplet::detail::input
