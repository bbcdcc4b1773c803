#pragma once

// A site may stand for a weighted average of the field at some nodes, which are its support.

#include "samplet/geometry/detail/box.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet::detail {

/// Reads a table with a row per site: its nodes' coordinates, node by node, and then their weights.
/// As rows of one table, supports are picked and moved like any other data of the sites. A table
/// without columns stands for plain points. No call is collective.
class Supports {
 public:
  /// The table must outlive this object.
  Supports(const Vectors& table, int dimension) : table_(table), dimension_(dimension) {}

  /// Returns the table for `width` consecutive nodes to a site.
  static Vectors table(const Points& nodes, const Vectors& weights, int width);

  bool empty() const { return table_.columns == 0; }
  int width() const { return table_.columns / (dimension_ + 1); }
  const double* weights(std::int64_t site) const { return table_.row(site) + width() * dimension_; }
  Points nodes(std::int64_t first, std::int64_t count) const;
  Box box(std::int64_t site) const;

  /// Returns the weighted sums of values that have a row per node of the sites from `first` on.
  Vectors averaged(const Vectors& values, std::int64_t first = 0) const;
  /// Returns the kernel between points and averages, with a column for each average.
  Vectors kernel_columns(const Kernel& kernel, const Points& points) const;
  /// Returns the prior variance of the first `count` averages.
  Vectors variances(const Kernel& kernel, std::int64_t count) const;

 private:
  /// Returns the kernel between some points and one average.
  Vectors kernel_column(const Kernel& kernel, const Points& points, std::int64_t site) const;

  const Vectors& table_;
  int dimension_;
};

}  // namespace samplet::detail
