#pragma once

#include <algorithm>
#include <vector>

#include "samplet/kernels/kernel.hpp"
#include "samplet/support/detail/small_gemm.hpp"

namespace samplet::detail {

/// Points stored axis by axis, the last one repeated to fill whole SIMD vectors.
class PaddedPoints {
 public:
  PaddedPoints() = default;
  /// Copies `count` points that are stored one after the other.
  PaddedPoints(const double* points, int count, int dimension)
      : count_(count),
        dimension_(dimension),
        data_(static_cast<std::size_t>(padded(count)) * dimension) {
    for (int axis = 0; axis < dimension; ++axis) {
      for (int i = 0; i < padded(count); ++i) {
        data_[axis * padded(count) + i] = points[std::min(i, count - 1) * dimension + axis];
      }
    }
  }

  int count() const { return count_; }
  PointBlock block() const { return part(0, count_); }
  PointBlock padded_block() const { return part(0, padded(count_)); }
  PointBlock part(int first, int count) const {
    return {data_.data() + first, count, dimension_, padded(count_)};
  }

  void append_to(std::vector<double>& points) const {
    for (int i = 0; i < count_; ++i) {
      for (int axis = 0; axis < dimension_; ++axis) points.push_back(block()(i, axis));
    }
  }

  template <class Self, class Visit>
  static void members(Self& self, const Visit& visit) {
    visit(self.count_, self.dimension_, self.data_);
  }

 private:
  int count_ = 0;
  int dimension_ = 0;
  std::vector<double> data_;
};

}  // namespace samplet::detail
