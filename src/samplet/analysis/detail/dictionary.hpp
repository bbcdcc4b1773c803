#pragma once

#include <vector>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {

/// The matrices side by side. Its coefficients have a column for each of them. Calls are
/// collective.
class Dictionary {
 public:
  explicit Dictionary(const std::vector<Matrix>& matrices) : matrices_(matrices) {
    for (const Matrix& matrix : matrices)
      transposes_.push_back(matrix.symmetric() ? matrix : transpose(matrix));
  }

  MPI_Comm comm() const { return matrices_.front().basis().comm(); }
  int count() const { return static_cast<int>(matrices_.size()); }

  Vectors part(const Vectors& coefficients, int m) const {
    return apply_to_coefficients(matrices_[m], column_range(coefficients, m, 1));
  }
  Vectors times(const Vectors& coefficients) const {
    Vectors sum = part(coefficients, 0);
    for (int m = 1; m < count(); ++m) add_to(sum, part(coefficients, m));
    return sum;
  }
  Vectors transposed_times(const Vectors& x) const {
    Vectors all(0, 0);
    for (const Matrix& matrix : transposes_)
      all = side_by_side(all, apply_to_coefficients(matrix, x));
    return all;
  }

  /// These only scale the steps, so a rough estimate from random signs will do.
  Vectors squared_column_norms() const {
    constexpr int probes = 32;
    const Basis& basis = matrices_.front().basis();
    const Random random(0, "column norms");
    Vectors noise(basis.local_rows(), probes);
    for (std::int64_t k = 0; k < std::ssize(noise.values); ++k)
      noise.values[k] = random.normal(basis.first_row() * probes + k);
    const Vectors images = transposed_times(noise);
    Vectors squares(noise.rows(), count());
    for (std::size_t k = 0; k < images.values.size(); ++k)
      squares.values[k / probes] += images.values[k] * images.values[k] / probes;
    return squares;
  }

 private:
  const std::vector<Matrix>& matrices_;
  std::vector<Matrix> transposes_;
};

}  // namespace samplet::detail
