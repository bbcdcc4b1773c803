#pragma once

// Takes a matrix apart into plain data and back, for a format of your own such as Python's pickles.

#include <vector>

#include "samplet/compression/rectangular.hpp"
#include "samplet/kernels/summand.hpp"

namespace samplet {

/// Collective. A few numbers that identify a basis, up to rounding.
std::vector<double> signature(const Basis& basis);
/// Collective. Whether the basis is the one that gave this signature.
bool has_signature(const Basis& basis, const std::vector<double>& known);

/// The summands that a kernel matrix remembers, with their weights, and its shift.
class KernelTerms {
 public:
  KernelTerms() = default;
  KernelTerms(std::vector<std::pair<double, Summand>> summands, double shift)
      : summands_(std::move(summands)), shift_(shift) {}
  /// There are none unless the matrix is a sum of the kernels of summands.
  explicit KernelTerms(const Matrix& a);
  explicit KernelTerms(const RectangularMatrix& a);

  const std::vector<std::pair<double, Summand>>& summands() const { return summands_; }
  double shift() const { return shift_; }

 private:
  std::vector<std::pair<double, Summand>> summands_;
  double shift_ = 0;
};

/// Collective. These undo `local_rows`, and throw InputError for rows that no matrix can have.
Matrix matrix_from_rows(const Basis& basis, const CsrRows& rows, bool symmetric,
                        const KernelTerms& terms = {});
RectangularMatrix matrix_from_rows(const Basis& row_basis, const Basis& column_basis, CsrRows rows,
                                   const KernelTerms& terms = {});

}  // namespace samplet
