#pragma once

#include <memory>

#include "samplet/compression/compress.hpp"

namespace samplet {

namespace detail {
struct RectangularData;
}

/// An immutable sparse matrix between two samplet bases, such as a kernel between sites and points.
/// Its rows are distributed like the coefficients of the row basis. Copies share their data.
class RectangularMatrix {
 public:
  const Basis& row_basis() const;
  const Basis& column_basis() const;
  /// Over all ranks.
  std::int64_t nonzeros() const;
  /// This rank's rows, the first of which is `row_basis().first_row()`.
  const CsrRows& local_rows() const;

  /// Not part of the stable interface.
  explicit RectangularMatrix(std::shared_ptr<const detail::RectangularData> data)
      : data_(std::move(data)) {}
  const detail::RectangularData& data() const { return *data_; }

 private:
  std::shared_ptr<const detail::RectangularData> data_;
};

/// Collective, near-linear. The kernel between the points of two bases, T_rows K T_columns',
/// compressed. The bases share their communicator and dimension, but may differ in all else.
RectangularMatrix compress(const Basis& rows, const Basis& columns, const Kernel& kernel,
                           const CompressionOptions& options = {});

/// Collective. Returns zeros for all pairs of samplets whose clusters are near, as a pattern for
/// products.
RectangularMatrix a_priori_pattern(const Basis& rows, const Basis& columns, double eta = 1.25);

/// Collective. The relative Frobenius error of some sampled columns against the exact kernel.
double compression_error(const RectangularMatrix& matrix, const Kernel& kernel, int columns = 32);

}  // namespace samplet
