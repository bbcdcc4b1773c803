#pragma once

#include "samplet/solvers/detail/multilevel/block_source.hpp"

namespace samplet::detail {

/// The matrix G on some segments, with further columns B beside it. One thread can use it for one
/// problem after another.
class LocalProblem {
 public:
  /// Fills in G, and sets B to 0.
  void assemble(std::span<const Segment> segments, BlockCache& cache, int extra_columns = 0);
  /// Overwrites G with R, where G = R'R, and B with inv(R') B. Throws NotPositiveDefiniteError.
  void factorise(CountedWork& work);

  int size() const { return size_; }
  MatrixView matrix() { return {values_.data(), width_}; }
  MatrixView extra() { return matrix().from(0, padded(size_)); }

  /// After `factorise`, returns the last `count` columns of inv(R), padded. They are valid until
  /// the next call.
  MatrixView last_inverse_columns(int count);
  /// After `factorise`, returns the log-determinant of the last rows' Schur complement.
  double last_logdet(int count);

 private:
  int size_ = 0;
  int width_ = 0;
  Buffer<double> values_;
  Buffer<double> columns_;
};

}  // namespace samplet::detail
