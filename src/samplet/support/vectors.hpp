#pragma once

#include <cstdint>
#include <utility>
#include <vector>

namespace samplet {

/// This rank's rows of one or more distributed vectors, stored row by row. Rank r holds the rows
/// that follow those of rank r - 1.
struct Vectors {
  int columns = 1;
  std::vector<double> values;

  Vectors() = default;
  /// Filled with zeros.
  Vectors(std::int64_t row_count, int column_count)
      : columns(column_count), values(row_count * column_count) {}
  explicit Vectors(std::vector<double> entries, int column_count = 1)
      : columns(column_count), values(std::move(entries)) {}

  std::int64_t rows() const {
    return columns > 0 ? static_cast<std::int64_t>(values.size()) / columns : 0;
  }
  double* row(std::int64_t i) { return values.data() + i * columns; }
  const double* row(std::int64_t i) const { return values.data() + i * columns; }
  double& operator()(std::int64_t i, int column = 0) { return row(i)[column]; }
  double operator()(std::int64_t i, int column = 0) const { return row(i)[column]; }
};

}  // namespace samplet
