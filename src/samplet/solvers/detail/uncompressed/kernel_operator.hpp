#pragma once

#include <optional>

#include "samplet/compression/detail/formula.hpp"
#include "samplet/compression/kernel_sum.hpp"

namespace samplet::detail {

/// Applies an uncompressed kernel and its shift to values per point, by fast sums that are only as
/// accurate as they need to be. A few rows are also summed directly, to measure that. All calls are
/// collective.
class KernelOperator {
 public:
  /// The formula must be a kernel on one basis.
  explicit KernelOperator(FormulaPointer formula);

  /// Estimates |A x - near| for each column, from those rows alone.
  std::vector<double> distances(const Vectors& x, const Vectors& near) const;

  struct Product {
    Vectors values;
    /// This estimates the norm of each column's error.
    std::vector<double> errors;
  };
  /// Returns A x, with errors of at most `allowed` where rounding permits. The sums stay this
  /// accurate for later calls.
  Product apply_within(const Vectors& x, const std::vector<double>& allowed);
  /// Returns A x from the present sums.
  Vectors apply(const Vectors& x) const;

  /// Returns the kernel's sums at other sites, from the present sums.
  Vectors at(const Points& sites, const Vectors& x) const { return sums_->at(sites, x); }

  const Basis& basis() const { return formula_->rows; }
  /// Counts how often the sums have been made more accurate.
  int revision() const { return revision_; }

 private:
  void tighten(double accuracy);

  FormulaPointer formula_;
  double scale_;
  std::vector<std::int64_t> picks_;
  std::optional<KernelSum> sums_;
  double accuracy_;
  int revision_ = 0;
};

}  // namespace samplet::detail
