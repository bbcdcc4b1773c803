#include "samplet/regression/detail/covers/supports.hpp"

#include <algorithm>
#include <numeric>

#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {

Vectors Supports::table(const Points& nodes, const Vectors& weights, int width) {
  return side_by_side(Vectors(nodes.values, width * nodes.columns), Vectors(weights.values, width));
}

Points Supports::nodes(std::int64_t first, std::int64_t count) const {
  Points nodes(count * width(), dimension_);
  for (std::int64_t i = 0; i < count; ++i)
    std::copy_n(table_.row(first + i), width() * dimension_, nodes.row(i * width()));
  return nodes;
}

Box Supports::box(std::int64_t site) const {
  Box box;
  for (int j = 0; j < width(); ++j) box.include(table_.row(site) + j * dimension_, dimension_);
  return box;
}

Vectors Supports::averaged(const Vectors& values, std::int64_t first) const {
  Vectors sums(values.rows() / width(), values.columns);
  for (std::int64_t i = 0; i < sums.rows(); ++i) {
    const double* weight = weights(first + i);
    for (int j = 0; j < width(); ++j) {
      const double* row = values.row(i * width() + j);
      for (int c = 0; c < values.columns; ++c) sums(i, c) += weight[j] * row[c];
    }
  }
  return sums;
}

Vectors Supports::kernel_column(const Kernel& kernel, const Points& points,
                                std::int64_t site) const {
  // The points go in pieces whose kernel values stay in the cache.
  const std::int64_t piece = std::max(16, (1 << 17) / width());
  const Points own = nodes(site, 1);
  const double* weight = weights(site);
  Vectors column(points.rows(), 1);
  for (std::int64_t first = 0; first < points.rows(); first += piece) {
    const Points part = row_range(points, first, std::min(piece, points.rows() - first));
    const Vectors values = detail::kernel_columns(kernel, part, own);
    for (std::int64_t i = 0; i < values.rows(); ++i)
      column(first + i) = std::transform_reduce(weight, weight + width(), values.row(i), 0.0);
  }
  return column;
}

Vectors Supports::kernel_columns(const Kernel& kernel, const Points& points) const {
  Vectors columns(points.rows(), static_cast<int>(table_.rows()));
  for (int site = 0; site < columns.columns; ++site) {
    const Vectors column = kernel_column(kernel, points, site);
    for (std::int64_t i = 0; i < points.rows(); ++i) columns(i, site) = column(i);
  }
  return columns;
}

Vectors Supports::variances(const Kernel& kernel, std::int64_t count) const {
  Vectors result(count, 1);
  for (std::int64_t site = 0; site < count; ++site)
    result(site) = averaged(kernel_column(kernel, nodes(site, 1), site), site)(0);
  return result;
}

}  // namespace samplet::detail
