#pragma once

#include "samplet/algebra/detail/factor/incomplete/structure.hpp"
#include "samplet/compression/matrix.hpp"
#include "samplet/support/detail/buffer.hpp"

namespace samplet::detail::incomplete {

/// Numbers on a Structure, which must outlive them. Construction and the exchanges are collective.
class LowerTriangle {
 public:
  /// Holds zeros.
  explicit LowerTriangle(const Structure& structure);

  const Structure& structure() const { return *structure_; }
  double* line(const BlockRow& row, std::int64_t number) {
    return values_.data() + row.first_value + number * row.stride;
  }
  const double* line(const BlockRow& row, std::int64_t number) const {
    return values_.data() + row.first_value + number * row.stride;
  }
  double* diagonal(const BlockRow& row) { return line(row, row.blocks.back().first_line); }
  const double* diagonal(const BlockRow& row) const {
    return line(row, row.blocks.back().first_line);
  }

  /// Overwrites a part of the copies with their owners' numbers.
  void fetch(const Copies& copies, Part part);
  /// Adds a part of the copies to their owners' numbers.
  void add_back(const Copies& copies, Part part);
  /// Gives back the memory of a level's copies, unless `to_matrix` needs them.
  void discard_copies(const Level& level);

  /// Collective. Subtracts a + shift * I from the zeros that this must still hold.
  void subtract(const Matrix& a, double shift);
  /// Collective. Returns the symmetric matrix with this triangle, on the analysed pattern.
  Matrix to_matrix() &&;

 private:
  std::span<double> own_part(Cluster c, Part part);
  /// Calls visit(held row, its first number, the distance from there for each local column).
  template <class Visit>
  void for_each_held_row(const Visit& visit);

  const Structure* structure_;
  Buffer<double> values_;
};

}  // namespace samplet::detail::incomplete
