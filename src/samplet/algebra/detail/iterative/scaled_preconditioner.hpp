#pragma once

#include <cmath>

#include "samplet/algebra/detail/iterative/preconditioner.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {

/// A preconditioner of A, from one of D A D for a positive diagonal D. That one must outlive it.
class ScaledPreconditioner : public Preconditioner {
 public:
  /// Collective.
  ScaledPreconditioner(const Preconditioner& inner, Vectors diagonal)
      : inner_(inner), diagonal_(std::move(diagonal)) {
    for (const double d : diagonal_.values) logs_ += std::log(d);
    logs_ = global_sum(inner.comm(), logs_);
  }

  const Basis& basis() const override { return inner_.basis(); }
  Vectors whiten(const Vectors& x) const override {
    return inner_.whiten(scaled_rows(x, diagonal_));
  }
  Vectors whiten_transposed(const Vectors& z) const override {
    return scaled_rows(inner_.whiten_transposed(z), diagonal_);
  }
  double logdet() const override { return inner_.logdet() - 2 * logs_; }
  bool has_unit_diagonal() const override { return inner_.has_unit_diagonal(); }
  std::int64_t entries() const override { return inner_.entries(); }

 private:
  const Preconditioner& inner_;
  Vectors diagonal_;
  double logs_ = 0;
};

}  // namespace samplet::detail
