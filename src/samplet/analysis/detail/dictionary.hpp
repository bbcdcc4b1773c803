#pragma once

#include <vector>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/compression/detail/chosen_rows.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {

/// The matrices side by side. Its coefficients have a column for each of them. Calls are
/// collective.
class Dictionary {
 public:
  explicit Dictionary(const std::vector<Matrix>& matrices) {
    for (const Matrix& matrix : matrices)
      transposes_.push_back(matrix.symmetric() ? matrix : transpose(matrix));
  }

  MPI_Comm comm() const { return transposes_.front().basis().comm(); }
  int count() const { return static_cast<int>(transposes_.size()); }

  /// These two read only the columns whose coefficients are not 0.
  Vectors part(const Vectors& coefficients, int m) const {
    return weighted_rows(transposes_[m], column_range(coefficients, m, 1));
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
  /// `chosen` is shaped like coefficients. Where it is 0, so is the result.
  Vectors transposed_times(const Vectors& x, const Vectors& chosen) const {
    Vectors all(0, 0);
    for (int m = 0; m < count(); ++m)
      all = side_by_side(all, chosen_rows_times(transposes_[m], column_range(chosen, m, 1), x));
    return all;
  }
  double share_of_entries(const Vectors& chosen) const {
    std::int64_t some = 0;
    std::int64_t all = 1;
    for (int m = 0; m < count(); ++m) {
      some += entries_in_rows(transposes_[m], column_range(chosen, m, 1));
      all += transposes_[m].nonzeros();
    }
    return static_cast<double>(some) / static_cast<double>(all);
  }

  /// These only scale the steps, so a rough estimate from random signs will do.
  Vectors squared_column_norms() const {
    constexpr int probes = 32;
    const Basis& basis = transposes_.front().basis();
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
  std::vector<Matrix> transposes_;
};

}  // namespace samplet::detail
