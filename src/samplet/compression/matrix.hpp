#pragma once

#include <petscmat.h>

#include <cstdint>
#include <memory>

#include "samplet/compression/pattern.hpp"

namespace samplet {

namespace detail {
struct MatrixData;
}

/// An immutable sparse matrix in samplet coordinates, distributed by rows and stored as PETSc's
/// MPIAIJ. Copies share their data, which is freed with the last one.
class Matrix {
 public:
  const Pattern& pattern() const;
  const Basis& basis() const { return pattern().basis(); }
  std::int64_t size() const { return basis().size(); }
  std::int64_t nonzeros() const { return pattern().nonzeros(); }
  /// Whether it is symmetric by construction, up to rounding.
  bool symmetric() const;

  /// Collective. Returns a copy of this rank's rows, the first of which is `basis().first_row()`.
  CsrRows local_rows() const;

  /// Collective on the first call. Returns a PETSc matrix that shares most of these values. Do not
  /// change or destroy it; it lives as long as a copy of this Matrix does.
  Mat petsc() const;

  /// Not part of the stable interface.
  explicit Matrix(std::shared_ptr<const detail::MatrixData> data) : data_(std::move(data)) {}
  const detail::MatrixData& data() const { return *data_; }

 private:
  std::shared_ptr<const detail::MatrixData> data_;
};

}  // namespace samplet
