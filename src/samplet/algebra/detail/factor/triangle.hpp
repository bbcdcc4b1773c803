#pragma once

#include <cmath>
#include <span>

#include "samplet/compression/detail/storage.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

/// The half of a symmetric pattern that the engines work on: in each row, the diagonal and the
/// columns that are eliminated later. A view: both arguments must outlive it. Rows are local.
class Triangle {
 public:
  Triangle(const Pattern& pattern, std::span<const int> step_of_row)
      : sparsity_(pattern.sparsity()), step_of_row_(step_of_row) {}

  /// Calls visit(global column, position), by ascending column.
  template <class Visit>
  void for_each_in_row(std::int64_t row, Visit&& visit) const {
    const int step = step_of_row_[sparsity_.first_row + row];
    sparsity_.for_each_in_row(row, [&](std::int64_t column, std::int64_t position) {
      if (step_of_row_[column] >= step) visit(column, position);
    });
  }

  /// Calls visit(global column, value) for the same entries, with the values of a + shift * I.
  /// Throws if `a` has an entry outside the pattern, or one that is not finite.
  template <class Visit>
  void read_row(const Matrix& a, double shift, std::int64_t row, Visit&& visit) const {
    const std::int64_t diagonal = sparsity_.first_row + row;
    const int step = step_of_row_[diagonal];
    const auto wanted = sparsity_.runs(row);
    const auto stored = a.pattern().sparsity().runs(row);
    for (std::size_t part = 0; part < wanted.size(); ++part) {
      const auto columns = stored[part].columns;
      const double* values = a.data().values.data() + stored[part].position;
      std::size_t next = 0;
      for (const PetscInt local_column : wanted[part].columns) {
        double value = next < columns.size() && columns[next] == local_column ? values[next++] : 0;
        const std::int64_t column = local_column + wanted[part].column_shift;
        if (step_of_row_[column] < step) continue;
        if (column == diagonal) value += shift;
        if (!std::isfinite(value)) {
          throw NumericalError("the matrix to factorise has an entry that is not finite");
        }
        visit(column, value);
      }
      if (next < columns.size()) {
        throw InputError("the matrix has entries outside the pattern that was analysed");
      }
    }
  }

  /// Returns where each row starts if the triangle is packed row by row, followed by the total.
  std::vector<std::int64_t> packed_starts() const;

  /// Collective. Copies the triangle's values to the other half.
  void mirror(std::span<double> values) const;

 private:
  void mirror_inner(std::span<double> values) const;
  void mirror_outer(std::span<double> values) const;

  const Sparsity& sparsity_;
  std::span<const int> step_of_row_;
};

/// Collective. Throws NumericalError unless `a` is symmetric up to rounding.
void require_symmetric(const Matrix& a);

}  // namespace samplet::detail
